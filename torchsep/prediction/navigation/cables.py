"""The sail lines and the cables of a survey with several streamers. Places are complex: x + iy."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from torchsep.prediction.navigation.fixes import find_runs
from torchsep.prediction.navigation.spreads import Spreads, bridged, towards_nearest

UNTOWED = "the receivers lie side by side and do not trail the source, which 3-D SRME needs"
UNSAILED = "the receivers lie on several cables, but the shots form no straight sail line"

_ASKEW = np.radians(30)  # the most by which a cable may turn from its survey's direction
_BEND = 0.15  # how far a receiver may lie to the side of the one before it, over their distance
_SOUGHT = 64  # receivers ahead of one, among which that one is sought
_EXAMINED = 9  # shots


@dataclass(frozen=True, eq=False)
class Cables:
    """The gathers of some sail lines: one for each shot and cable, cable by cable, as fired.

    Attributes:
        shots: `(gathers,)`: the shot that each is of.
        sources: `(gathers,)`: its place.
        columns: `(gathers, channels)`: which of the shot's traces it has, from the tail on.
        vectors: The same shape: receiver less source, with NaN after the last.
        numbers: `(gathers, 2)`: its sail line and its cable, from 0. Cables count from port.
        headings: `(gathers,)`: the way that its sail line runs, as a unit vector.
    """

    shots: np.ndarray
    sources: np.ndarray
    columns: np.ndarray
    vectors: np.ndarray
    numbers: np.ndarray
    headings: np.ndarray


@dataclass(frozen=True, eq=False)
class _SailLine:
    """Shots as they were fired, with `(shots, channels)` receivers and the way of their cables."""

    shots: np.ndarray
    sources: np.ndarray
    receivers: np.ndarray
    forward: np.ndarray

    @property
    def heading(self) -> complex:
        half = len(self.shots) // 2
        way = self.sources[-half:].mean() - self.sources[:half].mean()
        return complex(way / abs(way) * np.sign((way / self.forward.mean()).real))

    def is_beside(self, other: "_SailLine") -> bool:
        """Whether the two run along one direction, and multiples could pass between them."""
        own, others = (
            np.append(x.sources, x.receivers[np.isfinite(x.receivers)][::_SOUGHT]) / self.heading
            for x in (self, other)
        )
        reach = np.nanmax(np.abs(self.receivers[0] - self.sources[0]))
        gaps = [
            max(a.min() - b.max(), b.min() - a.max())
            for a, b in ((own.real, others.real), (own.imag, others.imag))
        ]
        return abs(np.angle((self.heading / other.heading) ** 2)) < _ASKEW and max(gaps) < reach


def are_towed(spreads: Spreads) -> bool:
    """Whether cables that lie side by side trail their sources."""
    return bool(np.mean(_as_one_cable(spreads).is_one_sided) > 0.5)


def find_swaths(
    sources: np.ndarray, spreads: Spreads, numbers: np.ndarray | None
) -> tuple[list[Cables], np.ndarray]:
    """Return each set of sail lines that lie side by side, and which shots' fixes were mended.

    The arguments are those of `find_runs`. A shot in a turn is in no set.
    """
    central = _as_one_cable(spreads)
    runs = find_runs(sources, central, numbers)
    vectors = spreads.without(runs.is_mended[:, None]).vectors @ [1, 1j]
    places = runs.sources @ [1, 1j]
    forward = -central.tails @ [1, 1j]
    lines = []
    for members in runs.members:
        receivers = _bridged(_bridged(places[members, None] + vectors[members]).T, extend=True).T
        receivers = np.where(spreads.present[members], receivers, np.nan)
        ways = _bridged(np.where(runs.is_mended, np.nan, forward)[members, None])[:, 0]
        line = _SailLine(members, places[members], receivers, ways)
        is_straight = np.abs(np.angle(ways / line.heading)) < _ASKEW
        if 2 * is_straight.sum() > len(members):
            lines.append(_SailLine(*(values[is_straight] for values in vars(line).values())))
    spacing = central.spacing + 4 * spreads.resolution
    return [_cables(group, spacing) for group in _side_by_side(lines)], runs.is_mended


def _bridged(places: np.ndarray, *, extend: bool = False) -> np.ndarray:
    known = np.where(np.isfinite(places), places, complex(np.nan, np.nan))
    return bridged(known.real, extend=extend) + 1j * bridged(known.imag, extend=extend)


def _as_one_cable(spreads: Spreads) -> Spreads:
    """Return the spreads as one cable down the middle of each."""
    placed = [shot[np.isfinite(shot[:, 0])] for shot in spreads.vectors]
    axes = np.array([towards_nearest(x) if len(x) > 2 else [np.nan] * 2 for x in placed])
    some = np.flatnonzero(np.isfinite(axes[:, 0]))[:: 1 + len(axes) // _EXAMINED]
    length = np.median([np.ptp(placed[shot] @ axes[shot]) for shot in some])
    steps = (np.linalg.norm(placed[shot] - placed[shot][0], axis=1) for shot in some)
    spacing = np.median([each[each > 0].min() for each in steps])
    along = np.linspace(-length / 2, length / 2, round(length / spacing) + 1)
    vectors = spreads.centres[:, None] + along[:, None] * axes[:, None]
    shape = vectors.shape[:2]
    return Spreads(vectors, np.full(shape, np.nan), np.ones(shape, bool), spreads.resolution)


def _side_by_side(lines: list[_SailLine]) -> list[list[_SailLine]]:
    owners = np.arange(len(lines))
    for first, second in combinations(range(len(lines)), 2):
        turn = lines[owners[first]].heading / lines[owners[second]].heading
        is_open = owners[first] != owners[second] and abs(np.angle(turn**2)) < _ASKEW
        if is_open and lines[first].is_beside(lines[second]):
            owners[owners == owners[[first, second]].max()] = owners[[first, second]].min()
    return [[lines[n] for n in np.flatnonzero(owners == owner)] for owner in np.unique(owners)]


def _cables(lines: list[_SailLine], spacing: float) -> Cables:
    gathers = [
        (number, cable, shot, columns)
        for number, line in enumerate(lines)
        for cable, shot, columns in sorted(_gathers(line, spacing), key=lambda found: found[0])
    ]
    width = max(len(columns) for *_, columns in gathers)
    table = np.zeros((len(gathers), width), int)
    vectors = np.full(table.shape, complex(np.nan, np.nan))
    for row, (number, _, shot, columns) in enumerate(gathers):
        line = lines[number]
        table[row, : len(columns)] = columns
        vectors[row, : len(columns)] = line.receivers[shot, columns] - line.sources[shot]
    headings = [line.heading for line in lines]
    return Cables(
        np.array([lines[number].shots[shot] for number, _, shot, _ in gathers]),
        np.array([lines[number].sources[shot] for number, _, shot, _ in gathers]),
        table,
        vectors,
        np.array([(number, cable) for number, cable, *_ in gathers]),
        np.array([headings[number] for number, *_ in gathers]),
    )


def _gathers(line: _SailLine, spacing: float) -> Iterator[tuple[int, int, np.ndarray]]:
    """Yield a cable, a shot and its traces. A cable is known by where its head was last seen."""
    heads = np.zeros(0, complex)
    found = []
    for shot, (receivers, forward) in enumerate(zip(line.receivers, line.forward, strict=True)):
        present = np.flatnonzero(np.isfinite(receivers))
        present = present[np.argsort((receivers[present] / forward).real, kind="stable")]
        fronts = _fronts(receivers[present] / forward, spacing)
        cables = np.zeros(len(present), int)
        for front in np.unique(fronts):
            head = receivers[present[front]]
            aside = np.abs(((heads - head) / forward).imag)
            apart = np.diff(np.sort((heads / forward).imag)).min() if heads[1:].size else 0
            if not len(heads) or aside.min() > max(0.4 * apart, spacing / 2):
                heads = np.append(heads, head)
            cable = np.abs(((heads - head) / forward).imag).argmin()
            heads[cable] = head
            cables[fronts == front] = cable
        found += [(cable, shot, present[cables == cable]) for cable in np.unique(cables)]
    from_port = (-(heads / line.forward[-1]).imag).argsort().argsort()
    return ((int(from_port[cable]), shot, columns) for cable, shot, columns in found)


def _fronts(receivers: np.ndarray, spacing: float) -> np.ndarray:
    """Return the front receiver of each one's cable. They ascend along x, which points forward."""
    padded = np.append(receivers[1:], np.full(_SOUGHT, np.nan))
    ways = sliding_window_view(padded, _SOUGHT) - receivers[:, None]
    is_linked = np.abs(ways.imag) < spacing / 2 + _BEND * ways.real
    costs = np.where(is_linked, ways.real + np.abs(ways.imag) / _BEND, np.inf)
    fronts = np.arange(len(receivers)) + (1 + costs.argmin(1)) * is_linked.any(1)
    for _ in range(len(receivers).bit_length()):
        fronts = fronts[fronts]
    return fronts
