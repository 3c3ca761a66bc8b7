"""Training through the solvers: data, networks and the loop."""

from torchsep.checkpoints import load_checkpoint, save_checkpoint
from torchsep.training.adapting import adapt
from torchsep.training.batches import collate
from torchsep.training.dataset import Sample, SyntheticGathers
from torchsep.training.loop import train
from torchsep.training.losses import balanced_loss, snr_loss
from torchsep.training.machinery.records import Losses
from torchsep.training.networks import load_network
from torchsep.training.shrinkage import LearnedShrinkage
from torchsep.training.unrolled import Unrolled

__all__ = [
    "LearnedShrinkage",
    "Losses",
    "Sample",
    "SyntheticGathers",
    "Unrolled",
    "adapt",
    "balanced_loss",
    "collate",
    "load_checkpoint",
    "load_network",
    "save_checkpoint",
    "snr_loss",
    "train",
]
