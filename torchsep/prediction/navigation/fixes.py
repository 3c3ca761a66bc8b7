"""Sort shots into the runs of a boat, and place those whose fix is lost, frozen or has jumped."""

from dataclasses import dataclass, replace

import numpy as np

from torchsep.prediction.geometry import across, principal_axis
from torchsep.prediction.navigation import tracks
from torchsep.prediction.navigation.spreads import Spreads
from torchsep.prediction.navigation.tracks import Fixes

FEWEST_SHOTS = 8
"""The fewest positions that make a line."""

_ASIDE = 4  # receiver spacings that a shot of a 2-D line may lie to the side of its neighbour
_ORDERLY = 0.6  # of the fixes: if tracks hold fewer, the shots are not in the order of firing
_INTERLEAVED = 0.4  # shot intervals between two tracks that are the odd and the even shots of one
_EVEN = 3  # fixes on each side of a hole, that must keep one speed
_UNEVEN = 0.3  # of that speed
_STRAYS = 3  # fixes in a row beyond a run's end that are taken to have jumped from it


@dataclass(frozen=True, eq=False)
class Runs:
    """Shots by the run of the boat in which they were fired.

    Attributes:
        members: The shots of each run, from one of its ends to the other.
        sources: `(shots, 2)`, with NaN for a lost fix that could not be mended.
        is_mended: `(shots,)`: whether the shot was placed by its neighbours.
        is_as_fired: Whether the members are in the order of firing.
    """

    members: list[np.ndarray]
    sources: np.ndarray
    is_mended: np.ndarray
    is_as_fired: bool


def blanked(places: np.ndarray, partners: np.ndarray) -> np.ndarray:
    """Return `(..., 2)` places with NaN for zeros, unless the origin lies within the survey.

    The `partners` are the receivers of these sources, or the sources of these receivers.
    """
    radii = np.linalg.norm(np.broadcast_arrays(places, partners), axis=-1)
    distances = np.linalg.norm(places - partners, axis=-1)[(radii > 0).all(0)]
    is_near = not len(distances) or radii[radii > 0].min() <= np.median(distances)
    return places if is_near else np.where(radii[0, ..., None] == 0, np.nan, places)


def find_runs(sources: np.ndarray, spreads: Spreads, numbers: np.ndarray | None = None) -> Runs:
    """Find the runs among `(shots, 2)` sources, which are NaN where the fix is lost.

    With `numbers`, which ascend, the shots are likely to be in the order of firing.
    """
    counted = np.arange(len(sources), dtype=float) if numbers is None else numbers
    aside = _ASIDE * spreads.spacing + 2 * spreads.resolution
    fixes = Fixes(sources, counted, spreads.tails, aside, spreads.resolution)
    is_known = np.isfinite(sources).all(1)
    is_towed = np.mean(spreads.is_one_sided) > 0.5
    sound = np.flatnonzero(is_known & ~(_is_frozen(sources) & is_towed))

    # Sources in turn lie to each side of one cable. If the cables do too, they are of two lines.
    if sway((sources + spreads.abeam)[sound]) <= aside or np.isnan(spreads.axes).all():
        swaying = replace(fixes, aside=aside + 2 * min(sway(sources[sound]), spreads.reach / 4))
        found = [sound[track] for track in tracks.followed(swaying[sound])]
        clear = _INTERLEAVED if numbers is None else tracks.CLEAR
        whole = [x for x in tracks.joined(swaying, found, clear) if len(x) >= FEWEST_SHOTS]
        if sum(map(len, whole)) > _ORDERLY * len(sound):
            return _mended(swaying, _with_misfiled(swaying, whole, sound))

    placed = np.flatnonzero(is_known & np.isfinite(spreads.axes[:, 0]))
    cables = replace(fixes, places=sources + spreads.abeam)[placed]
    chains = tracks.chained(cables, spreads.axes[placed]) if len(placed) >= FEWEST_SHOTS else []
    members = [_in_turn(sources, placed[x]) for x in chains if len(x) >= FEWEST_SHOTS]
    return Runs(members, sources, np.zeros(len(sources), bool), is_as_fired=False)


