"""How well some offsets explain the first arrivals: the direct wave, or else the sea floor.

Both cross the spread at the water's velocity, so they tell a right unit from a wrong one, and the
near end of a streamer from the far one.
"""

import numpy as np

PLAIN = 0.3
"""The least fit that counts as evidence."""

_CLEARLY = 1.4  # times the fit of the likeliest offsets, which others need to take their place
_TRACES = 24  # of a shot, most of them near the source
_ANCHORS = 6  # the nearest of those, through whose first arrivals the curves are laid
_QUIET = 3e-3  # of a trace's energy: what is weaker is no arrival
_VELOCITIES = np.linspace(0.92, 1.08, 17)  # times the given one
_DIPS = np.linspace(-0.2, 0.2, 9)  # sines
_DELAYS = np.arange(0, 10.5, 1.0)  # periods from the shot to the wavelet
_LEAST_MOVEOUT = 1.5  # periods: any offsets that are short enough explain a flat event


def fit_of(traces: np.ndarray, distances: np.ndarray, starts: np.ndarray) -> float:
    """Return from 0 to 1 how well a shot's first arrivals follow the moveout of these distances.

    Args:
        traces: `(traces, samples)`.
        distances: Each trace's offset, as the samples that sound takes for it in the water.
        starts: The samples from the shot to each trace's first.
    """
    changes = np.diff(
        traces / (np.abs(traces).max() or 1), axis=1
    )  # which leaves out bias and swell
    live = np.flatnonzero(changes.any(1) & np.isfinite(distances))
    if len(live) < _ANCHORS or changes.shape[1] < 2 * _ANCHORS:
        return 0.0
    ranks = np.unique(np.rint(np.linspace(0, 1, _TRACES) ** 1.5 * (len(live) - 1)).astype(int))
    chosen = live[np.argsort(np.abs(distances[live]), kind="stable")[ranks]]
    period = _period(changes[chosen])
    onsets = _onsets(changes[chosen], period)
    firsts = onsets.argmax(1) + starts[chosen]

    offsets = np.abs(distances[chosen]) / _VELOCITIES[:, None, None, None]
    delays = period * _DELAYS[:, None, None]
    dips = _DIPS[:, None]
    best = 0.0
    for anchor, first in enumerate(firsts[:_ANCHORS]):
        own = offsets[..., anchor, None]
        path = np.maximum(first - delays, own)
        floors = np.sqrt(path**2 - own**2 * (1 - dips**2)) - own * dips
        times = first - path + np.sqrt(floors**2 + offsets * (offsets + 2 * floors * dips))
        samples = np.rint(times - starts[chosen]).clip(-1, onsets.shape[1] - 1).astype(int)
        fits = onsets[np.arange(len(chosen)), samples].mean(-1)
        flat = onsets[:, np.argmax(onsets[anchor])].mean()
        is_telling = (np.ptp(times, axis=-1) > _LEAST_MOVEOUT * period) & (fits > flat)
        best = max(best, float((fits * is_telling).max()))
    return best


def clear_best(fits: np.ndarray) -> int:
    """Return which offsets fit best. The first are likeliest, and stay unless clearly beaten."""
    return int(fits.argmax()) if fits.max() > max(PLAIN, _CLEARLY * fits[0]) else 0


def _period(traces: np.ndarray) -> float:
    """Return the dominant period in samples."""
    power = np.square(np.abs(np.fft.rfft(traces))).sum(0)
    return float(power.sum() / (power @ np.fft.rfftfreq(traces.shape[1]) or 1))


def _onsets(traces: np.ndarray, period: float) -> np.ndarray:
    """Return how much of the energy so far the coming period adds. The last sample is zero."""
    energy = np.pad(np.square(traces).cumsum(1), [(0, 0), (1, 0)])
    samples = np.arange(energy.shape[1])
    coming = energy[:, (samples + round(period)).clip(max=samples[-1])]
    return (coming - energy) / (coming + _QUIET * energy[:, -1:])
