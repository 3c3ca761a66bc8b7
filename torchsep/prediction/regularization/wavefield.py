"""From recorded shots to the wavefield that SRME needs."""

import math
import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from torch import Tensor

from torchsep.arrays import Array
from torchsep.errors import InputError
from torchsep.prediction.areal.cables.swath import regularize_swath
from torchsep.prediction.areal.wavefield import ArealWavefield
from torchsep.prediction.checks import plain_torch
from torchsep.prediction.conditioning.block import Block, seismic_offsets
from torchsep.prediction.conditioning.examination import examine, is_same_line, usual_aperture
from torchsep.prediction.conditioning.sampling import Sampling
from torchsep.prediction.fit import LineFit
from torchsep.prediction.geometry import snapped
from torchsep.prediction.pool import Step, Stored, blocks, within
from torchsep.prediction.regularization import kriging, line_start, near_offsets, tow
from torchsep.prediction.regularization.grid import Grid, Tiles
from torchsep.prediction.regularization.receivers import BEYOND
from torchsep.prediction.regularization.stations import SHOTS, on_stations
from torchsep.prediction.shots import Shots

_LONGEST = 64  # stations in a tile, so that a short line has work for several processes


@dataclass(frozen=True, eq=False, repr=False)
class Wavefield:
    """A line with a source and a receiver at each of its regular stations. `regularize` makes one.

    Attributes:
        shots: What was recorded.
        live: Which of them have two live traces or more.
        places: Each shot's place, in stations.
        grid: The stations, and the tiles that hold their traces.
    """

    shots: Shots
    live: np.ndarray
    places: np.ndarray
    grid: Grid

    @property
    def fit(self) -> LineFit:
        """What has been found for the line so far."""
        return self.grid.fit

    @property
    def gap(self) -> int:
        """How many distances lie between the source and the first receiver, and were filled in."""
        return self.grid.recorded.start

    @property
    def shape(self) -> tuple[int, int, int]:
        """That of `traces`."""
        return self.grid.distances, len(self.grid.stations), self.grid.sampling.steps

    @property
    def traces(self) -> Tensor:
        """`(distances, stations, steps)`: from each station to the one that far behind it.

        They hold reflections alone, at one source strength. Stations are `fit.spacing` apart, and
        steps `fit.step`. On a flat earth each shot has one station.
        """
        return self.grid.read(self.grid.stations, range(self.grid.distances))

    def with_traces(self, traces: Tensor) -> "Wavefield":
        """Return the wavefield with other `traces`, such as those that a network has mended."""
        if not isinstance(traces, Tensor) or traces.shape != self.shape:
            raise InputError(f"Give a tensor of the wavefield's shape, {self.shape}.")
        near = Tiles.of([self.grid.stations], [traces[: self.gap]])
        far = Tiles.of([self.grid.stations], [traces[self.gap :]])
        return replace(self, grid=replace(self.grid, near=near, far=far))

    def with_fit(self, fit: LineFit) -> "Wavefield":
        """Return the wavefield with more that was found for it."""
        return replace(self, grid=replace(self.grid, fit=fit))

    def part(self, shots: range) -> "Wavefield":
        """Return it with only these shots, and the tiles that their multiples pass through."""
        live = np.flatnonzero(np.isin(shots, self.live))
        grid = self.grid.around(self.bounces(shots))
        return Wavefield(self.shots[shots.start : shots.stop], live, self.places[shots], grid)

    def unshot(self, shots: range) -> np.ndarray:
        """Return `(shots, channels)`: the share of the way to each receiver that had no shot.

        A multiple is predicted well only if shots were fired where it bounced.
        """
        sailed = (self.places[shots, None] - self.grid.shot.start) * self.fit.spacing
        behind = np.fmax(-self.shots.offsets[shots], self.fit.spacing)
        return (1 - sailed / behind).clip(0, 1) * self.shots.is_towed

    def bounces(self, shots: range) -> range:
        """Return the stations at which the multiples of these shots may bounce."""
        grid = self.grid
        places = self.places[shots]
        own = range(int(places[0]), int(places[-1]) + 1)
        return grid.widened(own, grid.distances, grid.ahead + grid.fit.aperture / grid.fit.spacing)

    def __repr__(self) -> str:
        return f"Wavefield(shape={self.shape}, gap={self.gap})"


