"""Proximal operators: shrinkage and projections, batched and differentiable."""

from torchsep.proximal.projections import (
    dual_prox,
    project_bands,
    project_l1_ball,
    project_l2_ball,
    project_l12_ball,
    project_variation,
)
from torchsep.proximal.shrinkage import soft_threshold

__all__ = [
    "dual_prox",
    "project_bands",
    "project_l1_ball",
    "project_l2_ball",
    "project_l12_ball",
    "project_variation",
    "soft_threshold",
]
