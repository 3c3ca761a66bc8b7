"""What is found of a line before SRME: its band, its direct wave and its sea floor."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch

from torchsep.arrays import Array, on_host
from torchsep.errors import InputError
from torchsep.prediction.conditioning import (
    channels,
    diagnosis,
    direct_wave,
    noise,
    relief,
    sea_floor,
    steady,
    water,
)
from torchsep.prediction.conditioning.block import Block
from torchsep.prediction.conditioning.sampling import (
    Sampling,
    bandwidth,
    dominant_period,
    station_spacing,
)
from torchsep.prediction.fit import LineFit
from torchsep.prediction.geometry import WATER
from torchsep.prediction.pool import Step, blocks
from torchsep.prediction.shots import Shots

_EXAMINED = 6  # shots, for what holds along the whole line
_LISTENED = 400  # of their traces, in which steady noise is sought
_PICKED = 24  # the nearest channels, in which the sea floor is sought
_SAMPLES = 2**22  # in a block of shots
_FRESNEL_ZONES = 3.2  # in the aperture, of a reflector a little under the sea floor
_CORRECTED = (
    "the sea floor is flat across the offsets, so NMO has been applied. Give the shots as they "
    "were recorded, or give midpoint gathers to Radon"
)


@torch.no_grad()
def examine(
    shots: Shots, floors: float | Array | None, fit: LineFit | None
) -> tuple[LineFit, np.ndarray]:
    """Return `fit` with all that it lacks for these shots, and which of them are live.

    `floors` are the sea floor's times, if they are known: one, or one for each given shot.
    """
    known = None if floors is None else _checked(floors, shots)
    if fit is not None:
        _check_suits(fit, shots)
    is_known = fit is not None and is_same_line(fit, shots)
    hertz = fit.steady if fit and is_known else _steady_noise(shots)
    runs = blocks(range(len(shots)), _SAMPLES / (shots.offsets.shape[1] * shots.samples))
    tasks = (partial(_measures, shots[run.start : run.stop], hertz) for run in runs)
    levels, measures = map(np.concatenate, zip(*shots.pool.map(Step.READ, tasks), strict=True))
    live = np.flatnonzero(np.isfinite(levels).sum(1) > 1)
    if not len(live):
        return LineFit("no shot has two live traces"), live
    if fit and is_known:
        return fit if known is None else _with_floors(fit, known), live

    given = np.argsort(shots.numbers)
    own: dict[str, Any] = {
        "sources": shots.sources[given],
        "strengths": _strengths(shots, levels)[given],
        "steady": hertz,
        "faults": channels.faults(shots, measures),
    }
    if fit is None:
        level = float(np.exp(np.nanmedian(levels)))
        velocity = shots.velocity or WATER
        blank = LineFit(None, interval=shots.interval, velocity=velocity, level=level, **own)
        few = few_shots(shots, blank, live)
        (found,) = shots.pool.map(Step.BAND, [partial(_line_wide, few, known)])
    else:
        unknown: dict[str, Any] = dict.fromkeys(
            ("corrections", "branches", "frame", "sea_map", "skews"), np.zeros(0)
        )
        found = replace(fit, **unknown | own)
    found = _picked(shots, found, known)
    if fit is None:
        found = replace(found, sea_floor=float(np.median(found.floors)))
        found = replace(found, aperture=usual_aperture(found, shots))
    return found, live


def _with_floors(fit: LineFit, floors: np.ndarray) -> LineFit:
    """Return a fit with given floors, and without a map that was drawn from others."""
    return (
        fit
        if np.array_equal(fit.floors, floors)
        else replace(fit, floors=floors, sea_map=np.zeros(0))
    )


def _strengths(shots: Shots, levels: np.ndarray) -> np.ndarray:
    """Return those of the sources: the mean of what each cable shows of a shot."""
    if shots.along is None:
        return np.ones(len(shots))
    seen = np.concatenate([noise.source_strengths(levels[cable]) for cable in shots.by_cable])
    return (np.bincount(shots.fired, seen) / np.bincount(shots.fired))[shots.fired]


def is_same_line(fit: LineFit, shots: Shots) -> bool:
    """Whether the fit was made for shots at these places, so that it knows each of them."""
    sources = shots.sources[np.argsort(shots.numbers)]
    if fit.sources.shape != sources.shape:
        return False
    if shots.along is None and fit.reliefs.shape != (len(shots), len(relief.KNOTS)):
        return False
    return np.allclose(fit.sources, sources, rtol=0, atol=shots.spacing / 100)


def is_of_kind(fit: LineFit, shots: Shots) -> bool:
    """Whether the fit's surface, which is for 2-D or for 3-D, can serve these shots."""
    if shots.cables is not None or len(fit.frame):
        return shots.cables is not None and bool(len(fit.frame))
    return fit.ndim == 2 or shots.is_towed


