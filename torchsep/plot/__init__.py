"""Pictures of gathers, frames and solves. Each is a matplotlib `Figure` and needs no display."""

from torchsep.plot.curves import convergence
from torchsep.plot.frames import coefficients, tiling
from torchsep.plot.panels import gathers, quality_control

__all__ = ["coefficients", "convergence", "gathers", "quality_control", "tiling"]
