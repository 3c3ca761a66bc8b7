"""How much is left in a set of primaries: what the fits make small."""

from torch import Tensor

from torchsep.methods.fitting.weights import local_mean

_FLOOR = 0.4  # of the data's typical energy
_CELL = (1, 3)  # beams and steps


class Misfit:
    """The mean logarithm of the local energy, less that of the data.

    It is the likelihood of primaries whose strength varies from place to place, so a fit is decided
    where multiples stand alone, and not by their chance overlap with strong primaries. In
    beams they stand alone wherever their slope differs.

    Args:
        data: `(shots, beams, steps)`. It sets the energy below which nothing is gained.
        gain: For each step: what brings late events up to about the size of early ones.
        trust: From 0 to 1 for each sample: how far it counts.
    """

    def __init__(self, data: Tensor, gain: Tensor, trust: Tensor) -> None:
        self.gain = gain
        self.count = trust.sum().clamp_min(1)
        self.shares = trust / self.count
        energy = self._energy(data)
        self.floor = _FLOOR * (self.shares * (energy + 1e-20).log()).sum().exp() + 1e-20
        self.before = (self.shares * (energy + self.floor).log()).sum()

    def __call__(self, primaries: Tensor) -> Tensor:
        return (self.shares * (self._energy(primaries) + self.floor).log()).sum() - self.before

    def weights(self, primaries: Tensor) -> Tensor:
        """Return the weights of the least-squares misfit that has the same gradient."""
        return self.gain * (self.shares / (self._energy(primaries) + self.floor)).sqrt()

    def _energy(self, traces: Tensor) -> Tensor:
        return local_mean((traces * self.gain).square(), _CELL)
