"""The few, smooth changes that the closed loop may make to what was not recorded."""

import math

import torch
from torch import Tensor

from torchsep.operators.tapers import ramp
from torchsep.prediction.inversion.stretch import Stretch, line_source_gain
from torchsep.prediction.reconstruction.sampling import Sampling

_GAP_KNOTS = 3  # times as far apart as those before the first shot
_TAPS = range(-3, 6)  # of the sea floor's filters, in quarter periods
_FLOOR = 0.1  # seconds after its peak that belong to the sea floor's reflection


class Unknowns:
    """Changes to a stretch's spectra at `sampling`, of the nearest `distances`, as one flat vector.

    Each is linear between knots along the midpoints, and falls to nothing where the recorded traces
    begin. In the gap it has two profiles across the offsets.
    """

    KNOT = 16
    """Stations between the knots before the first shot."""

    def __init__(
        self, stretch: Stretch, sampling: Sampling, spreading: float, distances: int
    ) -> None:
        wavefield, times = stretch.wavefield, stretch.times[: sampling.steps]
        self.gap, self.unshot = wavefield.recorded.start, wavefield.shot.start
        stations = torch.arange(wavefield.traces.shape[1]).to(times)
        apart = torch.arange(distances).to(times)[:, None]
        midpoints = (stations - apart / 2).clamp_min(0)
        self.before = _knots(midpoints[:, : self.unshot], self.KNOT, self.unshot)
        self.before *= ramp((self.unshot - stations[: self.unshot]) / self.KNOT)[:, None]
        inner = 1 - (apart[: self.gap] / max(self.gap, 1)).square()
        profiles = torch.stack([inner, 4 * inner * (1 - inner)], -1)
        along = _knots(midpoints[: self.gap], _GAP_KNOTS * self.KNOT, len(stations))
        # Kriging errs more, the wider the angle at which the first receiver sees the sea floor.
        tangent = self.gap / stretch.flattening.velocity / stretch.flattening.floor
        self.inside = (
            0.6 * min(tangent, 1) ** 2 * (profiles[..., None] * along[..., None, :]).flatten(2)
        )

        floors = torch.from_numpy(stretch.floors).to(times)
        arrivals = torch.hypot(floors, apart[: self.gap] / stretch.flattening.velocity)
        early = ramp((arrivals[..., None] + _FLOOR - times) / 0.05)
        traces = wavefield.traces[: self.gap, :, : len(times)] * line_source_gain(times, spreading)
        parts = torch.stack([traces * early, traces * (1 - early)])
        self.parts = sampling.spectra(parts) if self.gap else None

        # In units of the frequency near which the data is strongest.
        self.cycles = sampling.omega(times)[:, None] / (2 * math.pi * 0.37 * stretch.sampling.top)
        delays = torch.exp(-0.5j * math.pi * self.cycles * torch.tensor(_TAPS).to(times))
        tilt = torch.cat([torch.ones_like(self.cycles), self.cycles - 1], 1)
        self.filters = delays, torch.cat([tilt, 1j * tilt], 1)
        self.sizes = [len(bank.T) * self.inside.shape[-1] for bank in self.filters]
        self.sizes.append(2 * self.before.shape[-1])

    def zeros(self) -> Tensor:
        """Return the values that change nothing."""
        return self.before.new_zeros(sum(self.sizes))

    def amend(self, values: Tensor, spectra: Tensor, band: slice) -> Tensor:
        """Change `spectra`, the `band` of `(frequencies, distances, stations)`."""
        *inside, before = values.split(self.sizes)
        if self.parts is not None:
            near = spectra[:, : self.gap]
            for part, bank, own in zip(
                self.parts[band].unbind(1), self.filters, inside, strict=True
            ):
                taps = self.inside @ own.view(self.inside.shape[-1], -1)
                near = near + part * torch.einsum("fl,dnl->fdn", bank[band], taps.to(bank))
            spectra = torch.cat([near, spectra[:, self.gap :]], 1)
        if self.unshot:
            gain, delay = (self.before @ before.view(-1, 2)).unbind(-1)
            turn = torch.exp(gain - 3j * delay * self.cycles[band, :, None])
            spectra = torch.cat(
                [spectra[..., : self.unshot] * turn, spectra[..., self.unshot :]], 2
            )
        return spectra


def _knots(places: Tensor, spacing: int, extent: int) -> Tensor:
    """Return `(*places, knots)`: the weights of linear interpolation between knots from 0."""
    knots = torch.arange(math.ceil((extent - 1) / spacing) + 1 if extent else 0).to(places)
    return (1 - (places[..., None] / spacing - knots).abs()).relu()
