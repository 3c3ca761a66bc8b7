"""Adapt `auto` to one survey, with no known answer."""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional
from torch.utils.data import Dataset

from torchsep.arrays import check_device
from torchsep.errors import InputError, check_count
from torchsep.methods import Auto
from torchsep.methods.core.problem import as_tensors
from torchsep.synthetic.randomness import SeededRandom
from torchsep.training.curriculum.gathers import loss
from torchsep.training.dataset import Sample
from torchsep.training.loop import train

_SHIFTS = (8, 40)  # samples
_LARGEST = (128, 768)  # of a training gather


def adapt(
    pairs: Any,
    steps: int = 100,
    *,
    gathers: int = 32,
    seed: int = 0,
    device: torch.device | str = "cpu",
    progress: bool = True,
) -> Auto:
    """Return `auto`, fine-tuned to the errors of one survey's predictions.

    `auto` first separates the gathers. Each one's multiples are then added to the primaries of
    another, moved in time, which makes a new gather with a known answer. Whatever still looks like
    the prediction in such a gather is a multiple, so the network learns how far to follow it.

    Args:
        pairs: Items of a gather and its predictions, as of `survey.GatherDataset`; or an array of
            gathers and one of predictions.
        steps: Of training, on one gather each.
        gathers: How many, evenly spread, to learn from.
        seed: Of the remixing.
        device: Where to work.
        progress: As for `train`.
    """
    is_stacked = isinstance(pairs, list | tuple) and len(pairs) and hasattr(pairs[0], "shape")
    items: Any = list(zip(*pairs, strict=True)) if is_stacked else pairs
    if not hasattr(items, "__getitem__"):
        raise InputError(f"pairs is a {type(items).__name__}. Give a list or a data set.")
    count = min(check_count("gathers", gathers), len(items))
    method, estimates = Auto().to(check_device(device)), []
    for index in range(count):
        data, predictions = _pair(items[(2 * index + 1) * len(items) // (2 * count)], device)
        with torch.no_grad():
            primaries = method(data, list(predictions)).primaries
        if primaries.any() and not primaries.equal(data):
            estimates.append(Sample(data, predictions, primaries))
    if not estimates:
        raise InputError("No gather has both primaries and multiples. Check the predictions.")
    train(method, _Remixes(estimates, steps, seed), steps, loss=loss, progress=progress)
    return method.eval()


def _pair(item: Any, device: torch.device | str) -> tuple[Tensor, Tensor]:
    if not isinstance(item, list | tuple) or len(item) < 2 or getattr(item[0], "ndim", 0) != 2:
        raise InputError(
            "An item is no pair. Give a (traces, samples) gather, then its prediction."
        )
    # A `Sample` has its answer third, which is not looked at.
    data, *others = item[:2] if isinstance(item, Sample) else item
    gather, predictions = as_tensors(data, others[0] if len(others) == 1 else others, 2)
    return gather.to(device), predictions.to(device)


class _Remixes(Dataset[Sample]):
    """One gather's estimated multiples and predictions, over another's estimated primaries."""

    def __init__(self, estimates: list[Sample], length: int, seed: int) -> None:
        self.estimates, self.length, self.seed = estimates, check_count("steps", length), seed

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, index: int) -> Sample:
        rng = SeededRandom(f"remix {self.seed} {range(self.length)[index]}")
        data, predictions, own = rng.choice(self.estimates)
        other = rng.choice([each for each in self.estimates if each.data.shape == data.shape])
        shift = int(rng.sign()) * min(rng.randint(*_SHIFTS), data.shape[1] // 4)
        primaries = functional.pad(other.primaries, (shift, -shift)) * (data != 0)
        primaries = primaries * (data.abs().amax() / other.data.abs().amax())
        starts = [
            rng.randint(0, max(n - most, 0)) for n, most in zip(data.shape, _LARGEST, strict=True)
        ]
        part: Any = (..., *(slice(a, a + most) for a, most in zip(starts, _LARGEST, strict=True)))
        mixed = [x[part] for x in (primaries + data - own, predictions, primaries)]
        return Sample(*[x.flip(-2) for x in mixed] if rng.chance(0.5) else mixed)