@plain_torch
def regularize(
    shots: Shots,
    *,
    sea_floor: float | Array | None = None,
    source_depth: float | None = None,
    streamer_depth: float | Array | None = None,
    fit: LineFit | None = None,
) -> Wavefield | ArealWavefield:
    """Clean the shots, and fill in a trace between every two stations that the spread can join.

    It finds the band, the direct wave and the sea floor, and mutes the water. It then interpolates
    dead traces, receivers, shots and the near offsets, and continues the line before its start.
    Several cables get an `ArealWavefield`, with a trace at every regular midpoint and offset.

    Gradients reach the data. They are exact if `fit` is given; otherwise they leave out how the
    estimates move with the data, and the backward pass warns of that.

    Args:
        shots: From `Shots.of`.
        sea_floor: Its two-way time in seconds, if it is known: one, or one for each shot.
        source_depth: In metres, as a start for `fit_surface`.
        streamer_depth: The same: one, or one for each channel or each trace, with zero where it is
            not known. A streamer that is not level is brought to its least depth.
        fit: What was found for this line or a like one, which is then not sought again.

    Examples:
        >>> from torchsep.prediction import Shots, regularize
        >>> from torchsep.synthetic import quick_line
        >>> line = quick_line(3, shape=(12, 20, 256))  # the nearest receiver is at 50 m
        >>> field = regularize(Shots.of(line.data, line.sources, line.offsets, line.interval))
        >>> field.fit.spacing, field.gap
        (12.5, 4)
    """
    found, live = examine(shots, sea_floor, fit)
    if not len(live):
        nothing = Sampling.of(shots.samples, shots.interval, 0.5 / shots.interval)
        grid = Grid(found, nothing, True, np.zeros(0), range(0), range(0), 0, 0)
        return Wavefield(shots, live, np.zeros(len(shots)), grid)
    if fit is None:
        found = tow.with_depths(found, shots, source_depth, streamer_depth)
    field: Wavefield | ArealWavefield
    if shots.cables is None:
        field = _along_line(_laid_out(shots, found, live))
        _, tile = field.grid.far.parts[-1]
    else:
        field = regularize_swath(shots, found, live, is_picked=sea_floor is None)
        *_, tile = field.cube.tiles.values()
    if fit is None or not is_same_line(fit, shots):
        warn_of_gradients(tile, "the band, the sea floor and the sources' strengths were")
    return field


def _along_line(field: Wavefield) -> Wavefield:
    """Fill the tiles of a line that has been laid out."""
    shots = field.shots
    grid = field.grid
    start = grid.shot.start if shots.is_towed else 0
    most = min(shots.pool.budget / (grid.distances * grid.sampling.steps), _LONGEST)
    runs = blocks(grid.stations[start:], most)
    far = shots.pool.store(Step.REGULARIZE, (_far_task(field, run) for run in runs))
    grid = replace(grid, far=Tiles.of(runs, far))

    runs = blocks(range(start), most)
    first = grid.around(line_start.needed(grid))
    tasks = (partial(line_start.before_first_shot, first, run) for run in runs)
    before = Tiles.of(runs, shots.pool.store(Step.CONTINUE, tasks))
    grid = replace(grid, far=Tiles(before.parts + grid.far.parts))

    runs = blocks(grid.stations, 4 * _LONGEST) if field.gap else []
    tasks = (partial(_near_tile, grid.around(_near_context(grid, run)), run) for run in runs)
    near = Tiles.of(runs, shots.pool.store(Step.FILL, tasks))
    return replace(field, grid=replace(grid, near=near))


