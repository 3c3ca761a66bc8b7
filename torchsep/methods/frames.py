"""A released import. New code calls `torchsep.methods.build_frame`."""

from torchsep.methods.core.frames import build_frame as frame_for

__all__ = ["frame_for"]
