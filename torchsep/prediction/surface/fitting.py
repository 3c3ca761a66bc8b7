"""The surface fitted pass by pass, to leave the least in the primaries of a few excerpts.

The first pass is plain SRME with one filter. Each later one predicts from the latest primaries, and
takes a Gauss-Newton step in the filter, the ghosts, the obliquity and the spreading.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Real
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from torchsep.arrays import Array
from torchsep.errors import InputError, check_count, check_positive
from torchsep.prediction.areal.expansion import Expansions, for_filter
from torchsep.prediction.areal.wavefield import ArealWavefield
from torchsep.prediction.checks import plain_torch
from torchsep.prediction.conditioning import branches
from torchsep.prediction.conditioning.block import Block
from torchsep.prediction.conditioning.examination import likely_spreading
from torchsep.prediction.fit import LineFit
from torchsep.prediction.pool import Step
from torchsep.prediction.regularization.wavefield import Wavefield
from torchsep.prediction.surface import doubts, filters
from torchsep.prediction.surface.excerpt import Excerpt, Extent, excerpts
from torchsep.prediction.surface.linearisation import (
    UNITS,
    Linearisation,
    linearise,
    shape_of,
    with_shape,
)
from torchsep.solvers import GaussNewton, Stop, solve

PASSES = 8
"""The most that are taken by default."""

_LINE = Extent(most=4, length=128, shots=24, distances=128, bounces=3, periods=48)
_FLAT = _LINE._replace(bounces=2, periods=40)  # the deeper a reflector, the less flat it is
_DEEP = _LINE._replace(length=64, shots=12)
_APART = 8  # periods of water in which the orders of multiples lie apart, so less data will do
_DEPTHS = 0.1, 0.145  # wavelengths: where the search starts
_DEEPEST = 10  # wavelengths, that a depth may be given as
_BOUNDS = np.array([[0.0, 0.0, -1.0, -5.0], [1.0, 1.0, 1.5, 1.0]]) / UNITS
_SURPRISE = 0.01  # what an unlikely obliquity or spreading costs, for each unit squared
_SHALLOW = 5.0  # what it costs besides, in one period of water
_HELPS = 0.002  # the least fall of the misfit that is worth another pass
_FOLLOWED = "that is no more than chance, so only the sea floor's own multiples are followed"

_Linearise = Callable[[LineFit], list[Linearisation]]


@plain_torch
def fit_surface(
    field: Wavefield | ArealWavefield,
    *,
    wavelet: Array | None = None,
    source_depth: float | None = None,
    streamer_depth: float | None = None,
    spreading: float | None = None,
    aperture: float | None = None,
    passes: int = PASSES,
) -> LineFit:
    """Fit the wavelet, the ghosts and the spreading with which SRME best explains a line.

    They are few and serve the whole line, so they cannot imitate primaries. What is given is held.
    The result has the `surface`, why the passes stopped, and any `doubt` of it.

    Args:
        field: From `regularize`. If that was given a fit, the fit is returned.
        wavelet: The source's signature at the data's interval, with its ghosts or without. Its size
            and delay may be any. Only they are then fitted, and how often it is differentiated.
        source_depth: In metres.
        streamer_depth: In metres.
        spreading: The power of time that gives the data a line source's spreading: a half for a
            point source, less the power of any gain that was applied.
        aperture: Metres by which a multiple may bounce ahead of the spread. By default, about three
            Fresnel zones.
        passes: The most that are taken. They stop when one no longer helps. 1 is plain SRME.

    Examples:
        >>> from torchsep.prediction import Shots, fit_surface, regularize
        >>> from torchsep.synthetic import quick_line
        >>> line = quick_line(3, shape=(12, 20, 256))
        >>> field = regularize(Shots.of(line.data, line.sources, line.offsets, line.interval))
        >>> fit = fit_surface(field, source_depth=8, streamer_depth=8)
        >>> fit.doubt is None, fit.depths, fit.explained[-1] > fit.explained[0]
        (True, (8.0, 8.0), True)
    """
    check_given(field.fit, wavelet, source_depth, streamer_depth, spreading, aperture, passes)
    if not len(field.live) or len(field.fit.taps):
        return field.fit
    given = source_depth, streamer_depth
    start = _start(field, given, spreading, aperture)
    attempt = partial(_attempt, _lineariser(field.with_fit(start)))

    raws = [attempt(each) for each in _with_stated_depths(start, field.fit, given)]
    firsts = [(raw, *filters.validated(raw.fit, raw.products)) for raw in raws]
    raw, taps, significance = max(firsts, key=itemgetter(-1))
    trials = [attempt(replace(raw.fit, taps=taps))]
    reason = str(Stop.DIRECT)
    if passes > 1:
        held = [value is not None for value in (*given, None, spreading)]
        later, stop = _later_passes(attempt, replace(trials[0].fit, passes=None), held, passes - 1)
        if later[-1].value < trials[0].value + _HELPS:
            trials = [*trials, *later]
            reason = str(stop)
        else:
            reason = "later passes explained less than the first, so only that is used"

    fit = trials[-1].fit
    products = trials[-1].products
    if isinstance(field, ArealWavefield):
        products = _attempt(partial(for_filter, field.with_fit(fit)), fit).products
    doubt = field.fit.doubt or doubts.of_chance(field, significance, raw.periods)
    if doubt and not field.fit.doubt and len(followed := _branches(field)):
        fit = replace(fit, branches=followed)
        reason = _FOLLOWED
        doubt = None
    if wavelet is None:
        fit = replace(fit, taps=filters.validated(fit, products)[0])
    else:
        taps, share = filters.undoing(filters.checked_wavelet(wavelet), fit, products)
        fit = replace(fit, taps=taps)
        doubt = doubt or doubts.of_wavelet(share)
    return replace(
        fit,
        doubt=doubt,
        explained=tuple(1 - math.exp(min(trial.value, 50)) for trial in trials),
        depths=_depths(fit, source_depth, streamer_depth),
        wavelet=np.zeros(0) if len(fit.branches) else filters.wavelet_of(fit, products),
        reason=reason,
        jitter=trials[-1].jitter,
    )


def _branches(field: Wavefield | ArealWavefield) -> np.ndarray:
    """Return the sea floor's multiples of lone shots, if most of them show some."""
    if field.shots.along is not None:
        return np.zeros(0)
    lone = (Block.of(field.shots, field.fit, range(shot, shot + 1)) for shot in field.live)
    found = field.shots.pool.map(Step.FIT, (partial(branches.follow, block) for block in lone))
    is_usual = 2 * sum(map(np.any, found)) >= len(found)
    return np.concatenate(found) if is_usual else np.zeros(0)


