"""From the gathers of several cables to the wavefield that 3-D SRME needs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor

from torchsep.prediction.areal import borrowing, tracking
from torchsep.prediction.areal.cube import Box, Cube
from torchsep.prediction.areal.patch import Spread
from torchsep.prediction.areal.sea_map import SeaMap, fitted_map
from torchsep.prediction.conditioning.block import Block, seismic_offsets, shot_blocks
from torchsep.prediction.conditioning.sampling import Sampling
from torchsep.prediction.fit import LineFit
from torchsep.prediction.pool import Step, Stored, blocks
from torchsep.prediction.regularization import tow
from torchsep.prediction.shots import Shots

_BAND = 0.87  # of the data's, that is predicted: the rest is faint, and would cost a quarter more
_APART = 0.48  # dominant wavelengths between the nodes
_WIDEST = 1.1  # the same for the shortest wavelength
_ZONES = 0.8  # Fresnel zones in the aperture
_UPDIP = 0.7  # times how far up the dip a multiple from the sea floor alone has bounced
_STEEP = 0.9  # the quantile of the dips that the aperture is for
_SIDE = 16  # nodes of a tile, at most
_BEYOND = 4  # offsets past the longest
_CLASSES = 8  # of offsets, that are each borrowed from the nearest gathers that have them


@dataclass(frozen=True, eq=False, repr=False)
class ArealWavefield:
    """A survey with a trace at every regular midpoint and offset. `regularize` makes one.

    Its places are in metres from the first node. x is the way that the first sail line runs.

    Attributes:
        shots: What was recorded.
        live: Which of the gathers have two live traces or more.
        fit: What has been found for the survey so far.
        sampling: The times and the band of the traces.
        sources: `(gathers,)`, as x + iy.
        receivers: `(gathers, channels)`, with NaN for an absent one.
        offsets: How many there are.
        cube: The tiles that hold the traces.
    """

    shots: Shots
    live: np.ndarray
    fit: LineFit
    sampling: Sampling
    sources: np.ndarray
    receivers: np.ndarray
    offsets: int
    cube: Cube

    @cached_property
    def sea(self) -> SeaMap:
        """The sea floor at the nodes."""
        return SeaMap(self.fit.sea_map, node_spacing(self.fit), self.fit.velocity)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of `traces`."""
        return self.offsets, *self.sea.times.shape, self.sampling.steps

    @property
    def traces(self) -> Tensor:
        """`(offsets, x, y, steps)`, with one spacing along the first three axes."""
        return self.cube.read(slice(None), Box(*map(range, self.shape[1:3])), slice(None))

    def with_fit(self, fit: LineFit) -> "ArealWavefield":
        """Return the wavefield with more that was found for it."""
        return replace(self, fit=fit)

    def spread(
        self, gathers: np.ndarray, aperture: float, channels: np.ndarray | None = None
    ) -> Spread:
        """Return some gathers of one sail line, with only these `channels` of each.

        The `aperture` is that of the deepest and steepest water, and shrinks with both.
        """
        sources, shots = np.unique(self.sources[gathers], return_inverse=True)
        receivers = self.receivers[gathers if channels is None else (gathers[:, None], channels)]
        vectors = receivers - self.sources[gathers, None]
        spacing = self.sea.spacing
        under = self.sea.around(*Box.around(np.append(sources, receivers) / spacing))
        share = min(aperture_for(under, self.fit) / self._widest, 1)
        heading = -1 if np.nansum(vectors.real) > 0 else 1
        return Spread(
            sources / spacing, shots, receivers / spacing, heading, share * aperture / spacing
        )

    def unshot(self, gathers: range) -> np.ndarray:
        """Return `(gathers, channels)`: the share of the way to each receiver that had no shot."""
        shots = self.shots
        assert shots.along is not None
        sailed = shots.along[gathers, None] - shots.along[shots.cable_of(gathers.start).start]
        return (1 - sailed / np.fmax(-shots.offsets[gathers], self.fit.spacing)).clip(0, 1)

    @cached_property
    def _widest(self) -> float:
        return aperture_for(self.sea, self.fit)

    def __repr__(self) -> str:
        return f"ArealWavefield(shape={self.shape})"


def node_spacing(fit: LineFit) -> float:
    """Return the metres between a wavefield's midpoints, and between its offsets."""
    return min(_APART * fit.wavelength, _WIDEST * fit.velocity / fit.top)


