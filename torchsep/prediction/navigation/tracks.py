"""Follow a boat from fix to fix. A track is the fixes that it passed in one run, in their order."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from torchsep.prediction.geometry import across, principal_axis

# Odd counts, so that two sources in turn do not skew a course.
_SEED = 5  # steady fixes, from which a track is followed both ways
RECENT = 9  # fixes that give the boat's course
_SKIPPED = 8  # fixes in a row that may have jumped
_DRIFT = 0.1  # of the way sailed: how far the boat may be from where its course and speed put it
_ALIKE = 0.8  # the least cosine between two spreads of one track
CLEAR = 0.75  # shot intervals from every shot of a track, at which another fills a hole in it


@dataclass(frozen=True, eq=False)
class Fixes:
    """Positions of the source, in metres.

    Attributes:
        places: `(fixes, 2)`.
        numbers: `(fixes,)`: the count of shots fired, ascending.
        tails: `(fixes, 2)`: the unit vector towards a towed streamer, or NaN.
        aside: How far a shot may lie to the side of the one before.
        resolution: The step to which the places were rounded.
    """

    places: np.ndarray
    numbers: np.ndarray
    tails: np.ndarray
    aside: float
    resolution: float

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, at: slice | np.ndarray) -> "Fixes":
        return replace(self, places=self.places[at], numbers=self.numbers[at], tails=self.tails[at])

    def backwards(self) -> "Fixes":
        """Return the fixes as if time ran the other way."""
        return replace(self[::-1], numbers=-self.numbers[::-1])

    def step(self) -> np.ndarray:
        """Return the way that the boat makes from one number to the next."""
        course = courses(self.places, len(self))[0]
        speeds = np.diff(self.places @ course) / np.diff(self.numbers)
        return course * (np.median(speeds) if np.median(speeds) > 0 else speeds.mean())

    def is_straight(self) -> bool:
        """Whether the fixes, in whatever order, lie along one line that is sailed one way."""
        axis = principal_axis(self.places - self.places.mean(0))
        ordered = self[np.argsort(self.places @ axis, kind="stable")]
        is_turned = _differ(ordered.tails[1:], ordered.tails[:-1]).any()
        return not is_turned and np.abs(np.diff(across(ordered.places, axis))).max() <= self.aside


def courses(places: np.ndarray, width: int = RECENT) -> np.ndarray:
    """Return the unit vector along each run of `width` places, `(places - width + 1, 2)`."""
    trends = sliding_window_view(places - places[0], width, 0) @ np.linspace(-1, 1, width)
    return trends / np.linalg.norm(trends, axis=1, keepdims=True).clip(1e-30)


def followed(fixes: Fixes) -> list[np.ndarray]:
    """Return the tracks of fixes that are in the order of firing. A stray fix is in none."""
    tracks = []
    pending = [np.arange(len(fixes))]
    while pending:
        span = pending.pop()
        if (seed := _steadiest(fixes[span])) is None:
            continue
        last = len(span) - 1
        onward = _extended(fixes[span], list(range(seed, seed + _SEED)))
        back = _extended(fixes[span].backwards(), [last - fix for fix in reversed(onward)])
        track = last - np.array(back[::-1])
        tracks.append(span[track])
        pending += [span[: track[0]], span[track[-1] + 1 :]]
    return sorted(tracks, key=min)


def chained(fixes: Fixes, axes: np.ndarray) -> list[np.ndarray]:
    """Return the tracks of fixes in no order, by going along each one's cable to the next."""
    if fixes.is_straight():
        return [np.arange(len(fixes))]
    is_free = np.ones(len(fixes), bool)

    def walk(fix: int, course: np.ndarray) -> list[int]:
        passed: list[int] = []
        while True:
            is_free[fix] = False
            course = axes[fix] * np.sign(axes[fix] @ course)
            ways = fixes.places - fixes.places[fix]
            ahead = ways @ course
            is_next = is_free & (ahead >= 0) & (np.abs(across(ways, course)) <= fixes.aside)
            is_next &= (np.abs(axes @ course) > _ALIKE) & ~_differ(fixes.tails, fixes.tails[fix])
            if not is_next.any():
                return passed
            fix = int(np.where(is_next, ahead, np.inf).argmin())
            passed.append(fix)

    tracks = []
    while is_free.any():
        seed = int(is_free.argmax())
        tracks.append(np.array([*walk(seed, -axes[seed])[::-1], seed, *walk(seed, axes[seed])]))
    return tracks


