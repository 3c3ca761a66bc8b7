"""Predict the multiples of a whole file from its own samples and headers."""

from collections.abc import Callable, Iterator

import torch
from torch import Tensor

from torchsep.errors import InputError
from torchsep.io import TraceWriter
from torchsep.prediction import find_onset, predict_gather, predict_radon
from torchsep.prediction.offsets import check_reach, usual_spacing
from torchsep.prediction.onset import after_onset, below_water
from torchsep.survey.jobs.stretches import stream_line
from torchsep.survey.planning.prediction import PredictionPlan, plan_prediction

__all__ = ["PredictionPlan", "plan_prediction", "predict_survey"]


def predict_survey(
    plan: PredictionPlan, writer: TraceWriter, progress: Callable[[int, int], None] | None = None
) -> list[float]:
    """Write the multiples, and return the onset of each gather that could be predicted.

    The others are dead, or have too few offsets; their multiples are zero. `progress` is called
    with the finished and the total steps, at the start and after each.
    """
    record = plan.record

    def onset_of(gather: Tensor, offsets: Tensor) -> float:
        if plan.onset is not None:
            return plan.onset
        velocity = plan.velocity if plan.model == "srme" else None
        return find_onset(gather, offsets, record.interval, velocity=velocity)

    if plan.line:
        steps = stream_line(record, plan.line, writer, plan.velocity, onset_of)
    else:
        steps = _each_gather(plan, writer, onset_of)
    total = len(plan.gathers.labels) * (2 if plan.line else 1)  # a line visits each shot twice
    writer.pass_through(blank=True)
    onsets, progress = [], progress or (lambda *_: None)
    progress(0, total)
    for done, onset in enumerate(steps, 1):
        if onset is not None:
            onsets.append(onset)
        progress(done, total)
    return onsets


def _each_gather(
    plan: PredictionPlan, writer: TraceWriter, onset_of: Callable[[Tensor, Tensor], float]
) -> Iterator[float | None]:
    record, interval = plan.record, plan.record.interval
    for label, positions in zip(plan.gathers.labels, plan.gathers.positions, strict=True):
        gather = record.read(positions)
        multiples, live, onset = torch.zeros_like(gather), (gather != 0).any(-1), None
        gather, offsets = gather[live], torch.from_numpy(plan.geometry.offsets[positions])[live]
        try:
            if plan.model == "radon" and len(offsets.abs().unique()) > 2:
                onset = onset_of(gather, offsets)
                multiples[live] = predict_radon(
                    gather, offsets, interval, cut=plan.cut, onset=onset
                )
            elif plan.model == "srme" and len(offsets.unique()) > 1:
                check_reach(float(offsets.abs().max()), usual_spacing(offsets))
                onset = onset_of(gather, offsets)
                gather = below_water(gather, offsets, interval, onset, plan.velocity)
                raw = predict_gather(gather, offsets, interval=interval, velocity=plan.velocity)
                multiples[live] = after_onset(raw, interval, onset)
        except InputError as error:
            raise InputError(f"{record.file.path}, {label}: {error}") from error
        writer.write(positions, record.restore(positions, multiples))
        yield onset
