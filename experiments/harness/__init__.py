"""What all experiments share: their config, their launch and their run folder."""

from experiments.harness.config import Data, MakeFrame, MakeMethod
from experiments.harness.report import Report, Row

__all__ = ["Data", "MakeFrame", "MakeMethod", "Report", "Row"]
