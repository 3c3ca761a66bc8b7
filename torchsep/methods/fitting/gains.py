"""Ways to fit gains `1 + changes` to one block of wedges, `(batch, predictions, wedges, *grid)`."""

import math
from collections.abc import Sequence
from typing import Protocol

import torch
from torch import Tensor

from torchsep.methods.fitting.tapers import Tapers
from torchsep.operators.small_systems import solve_small
from torchsep.operators.vectors import power, trailing


class Gains(Protocol):
    """A family of gains for fixed models."""

    def zeros(self) -> Tensor:
        """Return no change."""

    def update(self, changes: Tensor, left: Tensor) -> Tensor:
        """Return better changes, given what the present ones leave: `(batch, 1, wedges, *grid)`."""

    def apply(self, changes: Tensor) -> Tensor:
        """Return what the changes add to the sum of the models."""


class WindowGains:
    """Damped least squares in `counts` overlapping windows of each wedge, all as one batch."""

    def __init__(self, models: Tensor, counts: Sequence[int], damping: Tensor) -> None:
        self.models, self.counts, self.damping = models, counts, damping
        self.tapers = Tapers(models.shape[3:], counts, models)

    def zeros(self) -> Tensor:
        return self.models.new_zeros(*self.models.shape[:3], *self.counts)

    def update(self, changes: Tensor, left: Tensor) -> Tensor:
        models, sums, eps = self.models, self.tapers.sums, torch.finfo(left.dtype).eps
        points = math.prod(models.shape[3:]) / math.prod(self.counts)
        ridge = self.damping * self.tapers.energies(left) + eps**2 * points
        right = sums(models.conj() * left) - ridge * changes
        if models.shape[1] == 1:
            return changes + right / (self.tapers.energies(models) + ridge)
        gram = sums(models.conj()[:, :, None] * models[:, None]).movedim((1, 2), (-2, -1))
        ridge = ridge[:, 0] + 10 * eps * gram.diagonal(dim1=-2, dim2=-1).real.sum(-1)
        gram = gram + trailing(ridge, 2) * torch.eye(models.shape[1], device=ridge.device)
        return changes + solve_small(gram, right.movedim(1, -1)).movedim(-1, 1)

    def apply(self, changes: Tensor) -> Tensor:
        return _total(self.tapers.blend(changes) * self.models)


class BoundedGains:
    """A gain for every coefficient, bounded in amplitude and phase; models are fitted in turn."""

    def __init__(self, models: Tensor, amplitude: Tensor, phase: Tensor) -> None:
        self.models, self.largest, self.phase = models, 1 + amplitude, phase

    def zeros(self) -> Tensor:
        return torch.zeros_like(self.models)

    def update(self, changes: Tensor, left: Tensor) -> Tensor:
        floor, updated = torch.finfo(left.dtype).eps ** 2, []
        for model, change in zip(self.models.split(1, 1), changes.split(1, 1), strict=True):
            free = 1 + change + left * model.conj() / (power(model) + floor)
            updated.append(self._nearest(free) - 1)
            left = left - (updated[-1] - change) * model
        return torch.cat(updated, 1)

    def _nearest(self, gain: Tensor) -> Tensor:
        """The nearest gain within the bounds, which is the best one."""
        if not gain.is_complex():
            return gain.clamp(1 / self.largest, self.largest)
        turn = torch.exp(1j * gain.angle().clamp(-self.phase, self.phase))
        return turn * (gain * turn.conj()).real.clamp(1 / self.largest, self.largest)

    def apply(self, changes: Tensor) -> Tensor:
        return _total(changes * self.models)


def _total(parts: Tensor) -> Tensor:
    return parts[:, 0] if parts.shape[1] == 1 else parts.sum(1)
