"""From the gathers of several cables to the wavefield that 3-D SRME needs."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from torch import Tensor

from torchsep.prediction.areal.cables import borrowing, tracking
from torchsep.prediction.areal.cables.borrowing import Lender
from torchsep.prediction.areal.cube import Box, Cube
from torchsep.prediction.areal.sea_map import SeaMap, fitted_map
from torchsep.prediction.areal.wavefield import (
    BEYOND,
    ArealWavefield,
    aperture_for,
    cleaned,
    margin_for,
    node_spacing,
    sampling_for,
    tiles_of,
)
from torchsep.prediction.conditioning.block import Block, seismic_offsets, shot_blocks
from torchsep.prediction.fit import LineFit
from torchsep.prediction.pool import Step, blocks
from torchsep.prediction.shots import Shots

_SIDE = 16  # nodes of a tile, at most
_CLASSES = 8  # of offsets, that are each borrowed from the nearest gathers that have them
_TESTED = 4  # places at which the moveout is


def regularize_swath(
    shots: Shots, fit: LineFit, live: np.ndarray, *, is_picked: bool
) -> ArealWavefield:
    """Map the sea floor, unless the fit has, and borrow a trace for every midpoint and offset.

    If the fit's floors are not `is_picked` but given, the map is drawn through them alone.
    """
    sampling = sampling_for(shots, fit)
    spacing = node_spacing(fit)
    frame = fit.frame if len(fit.frame) else _frame(shots, margin_for(fit))
    fit = replace(fit, ndim=3, frame=frame, spacing=spacing)
    fit = fit if len(fit.taps) else replace(fit, step=sampling.step)
    origin, axis = frame @ [1, 1j]
    assert shots.vectors is not None
    sources = (shots.sources @ [1, 1j] - origin) / axis
    receivers = sources[:, None] + shots.vectors / axis
    count = math.ceil(max(shots.reach) / spacing) + BEYOND
    side = max(min(math.isqrt(shots.pool.budget // (4 * count * sampling.steps)), _SIDE), 2)
    field = ArealWavefield(shots, live, fit, sampling, sources, receivers, count, Cube(side, {}))

    runs = shot_blocks(shots)
    tasks = (partial(cleaned, Block.of(shots, fit, run).alone(), sampling) for run in runs)
    vectors = np.where(np.isnan(seismic_offsets(shots, fit)), np.nan, shots.vectors / axis)
    midpoints = sources[:, None] + vectors / 2
    recorded = [
        Lender(stored, slice(None), midpoints[run], vectors[run])
        for run, stored in zip(runs, shots.pool.store(Step.CLEAN, tasks), strict=True)
    ]
    lenders = _Lenders(recorded)
    if not fit.sea_map.size:
        field = field.with_fit(_mapped(field, recorded if is_picked else []))
    if not len(fit.taps):
        aperture = aperture_for(field.sea, fit)
        field = field.with_fit(
            replace(field.fit, aperture=aperture, gradient=_gradient(field, lenders))
        )

    def task(tile: tuple[int, int]) -> partial[Tensor]:
        nodes = spacing * Box.of_tile(tile, side).nodes
        near, sea = lenders.near(nodes, field)
        return partial(borrowing.borrowed, near, nodes, spacing * np.arange(count), sea, light)

    light = replace(field.fit.without_shots(), step=sampling.step)
    tiles = tiles_of(field)
    parts = shots.pool.store(Step.REGULARIZE, map(task, tiles))
    return replace(field, cube=Cube(side, dict(zip(tiles, parts, strict=True))))


def _frame(shots: Shots, margin: float) -> np.ndarray:
    """Return `LineFit.frame`, along the first sail line."""
    assert shots.along is not None
    assert shots.vectors is not None
    sources = shots.sources @ [1, 1j]
    first = shots.sail_lines[0]
    axis = np.exp(1j * np.angle(np.cov(sources[first], shots.along[first])[0, 1]))
    least, _ = _corners(np.append(sources, sources[:, None] + shots.vectors) / axis)
    origin = axis * complex(*(least - margin))
    return np.array([[origin.real, origin.imag], [axis.real, axis.imag]])


def _mapped(field: ArealWavefield, recorded: list[Lender]) -> LineFit:
    """Return the fit with the sea floor's map, through its reflection on any `recorded` blocks."""
    fit = field.fit
    floors = fit.floors[field.shots.numbers]
    picks = field.sources, 0 * field.sources, floors
    if recorded:
        own = np.split(floors, np.cumsum([len(x.vectors) for x in recorded])[:-1])
        units = field.sampling.step, fit.delay, fit.period
        tasks = (
            partial(tracking.follow, x.stored, np.abs(x.vectors) / fit.velocity, times, *units)
            for x, times in zip(recorded, own, strict=True)
        )
        channels, times, _ = tracking.at_one_phase(
            field.shots.pool.map(Step.TRACK, tasks), fit.period
        )
        gathers, seen = np.nonzero(np.isfinite(times))
        vectors = field.receivers[gathers, channels[gathers, seen]] - field.sources[gathers]
        if len(gathers):
            picks = field.sources[gathers] + vectors / 2, vectors, times[gathers, seen]
    box = Box.around(
        np.append(field.sources, field.receivers) / fit.spacing, margin_for(fit) / fit.spacing
    )
    level = SeaMap(
        np.full((box.xs.stop, box.ys.stop), np.median(floors)), fit.spacing, fit.velocity
    )
    sea = fitted_map(level, *picks, fit.period)
    return replace(fit, sea_map=sea.times.round(6), shape=(box.xs.stop, field.sampling.steps))