def warn_of_gradients(tile: Stored, what: str) -> None:
    """Have a backward pass through a `tile` say that it leaves out how `what` were estimated."""

    def warn(_: Tensor) -> None:
        warnings.warn(
            f"A gradient reached the data, but {what} estimated from that data and are held fixed "
            f"for it, so it is not the derivative. For the exact one, call again with fit=.",
            stacklevel=1,
        )

    if isinstance(tile, Tensor) and tile.requires_grad:
        tile.register_hook(warn)


def _near_context(grid: Grid, stations: range) -> range:
    """Return the stations from which the near offsets of `stations` are filled."""
    reach = near_offsets.WIDTH // 2
    return grid.widened(stations, reach + grid.recorded.start, reach + grid.recorded.start, reach)


def _laid_out(shots: Shots, fit: LineFit, live: np.ndarray) -> Wavefield:
    """Choose the stations."""
    offsets = np.abs(snapped(seismic_offsets(shots, fit)[live] / fit.spacing))
    gap = math.ceil(np.median(np.nanmin(offsets, 1)) - 0.3)
    recorded = range(gap, max(math.floor(np.nanmax(offsets)), gap) + 1)
    behind, ahead = (math.ceil(reach / fit.spacing) for reach in shots.reach)
    places = np.arange(len(shots), dtype=float)
    count = len(shots)
    if shots.along is not None:
        places = behind + BEYOND + snapped((shots.along - shots.along[live[0]]) / fit.spacing)
        count = math.ceil(places[live[-1]] + ahead + usual_aperture(fit, shots) / fit.spacing) + 1
        places = places.clip(0, count - 1)  # dead shots may lie beyond
    sampling = Sampling.of(shots.samples, shots.interval, fit.top)
    if not len(fit.taps):
        fit = replace(fit, shape=(count, sampling.steps), step=sampling.step)
    floors = np.interp(np.arange(count), places, fit.floors[shots.numbers])
    shot = range(math.ceil(places[live[0]]), math.floor(places[live[-1]]) + 1)
    distances = recorded.stop - 1 + BEYOND
    grid = Grid(fit, sampling, shots.along is None, floors, shot, recorded, distances, ahead)
    return Wavefield(shots, live, places, grid)


def _far_task(field: Wavefield, stations: range) -> partial[Tensor]:
    """Return the task for a tile, with the shots of just the kriging windows that reach it."""
    grid = field.grid
    live = field.live
    hop = kriging.hop(SHOTS)
    own = stations
    if not grid.is_flat:
        first, last = np.searchsorted(
            field.places[live], [stations.start - grid.ahead, stations.stop]
        )
        first = min(max(first - SHOTS // 2, 0) // hop * hop, max(len(live) - SHOTS, 0))
        last = min((last + 1) // hop * hop + SHOTS, len(live))
        own = range(live[first], live[last - 1] + 1)
    block = Block.of(field.shots, grid.fit, own)
    return partial(_far_tile, block, field.places[own.start : own.stop], grid, stations)


def _far_tile(block: Block, places: np.ndarray, grid: Grid, stations: range) -> Tensor:
    traces = on_stations(block, places, grid, stations)[grid.recorded.start :]
    offsets = -grid.fit.spacing * np.arange(grid.recorded.start, grid.distances)
    return tow.levelled(traces, grid.fit, offsets, grid.sampling.step)


def _near_tile(grid: Grid, stations: range) -> Tensor:
    context = _near_context(grid, stations)
    nearest = grid.read(context, grid.recorded[: near_offsets.USED])
    flattening = grid.flattening(grid.floors[context.start : context.stop], nearest)
    filled = near_offsets.fill_gap(nearest, grid.recorded.start, flattening, is_flat=grid.is_flat)
    return filled[:, within(stations, context)]