def _depths(fit: LineFit, source: float | None, streamer: float | None) -> tuple[float, float]:
    """Return those that were given, to the last digit. Of two fitted ones, the lesser is first."""
    first, second = fit.depths if source or streamer else sorted(fit.depths)
    return float(source or first), float(streamer or second)


def check_given(
    fit: LineFit | None,
    wavelet: Array | None,
    source_depth: float | None,
    streamer_depth: float | None,
    spreading: float | None,
    aperture: float | None,
    passes: int,
) -> None:
    """Refuse arguments of `fit_surface` that are out of range, or that a `fit` overrules."""
    lengths = {"source_depth": source_depth, "streamer_depth": streamer_depth, "aperture": aperture}
    given = {name: check_positive(name, x) for name, x in lengths.items() if x is not None}
    if spreading is not None:
        if not isinstance(spreading, Real) or not -5 <= float(spreading) <= 1:
            raise InputError(f"spreading is {spreading!r}. Give a power of time, such as 0.5.")
        given["spreading"] = spreading
    if check_count("passes", passes) == 1:
        given["passes"] = passes
    if wavelet is not None:
        filters.checked_wavelet(wavelet)
    if fit is None or not len(fit.taps):
        return
    own = vars(fit) | dict(zip(("source_depth", "streamer_depth"), fit.depths, strict=True))
    differing = [name for name, x in given.items() if not math.isclose(x, own[name] or 0)]
    if wavelet is not None:
        differing.append("wavelet")
    if differing:
        raise InputError(f"The fit has its own {' and '.join(differing)}. Give that or the fit.")


def _start(
    field: Wavefield | ArealWavefield,
    depths: tuple[float | None, float | None],
    spreading: float | None,
    aperture: float | None,
) -> LineFit:
    """Return the fit that the passes start from."""
    fit = field.fit
    source, streamer = (
        usual * fit.wavelength if depth is None else float(depth)
        for depth, usual in zip(depths, _DEPTHS, strict=True)
    )
    if max(source, streamer) > _DEEPEST * fit.wavelength:
        raise InputError(
            f"A depth of {max(source, streamer):g} m is over {_DEEPEST} wavelengths of this data. "
            "Give those of the source and the streamer in metres, not that of the water."
        )
    lead, count = filters.span(fit, fit.step)
    return replace(
        fit,
        depths=(source, streamer),
        obliquity=1.0,
        spreading=likely_spreading(fit.decay)[1] if spreading is None else float(spreading),
        aperture=float(aperture or fit.aperture),
        passes=1,
        taps=np.zeros(count),
        lead=lead,
    )


