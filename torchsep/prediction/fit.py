"""All that is estimated for a line, and the file that keeps it."""

import json
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import torch

from torchsep.errors import InputError, check_positive
from torchsep.operators import Surface
from torchsep.prediction.geometry import WATER

FORMAT = "torchsep fit"
VERSION = 1
WAVELET_START = -0.1
"""Seconds after the shot at which `LineFit.wavelet` starts."""

_OPTIONAL = {"steady", "faults", "tow", "branches"}  # a file may lack them
_OPTIONAL |= {"ndim", "jitter", "gradient", "frame", "sea_map", "skews", "line"}


def _empty() -> np.ndarray:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class LineFit:
    """What was found for a line, or given. As `fit=`, it is used in place of any new estimate.

    What belongs to single shots is reused only for shots at the same `sources`. Those of another
    line get their own sea floor, strengths and closed loop.

    Attributes:
        doubt: Why the prediction is not trusted, and nothing was removed; None if it is.
        explained: After each pass, the share of the typical energy, from the first multiple on,
            that the prediction accounts for.
        delay: Seconds from the shot to the wavelet's peak.
        sea_floor: Its usual two-way time in seconds.
        depths: Those that the ghosts imply for the source and receivers, in metres. Fitted ones
            are rough, unless a ghost's notch lies in the data's band, and the lesser is first.
        obliquity: The power of one over the cosine of the angle at the surface: 1 with both ghosts.
        spreading: The power of time that gives the data the spreading of a line source: a half
            for a point source, less the power of any gain.
        top: The highest frequency that is predicted, in hertz.
        spacing: Metres between the stations at which multiples bounce.
        wavelet: With ghosts, at the data's interval, from 0.1 s before the shot. It peaks at 1.
        reason: Why the passes stopped.
        passes: For `SRME`: 1 if the surface is that of plain SRME, or None for the passes' limit.
        period: The dominant one, in seconds. It is the unit of every length and time in the fit.
        aperture: Metres by which a multiple may bounce ahead of the spread, or in 3-D beside it.
        decay: The power of time by which the amplitudes fall. It hints at any gain.
        interval: The data's, in seconds.
        velocity: Of water, in metres per second: as given, that of the direct wave, or else 1500.
        level: The usual amplitude of a shot, by which the data is divided.
        direct: The direct wave: its wavelet, and then the power of the offset by which it falls.
        shape: The stations and time steps of the wavefield.
        step: Seconds between those steps.
        taps: The surface's filter, at that step.
        lead: How many of them come before time zero.
        sources: `(shots, 2)`: x and y of each shot, in the order of the data.
        floors: The sea floor's two-way time under each.
        strengths: How much stronger each shot's source is than the usual one.
        steady: The hertz of any noise that lasts the whole record. Zero is a bias or its drift.
        faults: A row for each trace of a faulty channel: its shot, counted from 0; its channel,
            from 1; its offset; and its gain, which is negative if it is reversed, and zero if it
            holds no reflections.
        tow: Rows of an offset and the streamer's depth there, if it is not level. `depths` then
            has its least.
        reliefs: For lone shots, how the sea floor's time changes along each one's spread.
        branches: For lone shots that SRME cannot explain, the sea floor's multiples as they were
            followed. A row has a shot, and each channel's time or zero, by ascending offset.
        corrections: What the closed loop changed, if it has run.
        ndim: 3 if the surface is that of 3-D SRME. Of several cables, what is said above of a shot
            then holds for each gather of one cable, in the order of `Shots.cables`.
        jitter: The periods by which a shot's predicted multiples are usually early or late.
        gradient: For several cables: the share of the water's velocity that the moveout's gains in
            each period under the sea floor.
        frame: For several cables, two rows of x and y: the first node of `sea_map`, and the unit
            vector along its first axis.
        sea_map: In 3-D, the sea floor's two-way time at each node of the wavefield.
        skews: For one streamer in 3-D, at each node along the line: how far along it a structure
            is met, that lies one metre to its left.
        line: Its fit in 2-D, which tells the multiples in the traces that are borrowed.
    """

    doubt: str | None
    explained: tuple[float, ...] = ()
    delay: float = 0.0
    sea_floor: float = 0.0
    depths: tuple[float, float] = (0.0, 0.0)
    obliquity: float = 0.0
    spreading: float = 0.0
    top: float = 0.0
    spacing: float = 0.0
    wavelet: np.ndarray = field(default_factory=_empty, repr=False)
    reason: str = ""
    passes: int | None = None
    period: float = 0.0
    aperture: float = 0.0
    decay: float = field(default=0.0, repr=False)
    interval: float = field(default=0.0, repr=False)
    velocity: float = WATER
    level: float = field(default=1.0, repr=False)
    direct: np.ndarray = field(default_factory=_empty, repr=False)
    shape: tuple[int, int] = field(default=(0, 0), repr=False)
    step: float = field(default=0.0, repr=False)
    taps: np.ndarray = field(default_factory=_empty, repr=False)
    lead: int = field(default=0, repr=False)
    sources: np.ndarray = field(default_factory=_empty, repr=False)
    floors: np.ndarray = field(default_factory=_empty, repr=False)
    strengths: np.ndarray = field(default_factory=_empty, repr=False)
    reliefs: np.ndarray = field(default_factory=_empty, repr=False)
    corrections: np.ndarray = field(default_factory=_empty, repr=False)
    steady: np.ndarray = field(default_factory=_empty, repr=False)
    faults: np.ndarray = field(default_factory=_empty, repr=False)
    tow: np.ndarray = field(default_factory=_empty, repr=False)
    branches: np.ndarray = field(default_factory=_empty, repr=False)
    ndim: int = field(default=2, repr=False)
    jitter: float = field(default=0.0, repr=False)
    gradient: float = field(default=0.0, repr=False)
    frame: np.ndarray = field(default_factory=_empty, repr=False)
    sea_map: np.ndarray = field(default_factory=_empty, repr=False)
    skews: np.ndarray = field(default_factory=_empty, repr=False)
    line: "LineFit | None" = field(default=None, repr=False)

    @property
    def wavelength(self) -> float:
        """The dominant one in the water, in metres."""
        return self.velocity * self.period

    @cached_property
    def surface(self) -> Surface:
        """The fitted wavelet, ghosts and spreading, as an operator on one shot of the wavefield."""
        if not len(self.taps):
            raise InputError(
                f"The fit has no surface, as {self.doubt or 'fit_surface has not run'}."
            )
        return Surface(
            self.shape,
            self.spacing,
            self.step,
            torch.from_numpy(self.taps.copy()),
            lead=self.lead,
            depths=torch.from_numpy(np.array(self.depths, float)),
            obliquity=torch.from_numpy(np.array(self.obliquity, float)),
            velocity=self.velocity,
            spreading=self.spreading,
        )

    def for_shots(self, numbers: np.ndarray) -> "LineFit":
        """Return the fit of a line as if it had only these shots, in this order, and no map."""
        names = "sources", "floors", "strengths"
        own = {name: x[numbers] for name in names if len(x := getattr(self, name))}
        faults = self.faults.reshape(-1, 4)
        rows, shots = np.nonzero(faults[:, :1] == numbers)
        renumbered = np.column_stack([shots, faults[rows, 1:]])
        unknown: dict[str, Any] = dict.fromkeys(("sea_map", "skews", "corrections"), _empty())
        return replace(self, **own, faults=renumbered, **unknown)

    def without_shots(self) -> "LineFit":
        """Return only what holds for the whole line, so that a task is small."""
        return self.for_shots(np.zeros(0, int))

    def declines(self, force: bool = False) -> bool:
        """Whether the data is left as it is: in doubt, unless there is a surface to `force`."""
        return bool(self.doubt) and not (force and len(self.taps))

    def as_dict(self) -> dict[str, Any]:
        """Return the attributes as plain JSON values, with the format's name and version."""
        own = {each.name: getattr(self, each.name) for each in fields(self)}
        own["line"] = self.line and self.line.as_dict()
        values = {k: x.tolist() if isinstance(x, np.ndarray) else x for k, x in own.items()}
        return {"format": FORMAT, "version": VERSION, **values}

    @classmethod
    def from_dict(cls, values: Any, name: str = "The fit") -> "LineFit":
        """Undo `as_dict`."""
        if not isinstance(values, dict) or values.get("format") != FORMAT:
            raise InputError(f"{name} is not a fit. Give a file that --save-fit wrote.")
        if values.get("version") != VERSION:
            raise InputError(
                f"{name} is a fit of version {values.get('version')}, and this torchsep reads "
                f"version {VERSION}. Upgrade torchsep, or fit the line again."
            )
        blank = vars(cls(None))
        values = {name: blank[name] for name in _OPTIONAL} | values
        if values["line"] is not None:
            values["line"] = cls.from_dict(values["line"], name)
        try:
            fit = cls(**{key: _like(example, values[key]) for key, example in blank.items()})
            if fit.period:
                _check_whole(fit)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{name} is damaged ({error!r}). Fit the line again.") from error
        return fit

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit as JSON, for `load` or `--fit`."""
        Path(path).write_text(json.dumps(self.as_dict()) + "\n", encoding="ascii")

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "LineFit":
        """Read what `save` or `--save-fit` wrote."""
        with Path(path).open("rb") as stream:
            try:
                values = json.load(stream) if stream.peek(1).lstrip()[:1] == b"{" else None
            except (ValueError, RecursionError):
                values = None
        return cls.from_dict(values, str(path))


def surface_for(fit: LineFit, like: torch.Tensor) -> Surface:
    """Return a new `fit.surface` on the device of `like`, so that no loop copies it there."""
    return replace(fit).surface.to(like)


def _like(example: Any, value: Any) -> Any:
    """Give a stored value the type of the attribute's default."""
    if example is None or isinstance(example, str):
        return value
    numbers = np.array(value, float)
    if not np.isfinite(numbers).all():
        raise ValueError("a value is not finite")
    return numbers if isinstance(example, np.ndarray) else type(example)(value)


