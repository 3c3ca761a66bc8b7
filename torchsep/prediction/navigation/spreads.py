"""Where each shot's receivers lay, as far as that was logged."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from torchsep.prediction.geometry import across, principal_axis, spacing_of

_NEIGHBOURS = 2  # shots to each side, which show what offset a channel usually has
_ONE_SIDED = 0.9  # of a towed spread's summed distances: what is left of them with their signs
_EXAMINED = 9  # shots, for cables side by side


@dataclass(frozen=True, eq=False)
class Spreads:
    """Lengths are metres, and NaN where they are not known. A column is one channel.

    Attributes:
        vectors: `(shots, channels, 2)`: receiver less source.
        stated: `(shots, channels)`: offsets that owe nothing to the positions, of either sign.
        present: `(shots, channels)`: whether there is such a trace.
        resolution: The step to which positions were rounded.
    """

    vectors: np.ndarray
    stated: np.ndarray
    present: np.ndarray
    resolution: float = 0.0

    def __getitem__(self, shots: np.ndarray) -> "Spreads":
        return Spreads(
            self.vectors[shots], self.stated[shots], self.present[shots], self.resolution
        )

    @cached_property
    def distances(self) -> np.ndarray:
        """`(shots, channels)`: from the source to each receiver that has a position."""
        return np.linalg.norm(self.vectors, axis=-1)

    @cached_property
    def centres(self) -> np.ndarray:
        """`(shots, 2)`: from the source to the middle of those receivers."""
        counts = np.isfinite(self.distances).sum(1, keepdims=True)
        return np.nansum(self.vectors, 1) / np.where(counts, counts, np.nan)

    @cached_property
    def heading(self) -> np.ndarray:
        """The unit vector along which most receivers lie from their source."""
        known = self.vectors[np.isfinite(self.distances)]
        return principal_axis(known) if len(known) else np.array([1.0, 0.0])

    @cached_property
    def axes(self) -> np.ndarray:
        """`(shots, 2)`: the unit vector along each cable, to the side of `heading`."""
        centred = np.nan_to_num(self.vectors - self.centres[:, None])
        doubled = np.square(centred @ [1, 1j]).sum(1)
        angles = np.where(doubled == 0, np.nan, np.angle(doubled) / 2)
        axes = np.stack([np.cos(angles), np.sin(angles)], -1)
        return axes * np.copysign(1, axes @ self.heading)[:, None]

    @cached_property
    def offsets(self) -> np.ndarray:
        """`(shots, channels)`: signed along `axes`, for shots that are each taken alone."""
        return self.along(np.where(np.isnan(self.axes), self.heading, self.axes))

    @cached_property
    def spacing(self) -> float:
        """The usual distance between receivers."""
        return spacing_of(self.offsets)

    @cached_property
    def reach(self) -> float:
        """The longest offset of a usual shot."""
        return float(np.median(np.nan_to_num(np.abs(self.offsets)).max(1)))

    @cached_property
    def is_one_sided(self) -> np.ndarray:
        """`(shots,)`: whether the receivers lie to one side of the source."""
        return _is_one_sided(self.offsets)

    @property
    def tails(self) -> np.ndarray:
        """`(shots, 2)`: the unit vector from the source to a one-sided spread."""
        sides = np.where(self.is_one_sided, np.sign(np.nansum(self.offsets, 1)), np.nan)
        return self.axes * sides[:, None]

    @property
    def abeam(self) -> np.ndarray:
        """`(shots, 2)`: the shortest way from the source to the line of its cable, or zeros."""
        inline = (self.centres * self.axes).sum(1, keepdims=True)
        return np.nan_to_num(self.centres - inline * self.axes)

    def along(self, directions: np.ndarray) -> np.ndarray:
        """Return the offsets, positive in each shot's direction, with the unknown ones filled in.

        A receiver with no position has its stated offset, or else that of its channel in the
        neighbouring shots, which also tell its side.
        """
        ahead = (self.vectors * directions[:, None]).sum(-1)
        measured = np.where(ahead < 0, -self.distances, self.distances)
        if np.isnan(measured).all():
            return self.stated
        usual = bridged(measured)
        sides = np.where(np.isnan(usual), np.nansum(measured, 1, keepdims=True), usual)
        filled = np.where(np.isnan(self.stated), usual, np.copysign(self.stated, sides))
        offsets = np.where(np.isnan(measured), filled, measured)
        # A channel that was never placed lies between those beside it.
        return np.where(self.present, bridged(offsets.T, extend=True).T, np.nan)

    def behind(self, courses: np.ndarray) -> np.ndarray:
        """As `along`, for a boat on these courses: a streamer with no positions trails it."""
        offsets = self.along(courses)
        if np.isfinite(self.distances).any():
            return offsets
        return np.where(_is_one_sided(offsets)[:, None], -np.abs(offsets), offsets)

    def without(self, lost: np.ndarray) -> "Spreads":
        """Forget the positions where `lost`, `(shots, channels)` or `(shots, 1)`, is true."""
        return replace(self, vectors=np.where(lost[..., None], np.nan, self.vectors))

    def strays(self) -> np.ndarray:
        """Find the receivers whose stated offset differs, and suits the nearby shots better."""
        stated = np.abs(self.stated)
        differs = np.abs(self.distances - stated) > self.spacing + self.resolution
        if not differs.any():
            return differs
        both = bridged(np.stack([self.distances, stated], -1).reshape(len(stated), -1))
        padded = np.pad(both, [(_NEIGHBOURS, _NEIGHBOURS), (0, 0)], "reflect")
        windows = sliding_window_view(padded.reshape(len(padded), -1, 2), 2 * _NEIGHBOURS + 1, 0)
        usual = np.median(windows, (-2, -1))
        # Within a run of bad shots, or in a channel that is always bad, the next channel decides.
        moved = np.abs(self.distances - usual) - np.abs(stated - usual)
        rougher = _roughness(self.distances) - _roughness(stated)
        is_far = self.distances > 2 * np.nanmax(stated)
        return differs & (is_far | (np.where(np.abs(moved) > self.spacing, moved, rougher) > 0))

    def are_side_by_side(self) -> bool:
        """Whether the next receiver along the spread is often on another cable."""
        placed = np.flatnonzero(np.isfinite(self.axes[:, 0]))
        votes = []
        for shot in placed[:: 1 + len(placed) // _EXAMINED]:
            receivers = self.vectors[shot][np.isfinite(self.distances[shot])]
            axis = towards_nearest(receivers)
            inline = receivers @ axis
            order = np.argsort(inline)
            aside = np.abs(np.diff(across(receivers, axis)[order]))
            onward = np.diff(inline[order])
            votes.append(np.mean(aside > onward + 2 * self.resolution) > 0.4)
        return 2 * sum(votes) > len(votes)


def _is_one_sided(offsets: np.ndarray) -> np.ndarray:
    return np.abs(np.nansum(offsets, 1)) > _ONE_SIDED * np.nansum(np.abs(offsets), 1)


def towards_nearest(receivers: np.ndarray) -> np.ndarray:
    """Return the axis along which a receiver's nearest neighbour lies, which is its cable's."""
    ways = receivers - receivers[:: 1 + len(receivers) // 64, None]
    lengths = np.linalg.norm(ways, axis=-1)
    nearest = np.where(lengths > 0, lengths, np.inf).argmin(1)
    return principal_axis(ways[np.arange(len(ways)), nearest])


def _roughness(distances: np.ndarray) -> np.ndarray:
    """Return how far each distance is from the nearer of those of the two channels beside it."""
    steps = np.abs(np.diff(distances, prepend=np.nan, append=np.nan))
    return np.fmin(steps[:, :-1], steps[:, 1:])


def bridged(values: np.ndarray, *, extend: bool = False) -> np.ndarray:
    """Interpolate each column's NaN. Beyond its ends it is held or, with `extend`, goes on."""
    whole = values.copy()
    rows = np.arange(len(values))
    is_known = np.isfinite(values)
    for column in np.flatnonzero(is_known.any(0) & ~is_known.all(0)):
        known = rows[is_known[:, column]]
        own = values[known, column]
        slope = np.median(np.diff(own) / np.diff(known)) if extend and len(known) > 1 else 0
        filled = np.interp(rows, known, own) + slope * (rows - rows.clip(known[0], known[-1]))
        whole[:, column] = filled
    return whole
