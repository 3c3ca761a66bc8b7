"""Training through the solvers: data, networks and the loop."""

from torchsep.checkpoints import load_checkpoint, save_checkpoint
from torchsep.training.dataset import Sample, SyntheticGathers
from torchsep.training.loop import train
from torchsep.training.shrinkage import LearnedShrinkage
from torchsep.training.unrolled import Unrolled

__all__ = [
    "LearnedShrinkage",
    "Sample",
    "SyntheticGathers",
    "Unrolled",
    "load_checkpoint",
    "save_checkpoint",
    "train",
]
