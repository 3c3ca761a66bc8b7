"""What `torchsep run` gives an experiment and takes from it, and the user's data with answers."""

from torchsep.sweeps.data import GatherFiles, GatherFolder
from torchsep.sweeps.report import Data, MakeFrame, MakeMethod, Report, Row

__all__ = ["Data", "GatherFiles", "GatherFolder", "MakeFrame", "MakeMethod", "Report", "Row"]
