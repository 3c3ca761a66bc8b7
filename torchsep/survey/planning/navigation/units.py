"""What the numbers in the coordinates and the offset header mean, when they may not be metres."""

from dataclasses import dataclass, replace

import numpy as np

from torchsep.prediction.geometry import principal_axis
from torchsep.prediction.navigation.arrivals import clear_best
from torchsep.prediction.navigation.fixes import blanked
from torchsep.survey.planning.headers import COORDINATES, Headers
from torchsep.survey.planning.navigation.angles import (
    DEGREES,
    SECONDS,
    SEXAGESIMAL,
    TURNS,
    are_sexagesimal,
    to_seconds,
    unwrapped,
)
from torchsep.survey.planning.navigation.shots import arrival_fits, recorded_shots

FOOT = 0.3048

_METRES_IN_A_DEGREE = 111_195.0
_ANGLES = {SECONDS: "seconds of arc", DEGREES: "degrees"}
_FRACTIONS = {"decimetres": 0.1, "centimetres": 0.01, "millimetres": 0.001}
_AS_ARRIVALS_SHOW = "as the direct wave or the sea floor shows"


@dataclass(frozen=True, eq=False)
class Reading:
    """One way to take the headers of every trace. Lengths are metres, and NaN where not known.

    Attributes:
        sources: `(traces, 2)`.
        vectors: `(traces, 2)`: receiver less source.
        stated: `(traces,)`: the offset header.
        resolution: The step to which the coordinates were rounded.
        rounding: That of the stated offsets.
        basis: In words, where the offsets come from.
        unit: The metres in the file's unit of length.
    """

    sources: np.ndarray
    vectors: np.ndarray
    stated: np.ndarray
    resolution: float
    rounding: float
    basis: str
    unit: float = 1.0

    @property
    def distances(self) -> np.ndarray:
        """`(traces,)`: what the coordinates give."""
        return np.hypot(*self.vectors.T)

    @property
    def misfit(self) -> float:
        """The usual difference between those and the stated offsets."""
        return _median(np.abs(self.distances - np.abs(self.stated)))

    @property
    def agrees(self) -> bool:
        """Whether the two usually differ by little more than their rounding."""
        usual = _median(np.abs(self.stated))
        return self.misfit <= 0.1 * usual + min((self.rounding + self.resolution) / 2, usual / 4)

    @property
    def heading(self) -> np.ndarray:
        """The unit vector that points to the positive offsets."""
        known = self.vectors[np.isfinite(self.distances)]
        return principal_axis(known) if len(known) else np.array([1.0, 0.0])

    def offsets(self) -> np.ndarray:
        """Return `(traces,)`: signed, from the coordinates or, where they are lost, as stated."""
        signed = np.where(self.vectors @ self.heading < 0, -self.distances, self.distances)
        return np.where(np.isnan(signed), self.stated, signed)

    def stretched(self, factors: np.ndarray | float, note: str = "") -> "Reading":
        """Multiply the coordinates: all alike, by axis, or by trace."""
        resolution = self.resolution * float(np.median(np.max(np.atleast_2d(factors), 1)))
        placed = replace(self, sources=self.sources * factors, vectors=self.vectors * factors)
        return replace(placed, resolution=resolution).noted(note)

    def restated(self, factor: float) -> "Reading":
        """Multiply the stated offsets."""
        return replace(self, stated=self.stated * factor, rounding=self.rounding * factor)

    def unplaced(self, reason: str) -> "Reading":
        """Forget where the receivers are."""
        basis = f"from the offset header, as {reason}"
        return replace(self, vectors=self.vectors * np.nan, basis=basis)

    def noted(self, note: str) -> "Reading":
        """Add a note to the basis, unless it is empty."""
        return replace(self, basis=f"{self.basis}; note: {note}") if note else self


