"""One global match for all the tiles of a gather or volume.

A tile that matched by itself would get a filter of its own, and one that holds no multiples would
amplify whatever its prediction has until it fitted the primaries.
"""

from math import prod
from typing import Any

import numpy as np

from torchsep.despiking import tame
from torchsep.survey.planning.plan import Gather

_FITTED_SAMPLES = 2**22
_NEIGHBOURS = 32


def read_tamed(gather: Gather) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
    """Return the data and predictions, aligned and tamed; and what was taken out of the data."""
    recorded, predictions = gather.read()
    data, *predictions = (gather.aligned(tame(x)) for x in (recorded, *predictions))
    return data, predictions, gather.aligned(recorded) - data


def shared_filters(gather: Gather, method: Any, tile_shape: tuple[int, ...]) -> np.ndarray | None:
    """Fit the match on runs of neighbouring traces from all over `gather`.

    Returns centred filters `(predictions, taps)` in the files' own units, or nothing if the method
    does not match or the traces that were drawn are dead.
    """
    from torchsep.methods import Global, Method

    if not (isinstance(method, Method) and method.match):
        return None
    *_, fold, samples = gather.shape
    allowed = min(_FITTED_SAMPLES, 2 * prod(tile_shape))  # the match is far lighter than a method
    width = min(_NEIGHBOURS, fold, max(1, allowed // samples))
    firsts = np.linspace(0, fold - width, -(-fold // width)).astype(int)
    starts = np.add.outer(np.arange(0, gather.positions[0].size, fold), firsts).ravel()
    drawn = np.random.default_rng(0).permutation(starts)[: max(1, allowed // (width * samples))]
    traces = np.add.outer(np.sort(drawn), np.arange(width))
    data, predictions, _ = read_tamed(gather.part(np.unravel_index(traces, gather.shape[:-1])))

    fit = method if isinstance(getattr(method, "method", method), Global) else Global()
    result = fit(data, predictions, ndim=3)
    pairs, margin = (
        zip(result.filters.tolist(), result.delays.tolist(), strict=True),
        int(result.delays.abs().max()),
    )
    filters = np.stack([np.pad(taps, (margin + delay, margin - delay)) for taps, delay in pairs])
    gains = [norm(data) / size if (size := norm(part)) else 0.0 for part in predictions]
    return filters * np.array(gains)[:, None] if filters.any() else None


def norm(values: np.ndarray) -> float:
    """Return the l2 norm, with no overflow at any amplitude."""
    peak = float(np.abs(values).max())
    return peak and peak * float(np.square(values / peak).sum(dtype=np.float64)) ** 0.5