def _check_whole(fit: LineFit) -> None:
    """Raise a `ValueError` if the values of a stored fit do not go together."""
    for name in ("period", "interval", "velocity", "level", "top", "spacing", "aperture"):
        check_positive(name, getattr(fit, name))
    if fit.passes not in (None, 1):
        raise ValueError("passes is neither 1 nor null")
    shots = (len(fit.sources),)
    if not fit.floors.shape == fit.strengths.shape == shots or len(fit.direct) < 2:
        raise ValueError("its shots do not each have a sea floor and a strength")
    for name, row in {"steady": (), "faults": (4,), "tow": (2,), "frame": (2,)}.items():
        if len(table := getattr(fit, name)) and table.shape[1:] != row:
            raise ValueError(f"{name} has a wrong shape")
    if len(fit.branches) and fit.branches.ndim != 2:
        raise ValueError("branches has a wrong shape")
    if fit.ndim != 2:
        _check_areal(fit)
    if len(fit.taps):
        _ = fit.surface  # which checks its arguments


def _check_areal(fit: LineFit) -> None:
    if fit.ndim != 3 or fit.sea_map.ndim != 2 or min(fit.sea_map.shape) < 2:
        raise ValueError("ndim or sea_map is wrong")
    if not len(fit.frame) and (fit.line is None or fit.skews.shape != fit.sea_map.shape[:1]):
        raise ValueError("one streamer in 3-D lacks its skews or its fit in 2-D")
