"""Multiples of an NMO-corrected gather: the events that still curve down.

Least squares: Hampson (1986). Reweighting: Sacchi and Ulrych (1995).
"""

import math
from numbers import Real

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from torchsep.arrays import Array, SameKind, like
from torchsep.errors import InputError, check_count, check_positive
from torchsep.operators import ParabolicRadon
from torchsep.operators.autocast import full_precision
from torchsep.operators.small_systems import solve_small
from torchsep.prediction.checks import as_traces
from torchsep.prediction.geometry import as_offsets
from torchsep.prediction.onset import after_onset

_FREQUENCY = 30.0  # hertz: the defaults suit a wavelet that peaks near this
_LARGEST = 1.5  # seconds of moveout, by default
_SMOOTHING = 9  # frequencies over which a weight is averaged
_FLOOR = 0.01  # of the mean weight, so that no parabola is shut out for good


@full_precision
def predict_radon(
    data: SameKind,
    offsets: Array,
    interval: float,
    *,
    cut: float | None = None,
    moveouts: tuple[float, float] | None = None,
    onset: float = 0.0,
    damping: float = 0.01,
    reweightings: int = 2,
) -> SameKind:
    r"""Predict multiples by their moveout: fit parabolas to the data, and return those that curve.

    At each frequency, the $n$ parabolas $m$ fit the data $d$ by

    $$
    m = \arg\min_m \|d - L m\|^2 + \varepsilon n \sum_q |m_q|^2 / w_q .
    $$

    The result has the data's wavelet and units, and is zero wherever the data is. A moveout is the
    delay at the farthest offset, in seconds.

    Args:
        data: `(..., traces, samples)`: midpoint gathers in which NMO has flattened the primaries.
        offsets: `(traces,)`, in any unit, order and spacing.
        interval: Seconds between samples.
        cut: The moveout that parts primaries from multiples. By default 0.05, or 6 samples if that
            is more.
        moveouts: The least and the greatest that are fitted. By default the greatest is where the
            far traces alias, within 1.5 s and half the record; the least is minus a quarter of it.
        onset: Seconds after the first sample before which there are no multiples: `find_onset`
            gives it for marine data. The result rises from zero in the 0.05 s that follow.
        damping: $\varepsilon$: white noise, as a fraction of the diagonal of $L L^H$.
        reweightings: Passes that set $w$ to the last fit's power, which sharpens the parabolas.
            0 gives damped least squares, which is linear in the data.

    Examples:
        >>> import torch
        >>> from torchsep.metrics import snr
        >>> from torchsep.prediction import predict_radon
        >>> offsets, times = torch.linspace(0, 1000, 32), torch.arange(200) * 0.004
        >>> curve = 0.3 + 0.2 * (offsets[:, None] / 1000) ** 2
        >>> flat, curved = (torch.exp(-((times - t) / 0.008) ** 2).diff() for t in (0.4, curve))
        >>> snr(curved, predict_radon(flat + curved, offsets, 0.004)) > 10
        True
    """
    recorded = as_traces("data", data, ("traces", "samples"))
    distances = as_offsets(offsets, recorded.shape[-2]).abs()
    if (fold := len(distances.unique())) < 3:
        raise InputError(
            "Moveout cannot be measured on fewer than 3 different offsets. "
            "Give a midpoint gather and each trace's offset."
        )
    interval = check_positive("interval", interval)
    damping = check_positive("damping", damping)
    check_count("reweightings", reweightings, minimum=0)
    if onset != 0:
        onset = check_positive("onset", onset)
    period = max(1 / _FREQUENCY, 4 * interval)
    samples = recorded.shape[-1]
    cut = 1.5 * period if cut is None else check_positive("cut", cut)
    if moveouts is None:
        greatest = max(min(fold * period / 2, _LARGEST, samples * interval / 2), 3 * cut)
        moveouts = (-greatest / 4, greatest)
    grid = _grid(moveouts, cut, max(period / 4, 2 * interval), samples * interval)
    radon = ParabolicRadon(distances, grid, samples, interval)

    peak = recorded.abs().amax((-2, -1), keepdim=True)
    peak = peak.where(peak > 0, 1)
    live = recorded != 0
    spectra = radon.spectra(_fill_mute(recorded / peak, live))
    alive = live.any(-1)[..., None, :, None]
    ridge = damping * len(grid)
    model = _fit(radon, spectra, alive, recorded.new_ones(spectra.shape[-3], len(grid), 1), ridge)
    for _ in range(reweightings):
        model = _fit(radon, spectra, alive, _weights(model), ridge)
    curved = model * (grid > cut).to(model.device)[:, None]
    # Where the cut is a small part of a period, flat events fit the curved parabolas too.
    cycles = cut * torch.fft.rfftfreq(radon.length, interval, dtype=peak.dtype, device=peak.device)
    curved = curved * (4 * cycles - 0.5).clamp(0, 1)[:, None, None]
    bands = [matrix @ curved[..., band, :, :] for band, matrix in radon.matrices(curved)]
    multiples = radon.traces(bands) * peak * live
    return like(data, after_onset(multiples, interval, onset))


