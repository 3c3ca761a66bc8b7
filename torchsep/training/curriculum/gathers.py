"""The gathers that `auto` is trained on, and how its error is measured."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.utils.data import Dataset

from torchsep.errors import check_count
from torchsep.synthetic import KINDS, random_example
from torchsep.synthetic.modelling.cache import Tensors, cached
from torchsep.synthetic.randomness import SeededRandom
from torchsep.training.curriculum.lines import gather_of, predicted_line
from torchsep.training.curriculum.sketches import sketch
from torchsep.training.curriculum.troubles import troubled
from torchsep.training.dataset import SEEDS, Sample, check_shapes
from torchsep.training.losses import balance
from torchsep.training.variations import unit, view

_SOURCES = ("earth", "line", "sketch", "loose")
# Loose events are soon learned, and so is ignoring a prediction that fits nowhere.
_EARLY = (0.47, 0.24, 0.15, 0.14), (0, 1, 3, 5)  # the sources' shares; `rivals` of `troubled`
_LATE = (0.6, 0.21, 0.13, 0.06), (0, 3, 8, 12)
_KINDS = (*KINDS, "sparse", "sparse")
_VERSION = 1


class Curriculum(Dataset[Sample]):
    """Gathers of modelled earths, of lines with their real SRME, and of sketches.

    Their predictions run from exact to useless. An item depends only on the arguments and its
    index. Earths and lines are modelled at once, and kept in the cache.

    Args:
        length: The number of items. After the first third they are harder.
        seed: Those of different seeds share no earth and no line.
        earths: How many of `random_example`, for about 0.15 s and 0.7 MB each.
        lines: How many of `predicted_line`. They need the `modelling` extra.
        shapes: The `(traces, samples)` to draw from. A line may give fewer, longer traces.
    """

    def __init__(
        self, length: int, *, seed: int, earths: int, lines: int, shapes: Sequence[Sequence[int]]
    ) -> None:
        self.length, self.shapes = check_count("length", length), check_shapes(shapes)
        self.seed = check_count("seed", seed, minimum=0)
        traces, samples = (max(sides) for sides in zip(*self.shapes, strict=True))
        earths, lines = check_count("earths", earths), check_count("lines", lines, minimum=0)
        self.earths = [_earth(seed * SEEDS + n, traces, samples + 64) for n in range(earths)]
        self.lines = [predicted_line(seed * SEEDS + n) for n in range(lines)]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, index: int) -> Sample:
        index = range(self.length)[index]
        rng = SeededRandom(f"lesson {self.seed} {index}")
        shape = rng.choice(self.shapes)
        shares, rivals = _EARLY if 3 * index < self.length else _LATE
        (source,) = rng.choices(_SOURCES, shares)

        def draw() -> Tensor:
            if source in ("sketch", "loose"):
                return unit(sketch(rng, shape, loose=source == "loose"))
            if source == "earth" or not self.lines:
                return view(rng, rng.choice(self.earths), shape)
            gather = gather_of(rng, rng.choice(self.lines))
            traces = min(gather.shape[1], shape[0])
            return view(rng, gather, (traces, min(shape[0] * shape[1] // traces // 32 * 32, 448)))

        return Sample(*troubled(rng, draw, 0.85 if source == "loose" else 0.6, rivals))


def loss(estimate: Tensor, primaries: Tensor, data: Tensor) -> Tensor:
    """The error in dB, down to 28 under the multiples and 40 under the data."""
    weights = balance(data)
    parts = estimate - primaries, data - primaries, data
    error, multiples, whole = ((weights * part.square()).sum() for part in parts)
    return 10 * ((error + 1.5e-3 * multiples) / whole.clamp_min(1e-30) + 1e-4).log10()


def _earth(seed: int, traces: int, samples: int) -> Tensor:
    """Return primaries, multiples and a prediction of the multiples' size, stacked."""
    kind = _KINDS[seed % len(_KINDS)]
    finer = "-" not in kind and SeededRandom(f"spacing {seed}").chance(0.4)
    shape = (2 * traces if finer else traces, samples)

    def model() -> Tensors:
        example = random_example(seed, kind, shape=shape)
        prediction = example.prediction / example.prediction.norm() * example.multiples.norm()
        return {"gather": torch.stack([example.primaries, example.multiples, prediction])}

    return cached(f"training-earth-{seed}-{traces}x{samples}", _VERSION, model, True)["gather"]
