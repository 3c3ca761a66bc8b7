"""Gathers with their answers: the user's, or endless seeded ones from modelled earths."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.utils.data import Dataset

from torchsep.errors import InputError, check_choice, check_count
from torchsep.synthetic import KINDS, random_example
from torchsep.synthetic.randomness import SeededRandom
from torchsep.training import variations
from torchsep.training.machinery.items import Reader

SEEDS = 1_000_000  # of `random_example`, for each seed of a data set


class Sample(NamedTuple):
    """One gather and its answer, as `(traces, samples)`.

    Several predictions are stacked along a new first axis.
    """

    data: Tensor
    prediction: Tensor
    primaries: Tensor


def as_sample(item: Any, name: str) -> Sample:
    """Check three arrays: a tuple, a dict, or an object that has them by name.

    Several predictions are in a list, or stacked along an axis of their own.
    """
    return Sample(*Reader().item(item, name, spread=True))


def predictions_of(sample: Sample) -> Tensor | list[Tensor]:
    """Return the prediction as a method takes it: several go in a list."""
    several = sample.prediction.ndim > sample.data.ndim
    return list(sample.prediction) if several else sample.prediction


class SyntheticGathers(Dataset[Sample]):
    """Gathers of `torchsep.synthetic.random_example`, resampled, cropped, mixed and spoiled.

    An item depends only on the arguments and its index, so any number of `DataLoader` workers give
    the same items. An earth is modelled when first needed, and each process then keeps it.

    Args:
        length: The number of items.
        seed: Data sets of different seeds share no earth.
        earths: How many earths to model, for about 0.3 s and 0.5 MB each at the default shape.
        shapes: The `(traces, samples)` to draw from. With several, a loader needs `collate`.
        kinds: The kinds of earth to use; by default all, with extra sparse ones.

    Examples:
        >>> from torchsep.training import SyntheticGathers
        >>> data, prediction, primaries = SyntheticGathers(shapes=[(16, 64)], kinds=["sparse"])[0]
        >>> data.shape
        torch.Size([16, 64])
    """

    def __init__(
        self,
        length: int = 10_000,
        *,
        seed: int = 0,
        earths: int = 100,
        shapes: Sequence[Sequence[int]] = ((96, 384),),
        kinds: Sequence[str] = (),
    ) -> None:
        self.length, self.earths = check_count("length", length), check_count("earths", earths)
        self.seed = check_count("seed", seed, minimum=0)
        self.shapes = check_shapes(shapes)
        self.kinds = [check_choice("kind", kind, KINDS) for kind in kinds]
        self._modelled: dict[int, Tensor] = {}

    def __len__(self) -> int:
        return self.length

    def __repr__(self) -> str:
        return (
            f"SyntheticGathers({self.length}, seed={self.seed}, earths={self.earths}, "
            f"shapes={self.shapes}, kinds={self.kinds})"
        )

    def __getitem__(self, index: int) -> Sample:
        rng = SeededRandom(f"gather {self.seed} {range(self.length)[index]}")
        shape = rng.choice(self.shapes)

        def draw() -> Tensor:
            return variations.view(rng, self._earth(rng.randrange(self.earths)), shape)

        return Sample(*variations.spoil(rng, draw))

    def _earth(self, number: int) -> Tensor:
        """Return primaries, multiples and a prediction of the multiples' size, stacked."""
        if number not in self._modelled:
            seed = self.seed * SEEDS + number - number // 4
            kind = "sparse" if number % 4 == 3 else None
            if self.kinds:
                seed, kind = self.seed * SEEDS + number, self.kinds[number % len(self.kinds)]
            traces, samples = (max(sides) for sides in zip(*self.shapes, strict=True))
            example = random_example(seed, kind, shape=(traces, samples + 64))
            prediction = example.prediction / example.prediction.norm() * example.multiples.norm()
            self._modelled[number] = torch.stack([example.primaries, example.multiples, prediction])
        return self._modelled[number]


def check_shapes(shapes: Sequence[Sequence[int]]) -> list[tuple[int, int]]:
    """Return the `(traces, samples)` of training gathers, if they are large enough."""
    if not shapes or not all(isinstance(s, Sequence) and len(s) == 2 for s in shapes):
        raise InputError(f"shapes is {shapes!r}. Give pairs, such as [(96, 384)].")
    return [(check_count("traces", a, 8), check_count("samples", b, 64)) for a, b in shapes]
