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
    """Find jumps back by most of the way, between stretches that each run one way."""
    steps = np.diff(values)
    values, steps = (x * np.sign(np.median(steps)) for x in (values, steps))
    usual = np.median(steps)
    cuts = (np.flatnonzero(steps <= -(_SHORTEST - 1) * usual) + 1).tolist() if usual else []
    parts = np.split(values, cuts)
    is_orderly = all(len(x) >= _SHORTEST and np.mean(np.diff(x) > 0) > 0.8 for x in parts)
    return cuts if is_orderly and all(map(_overlap, pairwise(parts))) else []


def _overlap(pair: tuple[np.ndarray, np.ndarray]) -> bool:
    """Whether half of the shorter stretch lies within the other. A stray header makes none."""
    shorter, longer = sorted(pair, key=len)
    return bool(np.mean((longer.min() <= shorter) & (shorter <= longer.max())) >= 0.5)


def _repeats(values: np.ndarray) -> list[int]:
    """Find one pattern over and over, such as the distances of a split spread."""
    for period in np.flatnonzero(values[: len(values) // 2 + 1] == values[0])[1:4]:
        is_varied = len(np.unique(values[:period])) >= _SHORTEST
        if is_varied and np.array_equal(values[period:], values[:-period]):
            return list(range(period, len(values), period)) if len(values) % period == 0 else []
    return []


def _with_dead(values: np.ndarray, live: np.ndarray, cut: int) -> int:
    """Dead traces at a cut go with the gather whose end their own value is nearer to."""
    last, first = live[cut - 1], live[cut]
    dead = values[last + 1 : first].astype(float)
    return first - int((np.abs(dead - values[first]) < np.abs(dead - values[last])).sum())
