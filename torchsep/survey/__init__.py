"""A method run over a whole file, one gather at a time."""

from torchsep.survey.plan import Gather, Plan, plan_survey
from torchsep.survey.run import GatherResult, separate_gather, separate_survey

__all__ = ["Gather", "GatherResult", "Plan", "plan_survey", "separate_gather", "separate_survey"]
