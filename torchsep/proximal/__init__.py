"""Proximal operators: shrinkage and projections, batched and differentiable."""

from torchsep.proximal.shrinkage import soft_threshold

__all__ = ["soft_threshold"]
