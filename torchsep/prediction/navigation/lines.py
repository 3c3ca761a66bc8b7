"""The 2-D lines that shots form, and how far along its line each one lies."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from torchsep.arrays import Array, on_host
from torchsep.errors import InputError
from torchsep.prediction.navigation.cables import UNSAILED, UNTOWED, Cables, are_towed, find_swaths
from torchsep.prediction.navigation.fixes import FEWEST_SHOTS, find_runs, sway
from torchsep.prediction.navigation.spreads import Spreads
from torchsep.prediction.navigation.tracks import RECENT, courses

COARSE = 1 / 8
"""Of a receiver spacing: lengths that are rounded to more are evened out."""

_NO_LINE = "the shots and receivers do not follow one line"
_IN_LINE = 0.8  # the least cosine between a cable and its line
_STRAIGHT = 0.25  # receiver spacings by which a straight line's length may differ from its chord's
_EVENED = 16  # shots to each side, over which rounding is evened out
_MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class Group:
    """Shots that are processed together: a line, a swath, or those over a flat earth.

    Attributes:
        members: Which shots they are, ascending.
        sources: `(members, 2)`: x and y, or zeros if they are not known.
        offsets: `(members, channels)`, positive along the line, and NaN for an absent trace.
        along: `(members,)`: the way along the line, if they form one.
        reason: Otherwise, why they do not.
        vectors: For a line: receiver less source as x + iy, with NaN where it is not known.
        cables: For several streamers: their gathers. `along` is then zero.
    """

    members: np.ndarray
    sources: np.ndarray
    offsets: np.ndarray
    along: np.ndarray | None = None
    reason: str = ""
    vectors: np.ndarray | None = None
    cables: Cables | None = None

    def in_order(self, order: np.ndarray) -> "Group":
        """Return the group with its shots in another order."""
        arrays = {name: x[order] for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        return replace(self, **arrays)


@dataclass(frozen=True, eq=False)
class Navigation:
    """What the positions of some shots come to.

    Attributes:
        groups: The lines, and then any shots that are in none.
        mended: The shots whose fix was replaced.
        unplaced: Other shots, some of whose receivers have no position that can be believed.
    """

    groups: list[Group]
    mended: Sequence[int] = ()
    unplaced: Sequence[int] = ()

    def notes(self, name: Callable[[int], str]) -> Iterator[str]:
        """Say what was repaired, given the name of each shot."""
        if len(self.mended):
            yield (
                f"the fix is lost, frozen or off the line in {listed(self.mended, name)}; "
                "the neighbouring shots give the position"
            )
        if len(self.unplaced):
            yield (
                f"coordinates are lost or stray in {listed(self.unplaced, name)}; the stated "
                "offsets or the neighbouring shots give those offsets"
            )


def listed(shots: Sequence[int], name: Callable[[int], str]) -> str:
    """Name the first few shots, and count the rest."""
    names = ", ".join(map(name, shots[:_MOST_NAMED]))
    return f"{names} and {len(shots) - _MOST_NAMED} more" if len(shots) > _MOST_NAMED else names


def for_line(
    sea_floor: float | Array | None, members: np.ndarray, count: int
) -> float | Array | None:
    """Return what concerns these `members` of a sea floor that is given for `count` shots."""
    if sea_floor is None or len(members) == count or not np.ndim(sea_floor):
        return sea_floor
    times = on_host("sea_floor", sea_floor).numpy()
    if times.shape != (count,):
        raise InputError(
            f"sea_floor has shape {times.shape}. Give one time, or one for each of the {count} "
            "shots."
        )
    return times[members]


def alone(sources: np.ndarray, spreads: Spreads, reason: str) -> Navigation:
    """Take every shot by itself."""
    shots = np.arange(len(sources))
    return Navigation([Group(shots, np.nan_to_num(sources), spreads.offsets, reason=reason)])


def navigate(
    sources: np.ndarray, spreads: Spreads, numbers: np.ndarray | None = None
) -> Navigation:
    """Divide shots into lines, and mend their positions. The arguments are those of `find_runs`."""
    spreads = spreads.without(spreads.strays())
    if spreads.are_side_by_side():
        return _in_swaths(sources, spreads, numbers)
    if (count := len(np.unique(sources[np.isfinite(sources).all(1)], axis=0))) < FEWEST_SHOTS:
        reason = f"a line needs {FEWEST_SHOTS} shot positions and there are only {count}"
        return alone(sources, spreads, reason)

    runs = find_runs(sources, spreads, numbers)
    has_positions = np.isfinite(spreads.distances)
    sound = spreads.without(runs.is_mended[:, None])
    found = [_line(members, runs.sources[members], sound[members]) for members in runs.members]
    lines = [line for line in found if line.along is not None]
    reasons = [line.reason for line in found if line.along is None]
    if not has_positions.any() and not runs.is_as_fired:
        reasons = ["the receivers have no positions, and the shots are not in the order of firing"]
    reason = next(iter(reasons), _NO_LINE)
    if not lines:
        return alone(sources, spreads, reason)

    is_in_line = np.isin(np.arange(len(sources)), np.concatenate([x.members for x in lines]))
    rest = np.flatnonzero(~is_in_line)
    others = Group(rest, np.nan_to_num(sources[rest]), spreads.offsets[rest], reason=reason)
    is_unplaced = (spreads.present & ~has_positions).any(1) & has_positions.any()
    return Navigation(
        [*lines, others] if len(rest) else lines,
        np.flatnonzero(runs.is_mended & is_in_line).tolist(),
        np.flatnonzero(is_unplaced & ~runs.is_mended).tolist(),
    )


def _in_swaths(sources: np.ndarray, spreads: Spreads, numbers: np.ndarray | None) -> Navigation:
    """Divide the shots of several cables into sets of sail lines."""
    if not are_towed(spreads):
        return alone(sources, spreads, UNTOWED)
    swaths, is_mended = find_swaths(sources, spreads, numbers)
    groups = []
    is_left = np.ones(len(sources), bool)
    for cables in swaths:
        members, firsts = np.unique(cables.shots, return_index=True)
        places = np.stack([cables.sources.real, cables.sources.imag], 1)[firsts]
        offsets = spreads.without(is_mended[:, None]).offsets[members]
        groups.append(Group(members, places, offsets, np.zeros(len(members)), cables=cables))
        is_left[members] = False
    if len(rest := np.flatnonzero(is_left)):
        groups.append(
            Group(rest, np.nan_to_num(sources[rest]), spreads.offsets[rest], reason=UNSAILED)
        )
    is_unplaced = (spreads.present & np.isnan(spreads.distances)).any(1) & ~is_mended
    return Navigation(
        groups, *(np.flatnonzero(x & ~is_left).tolist() for x in (is_mended, is_unplaced))
    )


def _line(members: np.ndarray, sources: np.ndarray, spreads: Spreads) -> Group:
    """Measure a run of shots, given from end to end, along its track."""
    along, directions = _way(min(sources, sources + spreads.abeam, key=sway), spreads.spacing)
    if spreads.resolution > COARSE * spreads.spacing:
        along = _evened(along, spreads.resolution)
    offsets = spreads.behind(directions)
    cosines = (spreads.axes * directions).sum(1)
    cosines = cosines[np.isfinite(cosines)]
    if cosines.sum() < 0:  # so that the order of the shots does not turn a fixed spread round
        along = -along
        offsets = -offsets
    reason = ""
    if len(cosines) and np.median(np.abs(cosines)) < _IN_LINE:
        reason = _NO_LINE
    elif np.ptp(along) < np.nanmax(np.abs(offsets)) / 2:
        reason = f"the shots span {np.ptp(along):.0f} m, under half of the longest offset"
    order = np.argsort(members)
    way = None if reason else along[order]
    vectors = spreads.vectors[order] @ [1, 1j]
    return Group(members[order], sources[order], offsets[order], way, reason, vectors)


def _way(sources: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """Return how far along their track the sources lie, and its direction at each."""
    width = min(RECENT, len(sources) - 1 + len(sources) % 2)
    directions = np.pad(courses(sources, width), [(width // 2, width // 2), (0, 0)], "edge")
    between = directions[1:] + directions[:-1]
    between /= np.linalg.norm(between, axis=1, keepdims=True).clip(1e-30)
    curved = np.r_[0, (np.diff(sources, axis=0) * between).sum(1).cumsum()]

    axis = courses(sources, width).mean(0)
    axis /= np.linalg.norm(axis).clip(1e-30)
    straight = (sources - sources.mean(0)) @ axis
    # What SRME sees is the distance between shots that are a few apart.
    differences = np.convolve(np.diff(curved - straight), np.ones(width), "valid")
    if np.abs(differences).max() < _STRAIGHT * spacing:
        return straight, np.broadcast_to(axis, sources.shape)
    return curved, directions


def _evened(along: np.ndarray, resolution: float) -> np.ndarray:
    """Move each shot towards an even speed, if its neighbours keep one to within their rounding."""
    evened = along.copy()
    for shot in range(len(along)):
        near = np.arange(max(shot - _EVENED, 0), min(shot + _EVENED + 1, len(along)))
        slope, middle = np.polyfit(near - shot, along[near], 1)
        if np.abs(along[near] - middle - slope * (near - shot)).max() <= resolution:
            evened[shot] = middle
    return evened