def joined(fixes: Fixes, tracks: list[np.ndarray], clear: float) -> list[np.ndarray]:
    """Join the tracks of one straight line, unless they come within `clear` shot intervals."""
    tracks = list(tracks)
    for first, second in combinations(range(len(tracks)), 2):
        if len(tracks[first]) and len(tracks[second]):
            both = np.concatenate([tracks[first], tracks[second]])
            others = fixes.places[tracks[second]]
            if fixes[both].is_straight() and clearance(fixes[tracks[first]], others).min() > clear:
                tracks[first] = both
                tracks[second] = both[:0]
    return [track for track in tracks if len(track)]


def clearance(track: Fixes, places: np.ndarray) -> np.ndarray:
    """Return how many shot intervals along a straight track each place is from its nearest shot."""
    axis = principal_axis(track.places - track.places.mean(0))
    along = np.sort(track.places @ axis)
    others = places @ axis
    after = np.searchsorted(along, others).clip(1, len(along) - 1)
    nearest = np.minimum(np.abs(others - along[after - 1]), np.abs(others - along[after]))
    return nearest / max(float(np.median(np.diff(along))), 1e-30)


def _steadiest(fixes: Fixes) -> int | None:
    """Return the first of the few fixes in a row that advance most evenly, if any advance."""
    if len(fixes) < _SEED:
        return None
    course = courses(fixes.places, _SEED)[:, None]
    steps = sliding_window_view(np.diff(fixes.places, axis=0), _SEED - 1, 0).swapaxes(1, 2)
    ahead = (steps * course).sum(-1)
    turns = sliding_window_view(_differ(fixes.tails[1:], fixes.tails[:-1]), _SEED - 1)
    is_steady = (ahead > -fixes.resolution) & (np.abs(across(steps, course)) <= fixes.aside)
    steady = np.flatnonzero((is_steady & ~turns).all(1) & (ahead.sum(1) > 0))
    if not len(steady):
        return None
    return int(steady[(ahead[steady].std(1) / ahead[steady].mean(1)).argmin()])


def _extended(fixes: Fixes, track: list[int]) -> list[int]:
    track = list(track)
    while (fix := _next(fixes, track)) is not None:
        track.append(fix)
    return track


def _next(fixes: Fixes, track: list[int]) -> int | None:
    """Return the fix that continues a track: the next, or a later one that is where it is due."""
    last = track[-1]
    coming = fixes[last + 1 : last + 2 + _SKIPPED]
    count = min(len(track) - 1 + len(track) % 2, RECENT)
    step = fixes[np.array(track[-count:])].step()
    speed = float(np.linalg.norm(step))
    if not len(coming) or not speed:
        return None
    ways = coming.places - fixes.places[last]
    ahead = ways @ step / speed
    slack = speed / 2 + fixes.resolution
    is_on_course = np.abs(across(ways, step / speed)) <= fixes.aside + _DRIFT * ahead
    is_on_course &= (ahead > -slack) & ~_differ(coming.tails, fixes.tails[last])
    expected = speed * (coming.numbers - fixes.numbers[last])
    is_due = is_on_course & (np.abs(ahead - expected) <= slack + _DRIFT * expected)
    is_due[1:-1] &= np.abs(np.diff(ahead)[1:] + speed) > slack  # or the boat is sailing back
    due = np.flatnonzero(is_due)
    if len(due):
        is_on_the_way = is_on_course[0] and ahead[0] <= ahead[due[0]]
        return last + 1 + (0 if is_on_the_way else int(due[0]))
    sails_on = len(coming) == 1 or ahead[1] >= ahead[0] - fixes.resolution
    return last + 1 if is_on_course[0] and sails_on else None


def _differ(tails: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whether the streamers trail in different directions, where both are known."""
    return (tails * others).sum(-1) < _ALIKE
