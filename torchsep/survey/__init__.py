"""A method run over a whole file: gathers, tiles, resume and workers."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from torchsep.survey.execution.pieces import GatherResult, separate_gather
from torchsep.survey.execution.summary import Summary
from torchsep.survey.planning.plan import Gather, Plan, plan_survey
from torchsep.survey.planning.resources import Resources
from torchsep.survey.separate import separate_survey

if TYPE_CHECKING:
    from torchsep.survey.dataset import GatherDataset
    from torchsep.survey.demultiple import demultiple_survey

__all__ = [
    "Gather",
    "GatherDataset",
    "GatherResult",
    "Plan",
    "Resources",
    "Summary",
    "demultiple_survey",
    "plan_survey",
    "separate_gather",
    "separate_survey",
]


_WITH_TORCH = {"GatherDataset": "dataset", "demultiple_survey": "demultiple"}


def __getattr__(name: str) -> Any:
    """Load torch only for what needs it, so that planning and `torchsep info` do not wait."""
    if name not in _WITH_TORCH:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_WITH_TORCH[name]}"), name)