class _Lenders:
    """The recorded traces in small parts, each of some gathers and one class of offsets."""

    def __init__(self, recorded: list[Lender]) -> None:
        count = recorded[0].vectors.shape[1]
        columns = [
            slice(x.start, x.stop) for x in blocks(range(count), math.ceil(count / _CLASSES))
        ]
        self.parts = [
            Lender(x.stored, own, x.midpoints[:, own], x.vectors[:, own])
            for x in recorded
            for own in columns
            if np.isfinite(x.vectors[:, own]).any()
        ]
        self.corners = np.array([_corners(x.midpoints) for x in self.parts])
        self.nearest = np.array([np.nanmin(np.abs(x.vectors)) for x in self.parts])
        ranks = (self.nearest - self.nearest.min()) / (np.ptp(self.nearest) + 1e-6)
        self.classes = (_CLASSES * ranks).astype(int)

    def near(self, places: np.ndarray, field: ArealWavefield) -> tuple[list[Lender], SeaMap]:
        """Return the parts of each class that lie nearest to some places, and the floor there."""
        low, high = _corners(places)
        outside = np.maximum(self.corners[:, 0] - high, low - self.corners[:, 1])
        gaps = np.linalg.norm(outside.clip(0), axis=1)
        least = np.full(_CLASSES, np.inf)
        np.minimum.at(least, self.classes, gaps)
        near = np.flatnonzero(gaps <= least[self.classes] + borrowing.REACH * field.fit.wavelength)
        under = np.append(self.corners[near] @ [1, 1j], places) / field.sea.spacing
        return [self.parts[x] for x in near], field.sea.around(
            *Box.around(under, field.offsets / 4)
        )


def _corners(places: np.ndarray) -> np.ndarray:
    """Return the least x and y, and the greatest."""
    known = places[np.isfinite(places)]
    return np.array([(known.real.min(), known.imag.min()), (known.real.max(), known.imag.max())])


def _gradient(field: ArealWavefield, lenders: _Lenders) -> float:
    """Return the growth of the moveout's velocity with which near offsets are best borrowed."""
    fit = field.fit.without_shots()
    (nearest,) = np.nonzero(lenders.nearest <= lenders.nearest.min() + fit.wavelength / 2)
    tasks = []
    for number in np.unique(
        nearest[((np.arange(_TESTED) + 0.5) * len(nearest) / _TESTED).astype(int)]
    ):
        own = lenders.parts[number]
        near, sea = lenders.near(own.midpoints, field)
        tasks.append(partial(borrowing.errors, near, own, sea, fit))
    return borrowing.best_gradient(field.shots.pool.map(Step.TRACK, tasks))
