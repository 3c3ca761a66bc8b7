"""Training through the solvers: data, networks and the loop."""

from torchsep.checkpoints import load_checkpoint, save_checkpoint
from torchsep.training.dataset import Sample, SyntheticGathers
from torchsep.training.loop import train

__all__ = ["Sample", "SyntheticGathers", "load_checkpoint", "save_checkpoint", "train"]
