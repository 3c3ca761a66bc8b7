"""The gathers that `auto` is trained on, and how its error is measured."""

from collections.abc import Sequence
from functools import partial

import torch
from torch import Tensor
from torch.nn import functional
from torch.utils.data import Dataset

from torchsep.errors import check_count
from torchsep.methods.auto.stages.bearings import WEAKEST
from torchsep.methods.auto.starts import prepared, starts
from torchsep.methods.core.problem import as_problem
from torchsep.synthetic import KINDS, random_example
from torchsep.synthetic.modelling.cache import Tensors, cached
from torchsep.synthetic.randomness import SeededRandom
from torchsep.training.curriculum.deep_water import deep_water
from torchsep.training.curriculum.lines import coarser, gather_of, predicted_line, sloping_line
from torchsep.training.curriculum.sketches import sketch
from torchsep.training.curriculum.troubles import Odds, Troubled, troubled
from torchsep.training.dataset import SEEDS, Sample, check_shapes
from torchsep.training.losses import balance
from torchsep.training.variations import unit, view

_SOURCES = {  # each one's share, and what becomes of its gathers
    "earth": (0.35, Odds(0.55)),
    "line": (0.3, Odds(0.72, at_sea=0.7, matched=0.2, fitted=0.45)),
    "slope": (0.03, Odds(0.95, matched=0.2, fitted=0.5)),
    "deep water": (0.16, Odds(0.95, at_sea=4.0, fitted=0.6)),
    "sketch": (0.1, Odds(0.6, aliased=0.1)),
    "loose": (0.06, Odds(0.9, at_sea=2.0, aliased=0.35)),
}
_KINDS = (*KINDS, "sparse", "sparse")
_VERSION = 1
_CAUTION = 50.0  # dB for the square of the share of the primaries that is lost


class Curriculum(Dataset[Sample]):
    """Gathers of modelled earths, of lines with their real SRME, and of sketches.

    Their predictions run from exact to useless, and an item holds the four `starts` that `auto`
    makes of them. A `Sample` has no field for the `strength` at which to separate it, so it is
    scaled until its data's RMS equals that. It depends only on the arguments and its index. Earths
    and lines are modelled at once, and kept in the cache.

    Args:
        length: The number of items.
        seed: Those of different seeds share no earth and no line.
        earths: How many of `random_example`, for about 0.15 s and 0.7 MB each.
        lines: How many of `predicted_line`, which needs the `modelling` extra. There are half as
            many of `sloping_line`.
        shapes: The `(traces, samples)` to draw from. A line may give fewer, longer traces.
        weakest: The least strength. The greatest is 1.
    """

    def __init__(
        self,
        length: int,
        *,
        seed: int,
        earths: int,
        lines: int,
        shapes: Sequence[Sequence[int]],
        weakest: float = WEAKEST,
    ) -> None:
        self.weakest = weakest
        self.length, self.shapes = check_count("length", length), check_shapes(shapes)
        self.seed = check_count("seed", seed, minimum=0)
        traces, samples = (max(sides) for sides in zip(*self.shapes, strict=True))
        earths, lines = check_count("earths", earths), check_count("lines", lines, minimum=0)
        self.earths = [_earth(seed * SEEDS + n, traces, samples + 64) for n in range(earths)]
        self.lines = {
            "line": [predicted_line(seed * SEEDS + n) for n in range(lines)],
            "slope": [sloping_line(seed * SEEDS + n) for n in range(lines // 2)],
        }

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, index: int) -> Sample:
        data, predictions, primaries, match = self.gather(index)
        problem = prepared(as_problem(data, predictions, 2, raw=match), match=match)
        guesses = starts(problem.data, problem.predictions, problem.live.float(), match=match)
        rng = SeededRandom(f"strength {self.seed} {index % self.length}")
        strength = rng.log_uniform(self.weakest, 1) if rng.chance(0.4) else 1.0
        scale = strength / problem.scale
        return Sample(scale * data, strength * guesses[0], scale * primaries)

    def gather(self, index: int) -> Troubled:
        """Return the gather of an item, with its predictions as they came."""
        index = range(self.length)[index]
        rng = SeededRandom(f"lesson {self.seed} {index}")
        shape = rng.choice(self.shapes)
        (source,) = rng.choices(list(_SOURCES), [share for share, _ in _SOURCES.values()])
        _, odds = _SOURCES[source]
        return troubled(rng, partial(self._draw, rng, source, shape), odds)

    def _draw(self, rng: SeededRandom, source: str, shape: tuple[int, int]) -> Tensor:
        if source == "deep water":
            gather = unit(deep_water(rng, shape))
            return gather.flip(1) if rng.chance(0.5) else gather
        if source in ("sketch", "loose"):
            return unit(sketch(rng, shape, loose=source == "loose"))
        if not (lines := self.lines.get(source)):
            return view(rng, rng.choice(self.earths), shape)
        gather = gather_of(rng, rng.choice(lines))
        if rng.chance(0.5):
            gather = coarser(rng, gather)
        traces = min(gather.shape[1], shape[0])
        samples = min(shape[0] * shape[1] // traces, gather.shape[2], 448)
        return view(rng, gather, (traces, samples // 32 * 32))


def loss(estimate: Tensor, primaries: Tensor, data: Tensor) -> Tensor:
    """The error in dB, down to 33 under the multiples and 43 under the data."""
    weights = balance(data)
    parts = estimate - primaries, data - primaries, data
    error, multiples, whole = ((weights * part.square()).sum() for part in parts)
    return 10 * ((error + 5e-4 * multiples) / whole.clamp_min(1e-30) + 5e-5).log10()


def cautious_loss(estimate: Tensor, primaries: Tensor, data: Tensor) -> Tensor:
    """`loss`, and a price on the share of the primaries that is taken with the multiples.

    Under strong multiples the least error comes of removing the primaries too. But a multiple that
    is left can be removed later, and a primary that is taken is gone. The price is 0.1 dB for 5 %
    and 2 dB for 20 %, over the square of the item's strength in the `Curriculum`. It is paid for
    each run of traces, so that safe far offsets do not hide a loss at the near ones.
    """
    error, multiples = estimate - primaries, data - primaries
    products = [-error * primaries, primaries.square(), error.detach().square(), multiples.square()]
    cells = functional.avg_pool2d(torch.stack(products), (32, 32), ceil_mode=True)
    taken, kept, wrong, removed = cells
    # A cell counts if it has multiples, and if its primaries can be told from the error.
    floor = 1e-3 * (kept + removed).mean() + 1e-30
    weights = removed / (removed + 0.3 * kept + floor) / (kept + wrong + 0.1 * removed + floor)
    lost = (weights * taken).sum(-1) / ((weights * kept).sum(-1) + 0.3)
    price = _CAUTION / data.square().mean().clamp_min(WEAKEST**2)
    return loss(estimate, primaries, data) + price * lost.relu().square().mean()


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