def narrowed(sampling: Sampling) -> Sampling:
    """Return a line's sampling with the band of an area."""
    return replace(sampling, top=_BAND * sampling.top)


def aperture_for(sea: SeaMap, fit: LineFit) -> float:
    """Return the metres by which a multiple may bounce outside its source and receivers."""
    floors = sea.times
    dips = np.abs(sea.dips(sea.corner + sea.spacing * Box(*map(range, floors.shape)).nodes))
    zone = fit.wavelength * (floors.max() / fit.period + 4) ** 0.5
    return float(_ZONES * zone + _UPDIP * fit.velocity * np.quantile(floors * dips, _STEEP))


def margin_for(fit: LineFit) -> float:
    """Return the metres by which a wavefield reaches outside its sources and receivers."""
    return 1.4 * fit.wavelength * (fit.floors.max() / fit.period + 4) ** 0.5


def regularize_area(
    shots: Shots, fit: LineFit, live: np.ndarray, *, is_picked: bool
) -> ArealWavefield:
    """Map the sea floor, unless the fit has, and borrow a trace for every midpoint and offset.

    If the fit's floors are not `is_picked` but given, the map is drawn through them alone.
    """
    sampling = Sampling.of(shots.samples, shots.interval, _BAND * fit.top)
    spacing = node_spacing(fit)
    frame, sources, receivers = _placed(shots, margin_for(fit) if not len(fit.frame) else 0, fit)
    vectors = np.where(np.isnan(seismic_offsets(shots, fit)), np.nan, receivers - sources[:, None])
    midpoints = sources[:, None] + vectors / 2
    fit = replace(fit, ndim=3, frame=frame, spacing=spacing, step=sampling.step)

    runs = shot_blocks(shots)
    tasks = (partial(cleaned, Block.of(shots, fit, run).alone(), sampling) for run in runs)
    stored = shots.pool.store(Step.CLEAN, tasks)
    if not fit.sea_map.size:
        box = Box.around(np.append(sources, receivers) / spacing, margin_for(fit) / spacing)
        level = SeaMap(np.full((box.xs.stop, box.ys.stop), fit.sea_floor), spacing, fit.velocity)
        floors = fit.floors[shots.numbers]
        picks = sources, 0 * sources, floors
        if is_picked:
            picks = _tracked(shots, fit, dict(zip(runs, stored, strict=True)), midpoints, vectors)
        sea = fitted_map(
            level, *(picks if len(picks[0]) else (sources, 0 * sources, floors)), fit.period
        )
        fit = replace(fit, sea_map=sea.times.round(6), shape=(box.xs.stop, sampling.steps))
        if not len(fit.taps):
            fit = replace(fit, aperture=aperture_for(sea, fit))

    count = math.ceil(np.nanmax(np.abs(vectors)) / spacing) + _BEYOND
    side = max(min(math.isqrt(shots.pool.budget // (4 * count * sampling.steps)), _SIDE), 2)
    field = ArealWavefield(shots, live, fit, sampling, sources, receivers, count, Cube(side, {}))
    lenders = _lenders(runs, stored, midpoints, vectors)
    tiles = tiles_of(field)
    tasks = (_tile_task(field, Box.of_tile(tile, side), *lenders) for tile in tiles)
    parts = shots.pool.store(Step.REGULARIZE, tasks)
    return replace(field, cube=Cube(side, dict(zip(tiles, parts, strict=True))))


def tiles_of(field: ArealWavefield) -> list[tuple[int, int]]:
    """Return the tiles that lie within the margin of some gathers."""
    spacing = field.sea.spacing
    margin = margin_for(field.fit) / spacing
    places = (
        np.append(field.sources[run], field.receivers[run]) for run in shot_blocks(field.shots)
    )
    found = {
        tile for x in places for tile in Box.around(x / spacing, margin).tiles(field.cube.side)
    }
    return sorted(tile for tile in found if min(tile) >= 0)


def cleaned(block: Block, sampling: Sampling) -> Tensor:
    """Return `(gathers, channels, steps)` with no noise or direct wave, from a level streamer."""
    traces = block.without_direct_wave(sampling)
    metres = np.nanmedian(block.shots.offsets[:, np.isfinite(block.shots.offsets).any(0)], 0)
    own = traces[:, : len(metres)]
    level = tow.levelled(own.transpose(0, 1), block.fit, metres, sampling.step).transpose(0, 1)
    return torch.cat([level * own.any(-1, keepdim=True), traces[:, len(metres) :]], 1)


def _placed(shots: Shots, margin: float, fit: LineFit) -> tuple[np.ndarray, ...]:
    """Return the frame, as `LineFit` has it, and the sources and receivers in that."""
    assert shots.vectors is not None
    sources = shots.sources @ [1, 1j]
    receivers = sources[:, None] + shots.vectors
    if len(fit.frame):
        origin, axis = fit.frame @ [1, 1j]
    else:
        first = sources[shots.cable_of(0)]
        axis = (first[-2:].mean() - first[:2].mean()) / abs(first[-2:].mean() - first[:2].mean())
        places = np.append(sources, receivers[np.isfinite(receivers)]) / axis
        origin = axis * complex(places.real.min() - margin, places.imag.min() - margin)
    frame = np.array([[origin.real, origin.imag], [axis.real, axis.imag]])
    return frame, (sources - origin) / axis, (receivers - origin) / axis


def _tracked(
    shots: Shots,
    fit: LineFit,
    stored: dict[range, Stored],
    midpoints: np.ndarray,
    vectors: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the midpoints, offsets and times of the sea floor's picks."""
    seconds = np.abs(vectors) / fit.velocity
    floors = fit.floors[shots.numbers]
    tasks = (
        partial(tracking.follow, part, seconds[run], floors[run], fit.step, fit.delay, fit.period)
        for run, part in stored.items()
    )
    channels, times, _ = tracking.at_one_phase(shots.pool.map(Step.TRACK, tasks), fit.period)
    seen = np.isfinite(times)
    picked = np.nonzero(seen)[0], channels[seen]
    return midpoints[picked], vectors[picked], times[seen]


def _lenders(
    runs: list[range], stored: list[Stored], midpoints: np.ndarray, vectors: np.ndarray
) -> tuple[list[borrowing.Lender], np.ndarray, np.ndarray]:
    """Divide the traces by offset. Return the parts, their corners, and their classes of offset."""
    width = math.ceil(midpoints.shape[1] / _CLASSES)

    def parts() -> Iterator[borrowing.Lender]:
        for run, traces in zip(runs, stored, strict=True):
            for channels in blocks(range(midpoints.shape[1]), width):
                own = slice(run.start, run.stop), slice(channels.start, channels.stop)
                if np.isfinite(vectors[own]).any():
                    yield borrowing.Lender(traces, own[1], midpoints[own], vectors[own])

    lenders = list(parts())
    places = (x.midpoints[np.isfinite(x.vectors)] for x in lenders)
    corners = np.array(
        [[(x.real.min(), x.imag.min()), (x.real.max(), x.imag.max())] for x in places]
    )
    nearest = np.array([np.nanmin(np.abs(x.vectors)) for x in lenders])
    return (
        lenders,
        corners,
        (_CLASSES * (nearest - nearest.min()) / (np.ptp(nearest) + 1)).astype(int),
    )


def _tile_task(
    field: ArealWavefield,
    box: Box,
    lenders: list[borrowing.Lender],
    corners: np.ndarray,
    classes: np.ndarray,
) -> partial[Tensor]:
    """Return the task for a tile, with just the nearest traces of each class of offset."""
    sea = field.sea
    fit = field.fit
    low, high = (sea.spacing * np.array([box.xs[end], box.ys[end]]) for end in (0, -1))
    gaps = np.linalg.norm(np.maximum(corners[:, 0] - high, low - corners[:, 1]).clip(0), axis=1)
    least = np.full(_CLASSES, np.inf)
    np.minimum.at(least, classes, gaps)
    near = np.flatnonzero(gaps <= least[classes] + borrowing.REACH * fit.wavelength)
    under = np.append(corners[near] @ [1, 1j] / sea.spacing, box.nodes)
    return partial(
        borrowing.borrowed,
        [lenders[x] for x in near],
        sea.spacing * box.nodes,
        sea.spacing * np.arange(field.offsets),
        sea.around(*Box.around(under, field.offsets / 4)),
        fit.for_shots(np.zeros(0, int)),
    )