def _with_stated_depths(
    start: LineFit, stated: LineFit, given: tuple[float | None, float | None]
) -> list[LineFit]:
    """Return the start, and the same with any depths of `regularize`, which may be wrong."""
    each = zip(given, stated.depths, start.depths, strict=True)
    source, streamer = (held or known or usual for held, known, usual in each)
    other = replace(start, depths=(source, streamer))
    return [start] if other.depths == start.depths else [start, other]


def _lineariser(field: Wavefield | ArealWavefield) -> _Linearise:
    """Return what linearises each of the excerpts that are fitted."""
    if isinstance(field, ArealWavefield):
        return Expansions(field)
    chosen = _chosen(field)
    return lambda fit: field.shots.pool.map(Step.FIT, (partial(linearise, x, fit) for x in chosen))


def _chosen(field: Wavefield) -> list[Excerpt]:
    """Return the excerpts to fit. A line gives at least two if it can, for two processes."""
    grid = field.grid
    is_deep = not grid.is_flat and field.fit.sea_floor > _APART * field.fit.period
    extent = _DEEP if is_deep else _FLAT if grid.is_flat else _LINE
    every = excerpts(field, extent.within(field.shots.pool.budget, grid))
    wanted = max(len(every) // 4, 2) if is_deep else len(every)
    count = min(wanted, len(every), extent.most)
    return [every[int((number + 0.5) * len(every) / count)] for number in range(count)]


class _Trial(NamedTuple):
    """A fit, its misfit, and what else `linearise` gives for it."""

    fit: LineFit
    value: float
    products: Tensor
    periods: float
    jitter: float


def _attempt(lineariser: _Linearise, fit: LineFit) -> _Trial:
    misfits, products, periods, weights, jitters = zip(*lineariser(fit), strict=True)
    shares = np.array(weights) / sum(weights)
    mean = torch.tensordot(torch.from_numpy(shares), torch.stack(products), 1)
    return _Trial(fit, float(shares @ misfits), mean, sum(periods), float(shares @ jitters))


def _later_passes(
    attempt: Callable[[LineFit], _Trial], start: LineFit, held: list[bool], passes: int
) -> tuple[list[_Trial], Stop]:
    """Return each pass that helped, and why they stopped. The unknowns are changes to `start`."""
    count = len(start.taps)
    trials: list[_Trial] = []
    # The shape is drawn towards two ghosts, and a spreading that suits the amplitudes. In shallow
    # water a wrong one can fit better than the right one, by taking primaries.
    least, _, greatest = likely_spreading(start.decay)
    costs = np.array([0, 0, 1, not held[3]]) * (
        _SURPRISE + _SHALLOW * (start.period / start.sea_floor) ** 2
    )

    def model(change: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        taps, shape = np.split(change.numpy(), [count])
        fit = with_shape(replace(start, taps=start.taps + taps), shape_of(start) + shape)
        unlikely = fit.spreading - min(max(fit.spreading, least), greatest)
        surprise = np.array([0, 0, fit.obliquity - 1, unlikely])
        trial = attempt(fit)
        trial = trial._replace(value=trial.value + costs @ surprise**2)
        if not trials or trial.value < trials[-1].value:
            trials.append(trial)
        system = trial.products.sum(0).numpy()
        ridges = filters.DAMPING * np.append(
            np.full(count, system.diagonal()[:count].mean()), np.ones(4)
        )
        ridges[count:] += costs * UNITS**2
        gradient = np.append(np.zeros(count), costs * surprise * UNITS) - system[-1, :-1]
        curvature = system[:-1, :-1] + np.diag(ridges)
        return (
            change.new_tensor(trial.value),
            change.new_tensor(2 * gradient),
            change.new_tensor(2 * curvature),
        )

    free = np.full(count, np.inf)
    lower, upper = np.where(held, 0, _BOUNDS - shape_of(start))
    solver = GaussNewton(
        model,
        torch.from_numpy(np.zeros(count + len(UNITS))),
        lower=torch.from_numpy(np.append(-free, lower)),
        upper=torch.from_numpy(np.append(free, upper)),
        longest=torch.from_numpy(np.append(free, np.ones(len(UNITS)))),
        damping=1e-30,
        tolerance=_HELPS,
    )
    return trials, solve(solver, passes - 1).reason
