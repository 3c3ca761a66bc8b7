"""What a user knows of a line, from numbers, files or the trace headers."""

import hashlib
import re
from dataclasses import dataclass, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import torch

from torchsep.arrays import Array, on_host
from torchsep.errors import InputError, check_flag, unknown
from torchsep.io import TraceFile
from torchsep.io.headers import scaled
from torchsep.io.output import PathName
from torchsep.operators.seismic.resampling import resized
from torchsep.prediction import LineFit
from torchsep.prediction.areal.streamer.slopes import check_slopes
from torchsep.prediction.regularization.tow import by_trace
from torchsep.prediction.surface.fitting import PASSES, check_given
from torchsep.survey.planning.navigation.units import FOOT
from torchsep.survey.planning.prediction import PredictionPlan
from torchsep.survey.planning.tables import read_signal, read_table

_KNOWN = ("wavelet", "source_depth", "streamer_depth", "spreading", "aperture", "passes")


@dataclass(frozen=True, eq=False)
class Steering:
    """The arguments of these names of `prediction.demultiple`."""

    sea_floor: Any = None
    wavelet: Any = None
    source_depth: float | None = None
    streamer_depth: Any = None
    spreading: float | None = None
    aperture: float | None = None
    passes: int = PASSES
    fit: Any = None
    closed_loop: bool = True
    force: bool = False
    blend: bool = True
    bathymetry: Any = None
    slopes: bool = True

    @classmethod
    def of(cls, plan: PredictionPlan, given: dict[str, Any]) -> "Steering":
        """Check what is given, and read the files or the headers that it names."""
        for name in given.keys() - (names := [each.name for each in fields(cls)]):
            raise unknown("option", name, names)
        steering = cls(**given)
        if plan.shots is None and (changed := steering.described()):
            raise InputError(
                f"Radon takes no {' or '.join(changed)}. Leave that out, or pass --model srme."
            )
        if isinstance(floor := steering.sea_floor, str | PathLike):
            floors = _header_floors(plan) if floor == "headers" else _tabled_floors(floor, plan)
            steering = replace(steering, sea_floor=floors)
        elif np.ndim(floor):
            steering = replace(steering, sea_floor=_by_gather(floor, plan))
        if isinstance(steering.wavelet, str | PathLike):
            steering = replace(steering, wavelet=_signature(steering.wavelet, plan))
        if isinstance(steering.bathymetry, str | PathLike):
            steering = replace(steering, bathymetry=_soundings(steering.bathymetry, plan))
        if isinstance(steering.fit, str | PathLike):
            steering = replace(steering, fit=LineFit.load(steering.fit))
        if not isinstance(steering.fit, LineFit | None):
            raise InputError("fit is of another kind. Give the fit of a result, or its file.")
        for name in ("closed_loop", "force", "blend", "slopes"):
            check_flag(name, getattr(steering, name))
        check_given(steering.fit, **steering.known())
        lines = [line.shots for line in plan.lines]
        check_slopes(lines, steering.bathymetry, steering.fit, is_wanted=steering.slopes)
        return steering

    def known(self) -> dict[str, Any]:
        """Return the arguments of `fit_surface`."""
        known = {name: getattr(self, name) for name in _KNOWN}
        return known | {"streamer_depth": None} if np.ndim(self.streamer_depth) else known

    def depths(self, file: TraceFile) -> dict[str, Any]:
        """Return those that `regularize` starts from: as given, or else as the headers state."""
        read = file.headers("sdepth", "gelev", "gwdep", "scalel")
        unit = FOOT if file.in_feet else 1
        source, receivers, water = (
            unit * np.abs(scaled(read[key], read["scalel"])) for key in ("sdepth", "gelev", "gwdep")
        )
        streamer = self.streamer_depth
        if streamer is None:
            streamer = receivers * (receivers != water)
        elif np.ndim(streamer):
            streamer = by_trace(streamer, (file.traces,))
        return {"source_depth": float(np.median(source)), "streamer_depth": streamer}

    def described(self) -> dict[str, Any]:
        """Return what differs from the defaults, for the record. Many values become a digest."""
        described = {}
        for each in fields(self):
            value = getattr(self, each.name)
            if isinstance(value, LineFit) or np.ndim(value):
                values = (
                    value.as_dict() if isinstance(value, LineFit) else np.asarray(value).tolist()
                )
                described[each.name] = f"sha256 {hashlib.sha256(repr(values).encode()).hexdigest()}"
            elif value != each.default:
                described[each.name] = value
        return described