def fit_for(shots: Shots, fit: LineFit | None, lines: Iterable[Shots]) -> LineFit | None:
    """Return a given fit for one of some lines, unless it is of the kind of another alone."""
    if not isinstance(fit, LineFit) or is_of_kind(fit, shots):
        return fit
    return None if any(is_of_kind(fit, line) for line in lines) else fit


def few_shots(shots: Shots, fit: LineFit, live: np.ndarray) -> list[Block]:
    """Return single shots, among the `live` ones, that stand for a line."""
    return [Block.of(shots, fit, range(shot, shot + 1)) for shot in _evenly(live)]


def _evenly(shots: np.ndarray) -> np.ndarray:
    """Return the few of these that stand for a line."""
    return np.unique(shots[((np.arange(_EXAMINED) + 0.5) * len(shots) / _EXAMINED).astype(int)])


def _steady_noise(shots: Shots) -> np.ndarray:
    few = shots[_evenly(np.arange(len(shots)))]
    return shots.pool.map(Step.LISTEN, [partial(_hertz, few)])[0]


def _hertz(shots: Shots) -> np.ndarray:
    traces = shots.read().flatten(0, 1)
    traces = traces[traces.any(-1)]
    if not len(traces):
        return np.zeros(0)
    some = traces[:: 1 + len(traces) // _LISTENED]
    return steady.frequencies_in(some / some.abs().max()) / shots.interval


def _measures(shots: Shots, hertz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    traces = steady.without(shots.read(), hertz * shots.interval)
    return noise.levels(traces), channels.measure(traces, shots.offsets)


@torch.no_grad()
def _line_wide(few: list[Block], known: np.ndarray | None) -> LineFit:
    """Find the band, the direct wave and the wavelet's delay from a few shots."""
    fit = few[0].fit
    shots = few[0].shots
    traces = torch.cat([block.shots.read() / fit.level for block in few]).flatten(0, 1)
    traces = steady.without(traces, fit.steady * fit.interval)
    fit = replace(fit, period=dominant_period(traces[traces.any(-1)], fit.interval))
    few = [replace(block, fit=fit) for block in few]
    quiet = torch.cat([block.quiet for block in few])
    main, top = bandwidth(quiet[quiet.any(-1)], fit.interval, fit.period)

    numbers = np.concatenate([block.shots.numbers for block in few])
    given = None if known is None else torch.from_numpy(known[numbers]).to(quiet)
    units = fit.interval, fit.period
    offsets = torch.cat([block.seconds(quiet) for block in few])
    if shots.velocity is None:
        delay = direct_wave.Aligned(quiet, offsets, *units).delay()
        picks = sea_floor.NearTraces(quiet, offsets, *units).pick(delay, given)
        faster = water.quickening(quiet, offsets, picks.floors(delay, fit.period), delay, *units)
        fit = replace(fit, velocity=faster * fit.velocity)
        offsets = offsets / faster
    fit = replace(fit, top=top, spacing=station_spacing(shots.spacing, main, fit.velocity))

    aligned = direct_wave.Aligned(quiet, offsets, *units)
    traces = quiet
    delay = guess = aligned.delay()
    for _ in range(2):  # the direct wave is fitted above the sea floor, which is picked without it
        near = sea_floor.NearTraces(traces, offsets, *units)
        picks = near.pick(delay, given)
        decay = near.decay(picks, delay)
        delay = near.delay(picks, guess)
        direct = aligned.fit(picks.floors(delay, fit.period), delay, likely_gain(decay))
        traces = quiet - direct_wave.at(direct, offsets, shots.samples, *units) * (quiet != 0)
    doubt = None
    if sea_floor.is_flat(traces, offsets, picks, *units):
        doubt = diagnosis.of_offsets(few) or _CORRECTED
    return replace(fit, doubt=doubt, direct=direct, delay=delay, decay=decay)


def likely_spreading(decay: float) -> tuple[float, float, float]:
    """Return the least, the likeliest and the greatest spreading for data that falls as t^-`decay`.

    A line source's data falls by a power of about 0.5 to 2.3, and a point source's by a half more.
    The slower data falls, the surer it is that a gain was applied, and a negative power undoes it.
    """
    least = min(max(2 * (decay - 0.9), decay - 2.3), 0)
    likeliest = max(min(2 * (decay - 0.6), 0), min(decay - 1.5, 0.5))
    return least, likeliest, min(decay - 0.5, 0.5)


def likely_gain(decay: float) -> float:
    """Return the power of time by which such data seems to have been multiplied."""
    return max(-likely_spreading(decay)[1], 0)


def _picked(shots: Shots, fit: LineFit, known: np.ndarray | None) -> LineFit:
    """Return the fit with the sea floor under each shot. One with no pick takes its neighbours'."""
    is_line = shots.along is not None
    given = np.argsort(shots.numbers)
    if is_line and known is not None:
        return replace(fit, floors=known)
    near = shots.nearest(_PICKED) if is_line else shots
    most = _SAMPLES / 4 / (near.offsets.shape[1] * shots.samples)
    parts = (Block.of(near, fit, run) for cable in shots.by_cable for run in blocks(cable, most))
    tasks = (partial(_floors, block.alone() if is_line else block, known) for block in parts)
    floors, reliefs = map(np.concatenate, zip(*shots.pool.map(Step.PICK, tasks), strict=True))
    picked = np.flatnonzero(np.isfinite(floors))
    floors = (
        np.interp(np.arange(len(shots)), picked, floors[picked])
        if len(picked)
        else np.full(len(shots), fit.period)
    )
    if is_line:
        floors = np.concatenate([sea_floor.smoothed(floors[cable]) for cable in shots.by_cable])
    return replace(fit, floors=floors[given] if known is None else known, reliefs=reliefs)


@torch.no_grad()
def _floors(block: Block, known: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    fit = block.fit
    shots = block.shots
    sampling = Sampling.of(shots.samples, fit.interval, fit.top)
    traces = block.without_direct_wave(sampling)
    units = (sampling.step, fit.period)
    offsets = block.seconds(traces)
    hints = None if known is None else torch.from_numpy(known[shots.numbers]).to(traces)
    picks = sea_floor.NearTraces(traces, offsets, *units).pick(fit.delay, hints)
    floors = picks.floors(fit.delay, fit.period).cpu().double().numpy()
    lone = zip(traces, offsets, floors, strict=True) if shots.along is None else ()
    reliefs = [relief.measure(*each, fit.delay, *units) for each in lone]
    return floors, np.reshape(reliefs, (-1, len(relief.KNOTS)))


def usual_aperture(fit: LineFit, shots: Shots) -> float:
    """Return the metres by which a multiple may bounce ahead of the spread, unless one is given."""
    zone = fit.wavelength * (fit.sea_floor / fit.period + 10) ** 0.5
    return min(_FRESNEL_ZONES * zone, max(*shots.reach, 8 * fit.spacing))


def _checked(floors: float | Array, shots: Shots) -> np.ndarray:
    times = on_host("sea_floor", floors).numpy()
    end = shots.samples * shots.interval
    count = shots.fired.max() + 1
    if times.shape not in ((), (count,)):
        raise InputError(
            f"sea_floor has shape {times.shape}. Give one time, or one for each of the "
            f"{count} shots."
        )
    for time in times[~((times > 0) & (times < end))]:
        raise InputError(
            f"A sea floor at {time:g} s lies outside the record, which ends at {end:g} s. Give its "
            "two-way time in seconds."
        )
    return np.broadcast_to(times, count)[shots.fired]


def _check_suits(fit: LineFit, shots: Shots) -> None:
    if not isinstance(fit, LineFit) or not fit.period:
        raise InputError("The fit is empty. Give the fit of a result, or LineFit.load(path).")
    if not np.isclose(fit.interval, shots.interval):
        raise InputError(
            f"The fit is for samples {1000 * fit.interval:g} ms apart, and these are "
            f"{1000 * shots.interval:g} ms. Resample the data, or leave out the fit."
        )
    if not is_of_kind(fit, shots):
        kind = "one towed streamer in 3-D" if fit.line else "2-D data"
        raise InputError(
            f"The fit is for {'several cables' if len(fit.frame) else kind}, and these shots are "
            "of another kind. Leave it out."
        )
    if shots.velocity not in (None, fit.velocity):
        raise InputError(f"The fit has its own velocity, {fit.velocity:g}. Give that or the fit.")
