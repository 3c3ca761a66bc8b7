"""What a method returns."""

from dataclasses import dataclass, field
from typing import Generic

from torch import Tensor

from torchsep.arrays import SameKind
from torchsep.solvers import Stop
from torchsep.solvers.driver import History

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


@dataclass(frozen=True)
class Estimate:
    """A method's answer for a `Problem`. A part that is left out is the data minus the other."""

    multiples: Tensor | None = None
    primaries: Tensor | None = None
    history: History = field(default_factory=dict)
    reason: Stop = Stop.DIRECT
    filters: Filters | None = None