def _is_frozen(sources: np.ndarray) -> np.ndarray:
    """Find the fixes that repeat the one before, unless the boat then goes on by its usual step."""
    steps = np.linalg.norm(np.diff(sources, axis=0), axis=1)
    if not np.isfinite(steps).any():
        return np.zeros(len(sources), bool)
    moves = np.flatnonzero(steps != 0)
    following = np.append(steps[moves], np.inf)[np.searchsorted(moves, np.arange(len(steps)))]
    is_usual = np.isclose(following, np.nanmedian(steps), rtol=0.1, atol=0)
    return np.r_[False, (steps == 0) & ~is_usual]


def sway(places: np.ndarray) -> float:
    """Return how far a place usually lies to the side of the two beside it."""
    if len(places) < 3:
        return 0.0
    chords = places[2:] - places[:-2]
    chords = chords / np.linalg.norm(chords, axis=1, keepdims=True).clip(1e-30)
    return float(np.median(np.abs(across(places[1:-1] - places[:-2], chords))))


def _with_misfiled(fixes: Fixes, found: list[np.ndarray], sound: np.ndarray) -> list[np.ndarray]:
    """Give each track the stray fixes that lie on its line: they are only out of their turn.

    One has jumped along the line only if the track has a hole for it, at its own number.
    """
    strays = np.setdiff1d(sound, np.concatenate(found))
    completed = []
    for track in found:
        on_line = (x for x in strays if fixes[np.append(track, x)].is_straight())
        own = np.array([x for x in on_line if not _is_missed(fixes, np.sort(track), x)], int)
        completed.append(np.concatenate([track, own]))
        strays = np.setdiff1d(strays, own)
    return completed


def _is_missed(fixes: Fixes, track: np.ndarray, stray: int) -> bool:
    """Whether the boat kept its speed past the turn of a stray fix, and left its place empty."""
    after = int(np.searchsorted(track, stray))
    if not 0 < after < len(track):
        return False
    near = fixes[track[max(after - _EVEN, 0) : after + _EVEN]]
    speeds = np.linalg.norm(np.diff(near.places, axis=0), axis=1) / np.diff(near.numbers)
    return bool(np.ptp(speeds) <= _UNEVEN * np.median(speeds) + 2 * fixes.resolution)


def _mended(fixes: Fixes, found: list[np.ndarray]) -> Runs:
    """Place each shot that is in no track by its number, on the track that was fired around it."""
    owners = np.full(len(fixes), -1)
    for number, track in enumerate(found):
        owners[track] = number
    sound = np.flatnonzero(owners >= 0)
    sources = fixes.places.copy()
    others = np.flatnonzero(owners < 0)
    for gap in np.split(others, np.flatnonzero(np.diff(others) > 1) + 1) if len(others) else []:
        after = int(np.searchsorted(sound, gap[0]))
        ends = sound[max(after - 1, 0) : after + 1]
        is_inside = len(ends) == 2 and len(set(owners[ends])) == 1
        fixed = sources[gap][np.isfinite(sources[gap]).all(1)]
        if not is_inside and len(np.unique(fixed, axis=0)) > _STRAYS:
            continue
        for shot in gap:
            end = ends[np.abs(fixes.numbers[ends] - fixes.numbers[shot]).argmin()]
            own = np.sort(found[owners[end]])
            recent = np.sort(own[np.argsort(np.abs(own - end), kind="stable")[: tracks.RECENT]])
            if is_inside:
                step = np.diff(sources[ends], axis=0)[0] / np.ptp(fixes.numbers[ends])
            else:
                step = fixes[recent].step()
            sources[shot] = sources[end] + step * (fixes.numbers[shot] - fixes.numbers[end])
            owners[shot] = owners[end]
    members = [_in_turn(sources, np.flatnonzero(owners == n)) for n in range(len(found))]
    is_mended = (owners >= 0) & ~np.isin(np.arange(len(fixes)), sound)
    return Runs(members, sources, is_mended, is_as_fired=True)


def _in_turn(sources: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Sort shots that run forth and back along their line, the way that most of them go."""
    places = sources[members]
    steps = places[2:] - places[:-2]
    if ((steps[1:] * steps[:-1]).sum(1) >= 0).all():
        return members
    axis = principal_axis(places - places.mean(0))
    along = places @ axis
    return members[np.argsort(along * np.copysign(1, np.median(steps @ axis)), kind="stable")]