def _fill_mute(gather: Tensor, live: Tensor) -> Tensor:
    """Continue the stack through the top mute: a flat event that is cut short would look curved."""
    begun = live.cumsum(-1) > 0
    stack = gather.sum(-2, keepdim=True) / begun.sum(-2, keepdim=True).clamp_min(1)
    return gather.where(begun, stack)


def _fit(
    radon: ParabolicRadon, spectra: Tensor, alive: Tensor, weights: Tensor, ridge: float
) -> Tensor:
    """Return `(..., frequencies, moveouts, 1)`, by the smaller of the two normal equations."""
    parts = []
    for band, matrix in radon.matrices(spectra):
        scale = weights[..., band, :, :].sqrt()
        target = spectra[..., band, :, :]
        matrix = matrix * (alive * scale.mT)
        if matrix.shape[-2] < matrix.shape[-1]:
            parts.append(scale * (matrix.mH @ _solve(matrix @ matrix.mH, target, ridge)))
        else:
            parts.append(scale * _solve(matrix.mH @ matrix, matrix.mH @ target, ridge))
    return torch.cat(parts, -3)


def _solve(gram: Tensor, column: Tensor, ridge: float) -> Tensor:
    identity = torch.eye(gram.shape[-1], dtype=gram.dtype, device=gram.device)
    return solve_small(gram + ridge * identity, column[..., 0])[..., None]


def _weights(model: Tensor) -> Tensor:
    """Return the model's power, smoothed along frequency, with a mean near one at each."""
    power = (model.real.square() + model.imag.square()).reshape(-1, *model.shape[-3:-1])
    power = functional.avg_pool1d(power.mT, _SMOOTHING, 1, _SMOOTHING // 2).mT
    return (power / (power.mean(-1, keepdim=True) + 1e-12) + _FLOOR).reshape(model.shape)


def _grid(moveouts: tuple[float, float], cut: float, step: float, duration: float) -> Tensor:
    """Return the multiples of `step` that cover the range, so that flat events have their own."""
    ends = tuple(moveouts) if np.ndim(moveouts) == 1 else ()
    if len(ends) != 2 or not all(isinstance(end, Real) for end in ends):
        raise InputError(f"moveouts is {moveouts!r}. Give the least and the greatest, in seconds.")
    if not ends[0] < cut < ends[1]:
        raise InputError(f"moveouts is {moveouts!r}. Give one below cut, {cut:g}, then one above.")
    if ends[1] - ends[0] > 5 * duration:
        raise InputError(
            f"Moveouts from {ends[0]:g} to {ends[1]:g} s are too long for a record of "
            f"{duration:g} s. Give cut, moveouts and the interval in seconds."
        )
    first = math.floor(ends[0] / step)
    last = math.ceil(ends[1] / step)
    return step * torch.arange(first, last + 1, dtype=torch.float64, device="cpu")
