"""The wavefield before a line's first shot, as an unknown of the inversion."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor

from torchsep.operators.seismic.resampling import resample
from torchsep.prediction.areal.wavefield import ArealWavefield
from torchsep.prediction.checks import plain_torch
from torchsep.prediction.fit import LineFit, surface_for
from torchsep.prediction.pool import Step
from torchsep.prediction.regularization.grid import Grid, Tiles
from torchsep.prediction.regularization.wavefield import Wavefield, warn_of_gradients
from torchsep.prediction.surface.excerpt import Excerpt, Extent, excerpts
from torchsep.solvers import LBFGS, solve
from torchsep.solvers.lbfgs import Memory

_KNOT = 1.8  # wavelengths between the knots along the line
_DEPTHS = np.array([0.0, 12.0, 36.0])  # periods under the sea floor, of the knots in time
_UNITS = (0.3, 0.25)  # of the gain's logarithm, and of the delay in periods, from knot to knot
_STEPS = 5
_STRIDES = 3.0, 2.0, 2.0  # of a gain, a deep knot and the last one along the line
_PRIOR = 2.0  # what a correction of one unit costs, in independent values of the data
_BAND = 0.6  # of the frequencies, that are fitted
_LEAST_BAND = 0.45  # the same, if every other station can then be skipped
_EXTENT = Extent(most=2, length=80, shots=12, distances=160, bounces=3, periods=32)
_BUDGET = 0.6  # of a task's, that an excerpt may have, since autograd keeps copies
_OVERSAMPLING = 3
_HELPS = 5e-5  # the least fall of the misfit that is worth another step


@plain_torch
def close_loop(field: Wavefield | ArealWavefield, fit: LineFit) -> Wavefield | ArealWavefield:
    """Mend the start of a towed line from its multiples. Any other wavefield stays as it is.

    No shot was fired under the streamer of the first shots, so `regularize` put copies of the first
    there. The multiples that bounced there tell how wrong those are. L-BFGS, through autograd,
    lowers the primaries' misfit by delays and gains of the copies. They are smooth along the line
    and in time, and few, so they cannot imitate primaries.

    The result's `fit` has them as `corrections`. If `fit` has them, they are not sought again.

    Examples:
        >>> from torchsep.prediction import Shots, close_loop, fit_surface, regularize
        >>> from torchsep.synthetic import quick_line
        >>> line = quick_line(3, shape=(12, 20, 256))
        >>> field = regularize(Shots.of(line.data, line.sources, line.offsets, line.interval))
        >>> closed = close_loop(field, fit_surface(field))
        >>> [bool((closed.traces != field.traces)[:, station].any()) for station in (20, -20)]
        [True, False]
    """
    if isinstance(field, ArealWavefield) or not field.shots.is_towed or fit.passes == 1:
        return field.with_fit(fit)
    field = field.with_fit(fit)
    grid = field.grid
    if fit.corrections.shape != _shape(grid):
        grid = replace(grid, fit=replace(fit, corrections=_fitted(field)))
        warn_of_gradients(grid.far.parts[0][1], "the closed loop's corrections were")

    def mended(step: Step, tiles: Tiles, distances: range) -> Tiles:
        runs = [run for run, _ in tiles.around(range(grid.shot.start)).parts]
        tasks = (partial(_mended, grid.around(run), run, distances) for run in runs)
        return Tiles(
            Tiles.of(runs, field.shots.pool.store(step, tasks)).parts + tiles.parts[len(runs) :]
        )

    near = mended(Step.MEND_NEAR, grid.near, range(field.gap))
    far = mended(Step.MEND_FAR, grid.far, range(field.gap, grid.distances))
    return replace(field, grid=replace(grid, near=near, far=far))


def _shape(grid: Grid) -> tuple[int, int, int]:
    """Return that of the corrections: gain and delay, knots in time, and knots along the line."""
    return (
        2,
        len(_DEPTHS),
        math.ceil(grid.shot.start * grid.fit.spacing / grid.fit.wavelength / _KNOT),
    )


def _corrected(
    grid: Grid, values: Tensor, traces: Tensor, stations: range, distances: range
) -> Tensor:
    """Correct `(distances, stations, steps)`. Each value is a change from one knot to the next."""
    fit = grid.fit
    count = len(range(stations.start, min(grid.shot.start, stations.stop), stations.step))
    apart = torch.from_numpy(np.array(distances)[:, None]).to(traces)
    behind = grid.shot.start - torch.from_numpy(np.array(stations[:count])).to(traces)
    knots = torch.arange(values.shape[-1]).to(traces)
    # A copy errs by how much the earth changes between its own midpoint and the first shot's.
    own, first = (
        ((x * fit.spacing / fit.wavelength / _KNOT)[..., None] - knots).clamp(0, 1)
        for x in (behind + apart / 2, apart / 2)
    )
    times = grid.times(traces)
    vertical = (times.relu().square() - (apart * fit.spacing / fit.velocity).square()).relu().sqrt()
    burial = (vertical - grid.floors[grid.shot.start]) / fit.period
    starts, ends = (
        torch.from_numpy(x).to(traces)[:, None, None] for x in (_DEPTHS[:-1], _DEPTHS[1:])
    )
    layers = torch.cat(
        [torch.ones_like(burial[None]), ((burial - starts) / (ends - starts)).clamp(0, 1)]
    )
    gain, delay = torch.einsum("clk,dsk,ldt->cdst", values, own - first, layers)
    positions = (
        torch.arange(len(times)).to(traces) - _UNITS[1] * fit.period / grid.sampling.step * delay
    )
    moved = resample(traces[:, :count], positions, _OVERSAMPLING) * (_UNITS[0] * gain).exp()
    return torch.cat([moved, traces[:, count:]], 1)


def _fitted(field: Wavefield) -> np.ndarray:
    """Return the corrections that leave the least in the primaries of the first shots."""
    fit = field.fit
    grid = field.grid
    unaliased = fit.velocity / (2 * fit.spacing * fit.top)  # the share of the band
    skip = 2 if unaliased / 2 > _LEAST_BAND else 1
    extent = _EXTENT.within(_BUDGET * field.shots.pool.budget * skip**2, grid)
    length = math.ceil(min(grid.recorded.stop, field.gap + extent.distances) / extent.most)
    extent = extent._replace(length=length)
    chosen = excerpts(field, extent, min(_BAND, unaliased / skip), skip)[: extent.most]
    prior = _PRIOR / sum(excerpt.independent for excerpt in chosen)

    def objective(values: Tensor) -> tuple[Tensor, Tensor]:
        tasks = (partial(_misfit, excerpt, values) for excerpt in chosen)
        misfits, gradients = zip(*field.shots.pool.map(Step.CLOSE, tasks), strict=True)
        value = torch.stack(misfits).mean() + prior * values.square().sum()
        return value, torch.stack(gradients).mean(0) + 2 * prior * values

    lowest = [math.inf]

    def has_stalled(_: int, state: Memory) -> bool:
        lowest.append(float(state.value))
        return not lowest[-2] - lowest[-1] > _HELPS

    start = torch.zeros(_shape(grid), dtype=torch.float64, device="cpu")
    solver = LBFGS(objective, start, precondition=_strides(start).square().mul)
    return solve(solver, _STEPS, callback=has_stalled).state.x.nan_to_num().numpy()


def _strides(like: Tensor) -> Tensor:
    """Return how far each correction must go to matter as much as the first delay.

    A knot that is deeper, or further behind the first shot, moves fewer of the multiples.
    """
    gain, deep, last = _STRIDES
    kinds = like.new_tensor([gain, 1])[:, None, None]
    depths = like.new_tensor([1, deep, deep])[:, None]
    return kinds * depths * torch.linspace(1, last, like.shape[-1]).to(like)


@torch.inference_mode(False)
@torch.enable_grad()
def _misfit(excerpt: Excerpt, values: Tensor) -> tuple[Tensor, Tensor]:
    """Return an excerpt's misfit under these corrections, and its gradient."""
    traces = excerpt.traces().detach().clone()
    fit = excerpt.grid.fit
    unknowns = values.to(traces, copy=True).requires_grad_()
    corrected = _corrected(excerpt.grid, unknowns, traces, excerpt.stations, excerpt.distances)
    spectra = excerpt.spectra(corrected, fit.spreading)
    judge = excerpt.judge(spectra.detach(), fit.spreading, 1.0)
    multiples = excerpt.feedback(traces).limit(spectra, surface_for(fit, traces))
    misfit = judge.misfit(judge.primaries(excerpt.beams(multiples, fit.spreading)))
    (gradient,) = torch.autograd.grad(misfit, unknowns)
    return misfit.detach().cpu().double(), gradient.cpu().double()


def _mended(grid: Grid, stations: range, distances: range) -> Tensor:
    traces = grid.read(stations, distances)
    values = torch.from_numpy(grid.fit.corrections).to(traces)
    chunks = zip(traces.split(16), range(distances.start, distances.stop, 16), strict=True)
    return torch.cat(
        [_corrected(grid, values, x, stations, range(d, d + len(x))) for x, d in chunks]
    )
