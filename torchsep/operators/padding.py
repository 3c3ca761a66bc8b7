"""Zero padding, which keeps events from wrapping round the edges of a periodic transform."""

from collections.abc import Sequence
from itertools import count
from math import prod

from torch import Tensor
from torch.nn import functional


def fast_length(length: int, primes: tuple[int, ...] = (2, 3, 5)) -> int:
    """Return the first length from `length` on that has no prime factors but `primes`."""
    return next(n for n in count(max(length, 1)) if prod(primes) ** n.bit_length() % n == 0)


def pad_to(x: Tensor, shape: Sequence[int]) -> Tensor:
    """Append zeros to the last axes of `x`, or cut them, so that they have `shape`."""
    growth = [new - old for new, old in zip(shape, x.shape[-len(shape) :], strict=True)]
    if max(growth) <= 0:
        for axis, side in enumerate(shape, -len(shape)):
            x = x.narrow(axis, 0, side)
        return x
    return functional.pad(x, [amount for extra in reversed(growth) for amount in (0, extra)])
