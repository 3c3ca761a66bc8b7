"""The earlier home of `torchsep.sweeps`, for experiments that were written against it."""

from torchsep.sweeps import Data, MakeFrame, MakeMethod, Report, Row

__all__ = ["Data", "MakeFrame", "MakeMethod", "Report", "Row"]
