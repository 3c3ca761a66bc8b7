"""Pictures of gathers. Each function returns a matplotlib `Figure` and needs no display."""

from torchsep.plot.panels import gathers, quality_control

__all__ = ["gathers", "quality_control"]
