"""The multiples of a regular wavefield, at the recorded traces."""

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from torchsep.errors import InputError, check_count, check_positive
from torchsep.operators import Surface
from torchsep.prediction.areal.multiples import ArealMultiples, predicted
from torchsep.prediction.areal.wavefield import ArealWavefield
from torchsep.prediction.checks import plain_torch
from torchsep.prediction.conditioning.block import shot_blocks
from torchsep.prediction.pool import Step, blocks
from torchsep.prediction.regularization import tow
from torchsep.prediction.regularization.grid import Grid, Tiles, line_source_gain
from torchsep.prediction.regularization.wavefield import Wavefield
from torchsep.prediction.surface.feedback import Feedback
from torchsep.prediction.surface.multiples import REACH, Multiples

_SHORTEST = 96  # stations of sources in one matrix
_FLAT = 16  # shots at a time, on a flat earth
_BANDS = 4  # at least, so that a short line has work for several processes


class SRME(nn.Module):
    r"""Predict the surface multiples of a wavefield, by the feedback equation.

    $$
    P_0 \leftarrow P - P_0 A P
    $$

    $P$ is the `BandedConvolution` with the wavefield, and $A$ the `Surface`. The primaries $P_0$
    start as the data, and each pass gets one more order of multiples right. In 3-D, $P$ is an
    `ArealConvolution`. Called on a wavefield, it returns $P - P_0$ as `(shots, channels, samples)`,
    in the order and the units of the data. Gradients reach the wavefield's traces and the surface's
    parameters.

    Args:
        surface: $A$, as in `fit.surface`.
        aperture: Metres by which a multiple may bounce outside the spread; by default the fit's.
        passes: How many are taken. None is their limit, solved by damped least squares. In 3-D
            it is half as many as the record has orders of multiples, from two to five.

    Examples:
        >>> from torchsep.metrics import snr
        >>> from torchsep.prediction import SRME, Shots, fit_surface, regularize
        >>> from torchsep.synthetic import quick_line
        >>> line = quick_line(3, shape=(12, 20, 256))
        >>> field = regularize(Shots.of(line.data, line.sources, line.offsets, line.interval))
        >>> multiples = SRME(fit_surface(field).surface)(field)
        >>> snr(line.primaries, line.data - multiples) > snr(line.primaries, line.data) + 5
        True
    """

    def __init__(
        self, surface: Surface, *, aperture: float | None = None, passes: int | None = None
    ) -> None:
        super().__init__()
        if not isinstance(surface, Surface):
            raise InputError(f"surface is a {type(surface).__name__}. Give fit.surface.")
        self.surface = surface
        self.aperture = None if aperture is None else check_positive("aperture", aperture)
        self.passes = None if passes is None else check_count("passes", passes)

    @plain_torch
    def forward(self, field: Wavefield | ArealWavefield) -> Tensor:
        """Return the multiples at the recorded traces."""
        multiples = self.spectra(field)
        parts = (multiples.of(shots) for shots in shot_blocks(field.shots))
        return field.shots.as_given(
            torch.cat([part.block.restored(part.traces()) for part in parts])
        )

    def spectra(self, field: Wavefield | ArealWavefield) -> Multiples | ArealMultiples:
        """Return the multiples as spectra, from which a block of shots at a time can be taken."""
        fit = field.fit
        if not len(field.live):
            raise InputError(f"There is nothing to predict from, as {fit.doubt}.")
        if isinstance(field, ArealWavefield):
            return predicted(field, self.surface, self.aperture or fit.aperture, self.passes)
        grid = field.grid
        pool = field.shots.pool
        runs = [run for run, _ in grid.far.parts]
        spreading = self.surface.spreading
        tasks = (partial(_transformed, grid.around(run), run, spreading) for run in runs)
        spectra = Tiles.of(runs, pool.store(Step.TRANSFORM, tasks))

        # Each task solves one band, for as many shots as their multiples need stations behind them.
        grid = replace(
            grid,
            fit=replace(fit, aperture=self.aperture or fit.aperture),
            near=Tiles(),
            far=Tiles(),
        )
        field = replace(field, grid=grid)
        firsts = [
            run.start
            for run in blocks(grid.shot, _FLAT if grid.is_flat else max(grid.distances, _SHORTEST))
        ]
        cuts = np.unique([0, *np.searchsorted(field.places, firsts[1:]), len(field.places)])
        windows = [range(*ends) for ends in pairwise(cuts.tolist())]
        spans = [field.bounces(shots) for shots in windows]
        count = grid.sampling.frequencies
        size = max(map(len, spans)) * grid.distances
        bands = blocks(range(count), min(pool.budget / 4 / size, math.ceil(count / _BANDS)))
        behind, ahead = (math.ceil(reach / fit.spacing) + REACH for reach in field.shots.reach)
        offsets = range(-behind, ahead + 2)
        tasks = (
            partial(
                self._solved, grid, spectra.around(span), span, field.places[shots], offsets, band
            )
            for band in bands[::-1]  # the slowest first
            for shots, span in zip(windows, spans, strict=True)
        )
        parts = iter(pool.store(Step.PREDICT, tasks))
        layers = [Tiles.of(windows, [next(parts) for _ in windows]) for _ in bands]
        return Multiples(field, layers[::-1], offsets, spreading)

    def _solved(
        self,
        grid: Grid,
        spectra: Tiles,
        stations: range,
        sources: np.ndarray,
        offsets: range,
        band: range,
    ) -> Tensor:
        own = spectra.read(slice(band.start, band.stop), stations)
        feedback = Feedback(grid, grid.sampling, stations, sources, offsets, own)
        multiples = feedback.multiples(own, self.surface, self.passes, band.start)
        metres = grid.fit.spacing * np.array(offsets)
        return tow.slanted(multiples, feedback.omega[band.start : band.stop], grid.fit, metres)


def _transformed(grid: Grid, stations: range, spreading: float) -> Tensor:
    """Return a tile as a line source's spectra, `(frequencies, stations, distances)`."""
    traces = grid.read(stations, range(grid.distances))
    gain = line_source_gain(grid.times(traces), grid.fit, spreading)
    return torch.cat(
        [grid.sampling.spectra(x.transpose(0, 1), gain) for x in traces.split(16, 1)], 1
    )
