"""The name that configs of version 0.1 give the callback of a sweep."""

from torchsep.sweeps.runner.sweep import OpenSweep as CombineTables

__all__ = ["CombineTables"]
