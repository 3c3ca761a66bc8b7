"""Coordinates that are angles: their units, and the meridians at which longitudes start again."""

import numpy as np

SECONDS, DEGREES, SEXAGESIMAL = 2, 3, 4  # the codes of `counit`
TURNS = {SECONDS: 1_296_000.0, DEGREES: 360.0}

_NEAR = 1 / 16  # of a turn, to each side of the meridian that a survey crosses
_MOST = 0.9  # of its longitudes lie there; the rest are stray


def are_sexagesimal(values: np.ndarray) -> bool:
    """Whether nearly all of the finite numbers can be DDDMMSS.ss."""
    sizes = np.abs(values[np.isfinite(values)]).round(6)
    is_valid = (sizes <= 3_600_000) & (sizes % 10_000 < 6000) & (sizes % 100 <= 60)
    return bool(is_valid.sum() > _MOST * len(sizes))


def to_seconds(sexagesimal: np.ndarray) -> np.ndarray:
    """Turn DDDMMSS.ss into seconds of arc."""
    degrees, rest = np.divmod(np.abs(sexagesimal).round(6), 10_000)
    minutes, seconds = np.divmod(rest, 100)
    return np.sign(sexagesimal) * (3600 * degrees + 60 * minutes + seconds)


def unwrapped(longitudes: np.ndarray, code: int, used: np.ndarray | slice) -> np.ndarray:
    """Make `(traces, n)` longitudes continuous, if those of the traces `used` cross a seam.

    Across 180 degrees they then run from 0 to 360, and across 0 from -180 to 180.
    """
    if code == SEXAGESIMAL and are_sexagesimal(longitudes[used]):
        seconds = to_seconds(longitudes)
        moved = unwrapped(seconds, SECONDS, used)
        return np.where(moved == seconds, longitudes, _to_sexagesimal(moved))
    if code not in TURNS:
        return longitudes
    turn = TURNS[code]
    known = longitudes[used][np.isfinite(longitudes[used])]
    if _crosses(known[known != 0], -turn / 2, turn):  # a zero is a lost fix
        return np.where(longitudes < 0, (longitudes + turn).round(9), longitudes)
    if _crosses(known, 0, turn):
        return np.where(longitudes > turn / 2, (longitudes - turn).round(9), longitudes)
    return longitudes


def _crosses(longitudes: np.ndarray, start: float, turn: float) -> bool:
    """Whether they lie at both ends of the turn from `start` on, and hardly anywhere else."""
    east, west = (np.sum(abs(longitudes - end) < _NEAR * turn) for end in (start, start + turn))
    return bool(east and west and east + west > _MOST * len(longitudes))


def _to_sexagesimal(seconds: np.ndarray) -> np.ndarray:
    degrees, rest = np.divmod(np.abs(seconds).round(6), 3600)
    minutes, rest = np.divmod(rest, 60)
    return np.sign(seconds) * (10_000 * degrees + 100 * minutes + rest).round(6)