def read_lengths(headers: Headers, velocity: float) -> Reading:
    """Take the live traces' headers as they say or, where that cannot be, as the arrivals show."""
    plain = _as_lengths(headers)
    code = headers.unit
    # Files often claim an angular unit for what the offsets show to be lengths.
    declared = _as_angles(plain, code) if code in _ANGLES and not plain.agrees else plain
    if code == SEXAGESIMAL and not plain.agrees:
        declared = _as_sexagesimal(plain)
    lacks_sources = (
        np.isfinite(declared.sources).any() and not np.nan_to_num(declared.sources).any()
    )
    if lacks_sources and _has_offsets(plain) and not declared.agrees:
        declared = declared.unplaced("there are no source coordinates")
    if not np.nan_to_num(plain.vectors).any():
        declared = declared.unplaced("the coordinates give no distances")
    if np.isnan(declared.distances).all() and not _places_shots(headers):
        declared = replace(declared, sources=plain.sources * np.nan)

    if np.isnan(declared.distances).all():
        readings = [declared, *(_in_fractions(declared, name) for name in _FRACTIONS)]
    elif not _has_offsets(declared):
        readings = [declared, *(_undeclared(plain, x) for x in _ANGLES if x != code)]
    else:
        readings = _rivals(plain, declared, headers.scalars)
    if len(readings) == 1:
        return readings[0]
    offsets = [np.abs(reading.offsets()) for reading in readings]
    differs = ~np.isclose(offsets[0], offsets[-1], rtol=0.1, equal_nan=True)
    shots = [at for at in recorded_shots(headers).positions if differs[at].mean() > 0.5]
    return readings[clear_best(arrival_fits(headers, shots, offsets, velocity))]


def _as_lengths(headers: Headers) -> Reading:
    unit = FOOT if headers.file.in_feet else 1.0
    live = np.where(np.isin(np.arange(headers.file.traces), headers.live), unit, np.nan)
    columns = {key: headers.columns[key] * live for key in ("sx", "sy", "gx", "gy", "offset")}
    sources, receivers = (np.stack([columns[f"{end}x"], columns[f"{end}y"]], -1) for end in "sg")
    if not np.nan_to_num(receivers).any():
        receivers = receivers * np.nan
    placed = _shared_within_shots(blanked(sources, receivers), headers)
    vectors = blanked(receivers, sources) - placed
    stated = columns["offset"] if np.nan_to_num(columns["offset"]).any() else live * np.nan
    resolution = unit * min(map(headers.step, COORDINATES))
    rounding = unit * headers.step("offset")
    return Reading(placed, vectors, stated, resolution, rounding, "from the coordinates", unit)


def _places_shots(headers: Headers) -> bool:
    """Whether `sx` and `sy` move with the shot, and are not blank or a copy of the midpoint."""
    columns = headers.at(headers.live)
    places = columns["sx"] + 1j * columns["sy"]
    count = len(np.unique(places))
    if not (columns["gx"].any() or columns["gy"].any()):
        return count > 1
    return 1 < count < 2 * len(np.unique(columns["fldr"])) <= len(places)


def _shared_within_shots(sources: np.ndarray, headers: Headers) -> np.ndarray:
    """Give a trace with a blank source that of the other traces of its field record."""
    is_blank = np.isnan(sources[:, 0])
    if not is_blank[headers.live].any() or not headers.columns["fldr"].any():
        return sources
    shared = sources.copy()
    for at in recorded_shots(headers).positions:
        known = np.unique(sources[at[~is_blank[at]]], axis=0)
        if len(known) == 1 and not np.ptp(headers.columns["fldr"][at]):
            shared[at] = known
    return shared


def _rivals(plain: Reading, declared: Reading, scalars: np.ndarray) -> list[Reading]:
    """List the readings of headers that give both coordinates and offsets, the likeliest first."""
    undeclared = (_undeclared(plain, code) for code in _ANGLES)
    angles = next((each for each in undeclared if each.agrees), None)
    excess = _excess(declared.distances, np.abs(declared.stated), scalars)
    if (odd := excess != 1).any():
        factor = excess[odd][0]
        rescaled = declared.stretched(
            1 / excess[:, None],
            f"they are {factor:g} times what the offset header gives, so the coordinate scalar "
            "is taken to be wrong, and they are scaled to fit",
        )
        kept = replace(declared.restated(np.median(excess)), stated=declared.stated * excess)
        kept = kept.noted(f"the offset header is {1 / factor:g} times as much, and is overruled")
        if angles is not None and angles.misfit < rescaled.misfit:  # a degree is nearly 1e5 m
            return [_with_scatter(angles), kept]
        is_lost = (excess[odd] > 1).all() and np.isin(scalars[odd], (-1, 0, 1)).all()
        return [rescaled, kept] if is_lost or odd.mean() < 0.5 else [kept, rescaled]
    if declared.agrees:
        return [declared if declared is plain else _with_scatter(declared)]

    kept = replace(declared, stated=declared.stated * np.nan).noted(
        f"they give offsets up to {np.nanmax(declared.distances):.0f} m, and the offset header up "
        f"to {np.nanmax(np.abs(declared.stated)):.0f} m, so check the coordinate scalar"
    )
    if angles is not None:
        return [_with_scatter(angles), kept]
    in_feet = plain.stretched(FOOT, f"they are feet, {_AS_ARRIVALS_SHOW}")
    overruled = declared.unplaced(f"the coordinates are wrong, {_AS_ARRIVALS_SHOW}")
    return [kept, in_feet if in_feet.agrees else overruled]


