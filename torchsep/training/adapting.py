"""Adapt `auto` to one survey, with no known answer."""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional
from torch.utils.data import Dataset

from torchsep.arrays import check_device
from torchsep.errors import InputError, check_count
from torchsep.methods import Auto
from torchsep.synthetic.randomness import SeededRandom
from torchsep.training.curriculum.gathers import loss
from torchsep.training.dataset import Sample
from torchsep.training.loop import train
from torchsep.training.machinery.feeds import is_indexed
from torchsep.training.machinery.items import PAIR, Reader

_SHIFTS = (8, 40)  # samples
_LARGEST = (128, 768)  # of a training gather
_READER = Reader(PAIR, ndim=2)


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
        pairs: A list or a data set of `(data, prediction)`, or a tuple or dict of all the gathers
            and all their predictions. In a data set's plain tuples, as of `survey.GatherDataset`,
            every part after the first is a prediction, so leave out any true primaries.
        steps: Of training, on one gather each.
        gathers: How many, evenly spread, to learn from.
        seed: Of the remixing.
        device: Where to work.
        progress: As for `train`.
    """
    items = _READER.series(pairs, "pairs")
    if not is_indexed(items):
        raise InputError(f"pairs is a {type(items).__name__}. Give a list or a data set.")
    count = min(check_count("gathers", gathers), len(items))
    method, estimates = Auto().to(check_device(device)), []
    for index in range(count):
        data, predictions = _pair(items, (2 * index + 1) * len(items) // (2 * count), device)
        with torch.no_grad():
            primaries = method(data, list(predictions)).primaries
        if primaries.any() and not primaries.equal(data):
            estimates.append(Sample(data, predictions, primaries))
    if not estimates:
        raise InputError("No gather has both primaries and multiples. Check the predictions.")
    train(method, _Remixes(estimates, steps, seed), steps, loss=loss, progress=progress)
    return method.eval()


def _pair(items: Any, index: int, device: torch.device | str) -> tuple[Tensor, Tensor]:
    """Return a gather, and its predictions as `(count, traces, samples)`."""
    data, predictions = _READER.item(items[index], f"Item {index} of pairs", spread=True)
    if data.ndim != 2 or not data.numel():
        raise InputError(
            f"Item {index} of pairs has data of shape {tuple(data.shape)}. Give one "
            "(traces, samples) gather in each item."
        )
    return data.to(device), predictions.reshape(-1, *data.shape).to(device)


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
