"""SEG-Y, SU and .npy files, read and written by trace position."""

from torchsep.io.detect import open_traces
from torchsep.io.output import TraceWriter, staged
from torchsep.io.traces import TraceFile

__all__ = ["TraceFile", "TraceWriter", "open_traces", "staged"]
