"""Where a run of traces that has one number holds more than one gather."""

from itertools import pairwise

import numpy as np

_SHORTEST = 4  # traces of a gather


def restarts(channels: np.ndarray, offsets: np.ndarray, is_live: np.ndarray) -> np.ndarray:
    """Return the places at which a further gather begins."""
    live = np.flatnonzero(is_live)
    steps = np.diff(offsets[live].astype(float))
    if len(live) < 2 * _SHORTEST or (steps > 0).all() or (steps < 0).all():
        return np.array([], int)  # one spread, however its sections are numbered
    for values in (channels, offsets):
        if cuts := _returns(values[live].astype(float)) or _repeats(values[live]):
            return np.array([_with_dead(values, live, cut) for cut in cuts])
    return np.array([], int)


def _returns(values: np.ndarray) -> list[int]:
    """Find jumps back by most of the way, between stretches that each run one way.

    A few of the stretches may be short, as where a file begins or ends within a gather.
    """
    values = values * np.sign(np.median(np.diff(values)))
    if not (usual := np.median(np.diff(values))):
        return []
    values = _without_strays(values, usual)
    steps = np.diff(values)
    is_back = (steps <= -(_SHORTEST - 1) * usual) | ((steps < 0) & (values[1:] == values.min()))
    cuts = (np.flatnonzero(is_back) + 1).tolist()
    whole = [part for part in np.split(values, cuts) if len(part) >= _SHORTEST]
    are_most = len(whole) > 1 and sum(map(len, whole)) > 0.8 * len(values)
    is_orderly = are_most and all(np.mean(np.diff(part) > 0) > 0.8 for part in whole)
    return cuts if is_orderly and all(map(_overlap, pairwise(whole))) else []


def _without_strays(values: np.ndarray, step: float) -> np.ndarray:
    """Where two values are two steps apart, put the one between them in its place."""
    before, after = values[:-2], values[2:]
    inner = np.where(np.abs(after - before - 2 * step) < step / 2, before + step, values[1:-1])
    return np.r_[values[0], inner, values[-1]]


def _overlap(pair: tuple[np.ndarray, np.ndarray]) -> bool:
    """Whether half of the shorter stretch lies within the other."""
    shorter, longer = sorted(pair, key=len)
    return bool(np.mean((longer.min() <= shorter) & (shorter <= longer.max())) >= 0.5)


def _repeats(values: np.ndarray) -> list[int]:
    """Find a pattern that opens again and again, such as the distances of a split spread."""
    cuts = np.flatnonzero((values[:-1] == values[0]) & (values[1:] == values[1]))[1:].tolist()
    if np.diff([0, *cuts, len(values)]).min() < _SHORTEST:  # a blank header opens at every trace
        return []
    parts = np.split(values, cuts)
    is_varied = all(len(np.unique(part)) >= _SHORTEST for part in parts)
    is_alike = is_varied and all(np.isin(*pair).mean() > 0.8 for pair in pairwise(parts[::-1]))
    return cuts if is_alike else []


def _with_dead(values: np.ndarray, live: np.ndarray, cut: int) -> int:
    """Dead traces at a cut go with the gather whose end their own value is nearer to."""
    last, first = live[cut - 1], live[cut]
    dead = values[last + 1 : first].astype(float)
    return first - int((np.abs(dead - values[first]) < np.abs(dead - values[last])).sum())