def _by_gather(floors: Array, plan: PredictionPlan) -> np.ndarray:
    """Take times in the order in which the file's gathers begin to the order of the plan."""
    times = on_host("sea_floor", floors).numpy()
    starts = np.array([at.min() for at in plan.gathers.positions])
    return times[starts.argsort().argsort()] if times.shape == starts.shape else times


def _header_floors(plan: PredictionPlan) -> np.ndarray:
    """Take the water's depth at the source or, where that is blank, at the nearest receiver."""
    file = plan.record.file
    read = file.headers("swdep", "gwdep", "scalel")
    depths = np.abs(scaled(np.where(read["swdep"], read["swdep"], read["gwdep"]), read["scalel"]))
    offsets = np.where(depths, np.abs(plan.geometry.offsets), np.inf)
    own = np.array([depths[at[offsets[at].argmin()]] for at in plan.gathers.positions])
    if not own.any():
        raise InputError(
            f"{file.path} has no water depths: swdep and gwdep are zero. Give the sea floor as "
            "seconds or as a table, or leave it out."
        )
    own = np.interp(np.arange(len(own)), np.flatnonzero(own), own[own > 0])
    return 2 * own * (FOOT if file.in_feet else 1) / plan.velocity


def _tabled_floors(path: PathName, plan: PredictionPlan) -> np.ndarray:
    """Take rows of a shot's number and its time, or one time for each gather in turn."""
    if not Path(path).exists():
        raise InputError(f"The sea floor is {path}. Give seconds, a file that exists, or headers.")
    table = read_table(path)
    count = len(plan.gathers.labels)
    if table.shape == (count, 1):
        return _by_gather(table[:, 0], plan)
    if table.shape[1] != 2:
        raise InputError(
            f"{path} has {table.shape[0]} rows of {table.shape[1]} numbers. Give rows of a shot's "
            f"number and the sea floor's two-way time in seconds, or the {count} times alone."
        )
    key = re.match(r"(\S+) -?\d+", plan.gathers.labels[0])
    (numbers,) = plan.record.file.headers(key[1] if key else "fldr").values()
    numbers = numbers[[at[0] for at in plan.gathers.positions]]
    listed, times = table[table[:, 0].argsort()].T
    if listed[0] > numbers.max() or listed[-1] < numbers.min():
        raise InputError(
            f"{path} lists the shots {listed[0]:g} to {listed[-1]:g}, and {plan.record.file.path} "
            f"has {numbers.min()} to {numbers.max()}. Give its numbers in the first column."
        )
    return np.interp(numbers, listed, times)


def _soundings(path: PathName, plan: PredictionPlan) -> np.ndarray:
    """Return rows of x, y and depth in metres, from those in the unit of the file's lengths."""
    table = read_table(path)
    if table.shape[1] != 3:
        raise InputError(
            f"{path} has rows of {table.shape[1]} numbers. Give rows of x, y and the water's depth."
        )
    return table * (FOOT if plan.record.file.in_feet else 1)


def _signature(path: PathName, plan: PredictionPlan) -> np.ndarray:
    """Return a source's signature at the data's interval."""
    samples, interval = read_signal(path)
    if not samples.any():
        raise InputError(f"{path} holds only zeros. Give the source's signature.")
    if not interval or np.isclose(interval, plan.record.interval):
        return samples
    if not 1 / 64 < (ratio := interval / plan.record.interval) < 64:
        raise InputError(f"{path} has samples {interval:g} s apart. Give its times in seconds.")
    length = 64 * len(samples)  # long enough for a whole number at the other interval
    changed = resized(torch.from_numpy(samples), length, round(length * ratio))
    return changed[: max(round(len(samples) * ratio), 2)].numpy()
