"""What a method returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Generic

from torch import Tensor

from torchsep.arrays import SameKind
from torchsep.solvers import Stop
from torchsep.solvers.driver import History
from torchsep.tracing import register_container

Filters = Tensor | list[Tensor] | dict[str, Tensor | list[Tensor]]


@dataclass(frozen=True, repr=False)
class Separation(Generic[SameKind]):
    """The data in three parts that sum to it, each of the data's kind, shape, dtype and device.

    Attributes:
        primaries: The estimate of the primaries.
        multiples: The estimate of the multiples.
        residual: What the method put in neither: noise. Zero for the methods that subtract.
        history: The solver's measures after each step, as `(*batch, iterations)` tensors, for the
            data scaled to unit RMS. Empty if the method does not iterate.
        reason: Why the solver stopped.
        filters: What a matching method fitted, as its class describes; otherwise None.
        delays: `(*batch, predictions)`: the whole samples by which each prediction was moved later
            before it was matched. None if they were taken as they came.

    Examples:
        >>> import torch
        >>> from torchsep.methods import separate
        >>> from torchsep.synthetic import layered_shot
        >>> shot = layered_shot(traces=48, samples=320)
        >>> result = separate(shot.data, shot.prediction, "relaxation")
        >>> total = result.primaries + result.multiples + result.residual
        >>> torch.allclose(total, shot.data, atol=1e-6)
        True
        >>> sorted(result.history)
        ['correlation', 'misfit', 'objective']
    """

    primaries: SameKind
    multiples: SameKind
    residual: SameKind
    history: History
    reason: Stop
    filters: Filters | None = None
    delays: Tensor | None = None

    def __repr__(self) -> str:
        return f"Separation(shape={tuple(self.primaries.shape)}, reason={self.reason.value!r})"


def _take_apart(result: Separation) -> tuple[list[Any], list[str]]:
    """Return the fields that hold tensors; and the reason, followed by the names of those."""
    fields = {name: value for name, value in vars(result).items() if value is not None}
    reason = fields.pop("reason")
    return list(fields.values()), [reason.name, *fields]


def _put_together(values: Iterable[Any], words: list[str]) -> Separation:
    reason, *names = words
    return Separation(reason=Stop[reason], **dict(zip(names, values, strict=True)))


register_container(Separation, _take_apart, _put_together)


@dataclass(frozen=True)
class Estimate:
    """A method's answer for a `Problem`. A part that is left out is the data minus the other."""

    multiples: Tensor | None = None
    primaries: Tensor | None = None
    history: History = field(default_factory=dict)
    reason: Stop = Stop.DIRECT
    filters: Filters | None = None
