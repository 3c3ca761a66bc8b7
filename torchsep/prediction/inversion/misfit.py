"""How much is left in a set of primaries: what the fits make small."""

from collections.abc import Sequence

from torch import Tensor
from torch.nn import functional

_FLOOR = 0.15  # of the data's typical energy
_CELL = (4, 6)  # channels and steps


class Misfit:
    """The mean logarithm of the local energy, under a gain of time.

    It is the likelihood of primaries whose strength varies from place to place, so a fit is decided
    where multiples stand alone, and not by their chance overlap with strong primaries.

    Args:
        data: `(shots, channels, steps)`. It sets the energy below which nothing is gained.
        times: Of the steps.
        trust: From 0 to 1 for each sample: how far it counts.
    """

    def __init__(self, data: Tensor, times: Tensor, trust: Tensor) -> None:
        self.gain = times.clamp_min(0.05)
        self.trust = trust * data.any(-1, keepdim=True)
        self.count = self.trust.sum().clamp_min(1)
        typical = (self.trust * (self._energy(data) + 1e-20).log()).sum() / self.count
        self.floor = _FLOOR * typical.exp() + 1e-20

    def __call__(self, primaries: Tensor) -> Tensor:
        return (self.trust * (self._energy(primaries) + self.floor).log()).sum() / self.count

    def weights(self, primaries: Tensor) -> Tensor:
        """Return the weights of the least-squares misfit that has the same gradient."""
        return self.gain * (self.trust / self.count / (self._energy(primaries) + self.floor)).sqrt()

    def _energy(self, traces: Tensor) -> Tensor:
        return local_mean((traces * self.gain).square())


def local_mean(values: Tensor, cell: Sequence[int] = _CELL) -> Tensor:
    """Average `(shots, channels, steps)` smoothly, over about three of `cell` each way."""
    cell = [min(side, size) for side, size in zip(cell, values.shape[1:], strict=True)]
    cells = functional.avg_pool2d(values[:, None], cell, ceil_mode=True)
    cells = functional.avg_pool2d(cells, 3, 1, 1, count_include_pad=False)
    return functional.interpolate(cells, values.shape[1:], mode="bilinear")[:, 0]
