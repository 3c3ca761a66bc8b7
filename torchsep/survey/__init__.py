"""A method run over a whole file: gathers, tiles, resume and workers."""

from typing import TYPE_CHECKING, Any

from torchsep.survey.execution.pieces import GatherResult, separate_gather
from torchsep.survey.execution.summary import Summary
from torchsep.survey.planning.plan import Gather, Plan, plan_survey
from torchsep.survey.planning.resources import Resources
from torchsep.survey.separate import separate_survey

if TYPE_CHECKING:
    from torchsep.survey.dataset import GatherDataset

__all__ = [
    "Gather",
    "GatherDataset",
    "GatherResult",
    "Plan",
    "Resources",
    "Summary",
    "plan_survey",
    "separate_gather",
    "separate_survey",
]


def __getattr__(name: str) -> Any:
    """Load torch only for the Dataset, so that planning and `torchsep info` do not wait for it."""
    if name != "GatherDataset":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from torchsep.survey.dataset import GatherDataset

    return GatherDataset
