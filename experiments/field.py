"""Any method on the user's own pair of files, scored without a true answer."""

import math
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from torchsep import io, survey
from torchsep.errors import InputError, check_count
from torchsep.survey.pictures import draw_result
from torchsep.sweeps import MakeMethod, Report, Row
from torchsep.synthetic import random_example


@dataclass
class Settings:
    """With neither file, a small modelled pair stands in.

    Attributes:
        data: The recorded file: SEG-Y, SU or .npy.
        prediction: The predicted multiples.
        gathers: How many evenly spread gathers to try. None is all, and writes the primaries.
        gather_by: The trace header that names a gather; by default the file's sort key.
        pair_by_position: Ignore the prediction's trace headers.
    """

    data: Path | None = None
    prediction: Path | None = None
    gathers: int | None = None
    gather_by: str | None = None
    pair_by_position: bool = False


def run(settings: Settings, method: MakeMethod, seed: int, folder: Path) -> Report:
    """Separate the gathers one at a time; score each, and draw the middle one."""
    separator = method()
    data, prediction = _files(settings, seed, folder)
    plan = survey.plan_survey(
        data,
        prediction,
        gather_by=settings.gather_by,
        ndim=getattr(separator, "ndim", 2),
        pair_by_position=settings.pair_by_position,
    )
    total = len(plan.gathers)
    count = (
        total if settings.gathers is None else min(check_count("gathers", settings.gathers), total)
    )
    chosen = [plan.gathers[(2 * index + 1) * total // (2 * count)] for index in range(count)]

    sums = []
    with ExitStack() as stack:
        writer = None
        if count == total:
            output = folder / f"primaries{data.suffix}"
            drafts = stack.enter_context(io.staged([output], inputs=[data, prediction]))
            writer = io.TraceWriter(drafts[output], plan.data)
        for gather in chosen:
            result = survey.separate_gather(gather, separator)
            sums.append(_products(gather.read()[0], result.primaries))
            if writer:
                writer.write(gather.positions[0], result.primaries)
                writer.pass_through(gather.positions[0])
            if gather is chosen[count // 2]:
                figure = draw_result(result)
    summary = {"file": data.name, "gathers": count, "of": total, **_scores(*np.sum(sums, 0))}
    each = [{"gather": g.label, **_scores(*own)} for g, own in zip(chosen, sums, strict=True)]
    return Report([summary], {"quality_control": figure}, {"gathers": each})


def _files(settings: Settings, seed: int, folder: Path) -> tuple[Path, Path]:
    if settings.data and settings.prediction:
        return settings.data, settings.prediction
    if settings.data or settings.prediction:
        raise InputError("One file is missing. Give experiment.data and experiment.prediction.")
    print("No experiment.data or experiment.prediction is given, so a modelled pair stands in.")
    example = random_example(seed, kind="sparse", shape=(48, 192))
    paths = folder / "modelled-data.npy", folder / "modelled-prediction.npy"
    for path, gather in zip(paths, (example.data, example.prediction), strict=True):
        np.save(path, gather.numpy())
    return paths


def _products(data: np.ndarray, primaries: np.ndarray) -> list[float]:
    """Return the energies of the data, the primaries and the rest, and the last two's product."""
    data, kept = data.astype(np.float64).ravel(), primaries.astype(np.float64).ravel()
    removed = data - kept
    return [float(x) for x in (data @ data, kept @ kept, removed @ removed, kept @ removed)]


def _scores(data: float, kept: float, removed: float, shared: float) -> Row:
    """A ratio is left blank where there is nothing to divide by, as in a dead gather."""
    return {
        "attenuation_db": 10 * math.log10(data / kept) if data and kept else None,
        "correlation": shared / math.sqrt(kept * removed) if kept and removed else None,
    }