def _as_angles(plain: Reading, code: int) -> Reading:
    ends = _ends(plain)[..., 0]
    turns = np.nan_to_num(unwrapped(ends, code, slice(None)) - ends)
    sources, receivers = (plain.unit * np.outer(each, (1, 0)) for each in turns.T)
    vectors = plain.vectors + receivers - sources
    whole = replace(plain, sources=plain.sources + sources, vectors=vectors)
    degrees = 360 / TURNS[code] / plain.unit
    latitude = np.radians(_median(plain.sources[:, 1]) * degrees)
    return whole.stretched(_METRES_IN_A_DEGREE * degrees * np.array([abs(np.cos(latitude)), 1]))


def _as_sexagesimal(plain: Reading) -> Reading:
    if not are_sexagesimal(ends := _ends(plain)):
        reason = "the coordinates are not the degrees, minutes and seconds that counit declares"
        return replace(plain.unplaced(reason), sources=plain.sources * np.nan)
    sources, receivers = plain.unit * to_seconds(ends).swapaxes(0, 1)
    return _as_angles(replace(plain, sources=sources, vectors=receivers - sources), SECONDS)


def _ends(plain: Reading) -> np.ndarray:
    """Return `(traces, 2, 2)`: the source and the receiver as angles, which are in no feet."""
    return np.stack([plain.sources, plain.sources + plain.vectors], 1) / plain.unit


def _undeclared(plain: Reading, code: int) -> Reading:
    note = f"they are taken as {_ANGLES[code]}, though counit does not say so"
    return _as_angles(plain, code).noted(note)


def _with_scatter(angles: Reading) -> Reading:
    """Angles are often rounded to fewer digits than their scalar allows. The offsets show it."""
    scatter = 4 * angles.misfit * (angles.misfit > angles.rounding / 2)
    return replace(angles, resolution=max(angles.resolution, scatter))


def _in_fractions(reading: Reading, name: str) -> Reading:
    return reading.restated(_FRACTIONS[name]).noted(f"it is in {name}, {_AS_ARRIVALS_SHOW}")


def _has_offsets(reading: Reading) -> bool:
    return bool(np.isfinite(reading.stated).any())


def _excess(distances: np.ndarray, stated: np.ndarray, scalars: np.ndarray) -> np.ndarray:
    """Return the power of ten by which each trace's coordinates exceed its offset."""
    known = np.flatnonzero((distances > 0) & (stated > 0))
    ratios = np.log10(distances[known] / stated[known])
    is_power = np.abs(ratios - np.rint(ratios)) < 0.05 + 0.25 / stated[known]
    powers = np.rint(ratios[is_power])
    # A few odd traces have stray offsets or a stray fix, unless their scalars are odd too.
    own = scalars[known[is_power][powers != 0]]
    is_few = len(own) < max(4, len(known) / 4)
    is_stray = is_few and (not len(own) or (own == np.median(scalars)).any())
    if is_stray or is_power.mean() < 0.8:
        return np.ones(len(distances))
    nearest = np.interp(np.arange(len(distances)), known[is_power], np.arange(len(powers)))
    return 10.0 ** powers[np.rint(nearest).astype(int)]


def _median(values: np.ndarray) -> float:
    """Return that of the finite values, or NaN."""
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else np.nan
