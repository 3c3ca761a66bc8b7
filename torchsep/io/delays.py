"""Traces that start at different times, put on one time axis."""

import numpy as np


def shifted(traces: np.ndarray, delays: np.ndarray, samples: int) -> np.ndarray:
    """Return `samples` of each trace after moving it later by its delay, which may be negative."""
    result = np.zeros((*traces.shape[:-1], samples), traces.dtype)
    for delay in np.unique(delays):
        part = traces[delays == delay][:, max(-delay, 0) : max(samples - delay, 0)]
        result[delays == delay, max(delay, 0) : max(delay, 0) + part.shape[1]] = part
    return result
