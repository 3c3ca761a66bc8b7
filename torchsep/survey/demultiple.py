"""From a recorded file to its primaries: the steps of `prediction.demultiple`, as a file job."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from torchsep.errors import InputError
from torchsep.io import TraceFile
from torchsep.io.output import PathName
from torchsep.methods import Method
from torchsep.prediction import LineFit
from torchsep.prediction.pool import Step
from torchsep.prediction.subtraction import local_method
from torchsep.survey.execution.pieces import Job
from torchsep.survey.execution.run import Request, run
from torchsep.survey.execution.summary import Summary
from torchsep.survey.jobs.multiples import GatherJob, LineJob
from torchsep.survey.jobs.pool import Progress
from torchsep.survey.planning.demultiple import earlier_pieces, pieces_of, within_memory
from torchsep.survey.planning.prediction import PredictionPlan, plan_prediction
from torchsep.survey.planning.resources import Resources
from torchsep.survey.planning.steering import Steering

Show = Callable[[int, int, str], None]


def demultiple_survey(
    data: PathName | Sequence[PathName] | PredictionPlan,
    primaries: PathName,
    multiples: PathName | None = None,
    *,
    method: str | Method = "auto",
    resources: Resources | None = None,
    resume: bool = False,
    overwrite: bool = False,
    options: Mapping[str, Any] | None = None,
    extras: Mapping[Path, Callable[[TraceFile, Path], None]] | None = None,
    progress: Show | None = None,
    report: Callable[[LineFit], None] | None = None,
    leakage: bool = False,
    sample_format: str | int | None = None,
    byte_order: str | None = None,
    **steering: Any,
) -> Summary:
    """Remove the multiples from a recorded file, as `torchsep demultiple` does.

    The outputs and their record appear only when complete.

    Args:
        data: The file, several files or their folder; or a plan from `plan_prediction`, which
            takes the model, the velocity and any geometry that the headers lack.
        primaries: The file to write.
        multiples: A file for the multiples.
        method: The adaptive subtraction: a name or an instance. A network runs in evaluation mode,
            and then gets its own mode back.
        resources: The device, the memory budget and the workers.
        resume: Continue a run that was stopped, if there is one.
        overwrite: Replace existing outputs and, without `resume`, an unfinished run.
        options: Further settings to record, and to hold a resumed run to.
        extras: More outputs, each made at the end from the primaries and the path to write.
        progress: Called with the work done, the whole of it, and the name of the present step.
        report: Is given SRME's fit of each line in turn. Without it, faulty channels and a
            doubt that leaves the data as it is are warnings.
        leakage: Also separate a few pieces with weak events planted in them, for the summary's
            `primaries_kept`. The outputs do not change.
        sample_format: As in `open_traces`. A plan has its own.
        byte_order: The same.
        **steering: The keywords of `prediction.demultiple` that steer SRME. `sea_floor`, `wavelet`
            and `fit` may also be files, and `sea_floor` may be "headers".

    Examples:
        >>> from torchsep.survey import demultiple_survey
        >>> from torchsep.synthetic import quick_line
        >>> quick_line(3, shape=(12, 20, 256)).save("line.sgy")
        >>> summary = demultiple_survey("line.sgy", "primaries.sgy", method="windowed", passes=3)
        >>> summary.gathers, summary.energy_removed > 0
        (12, True)
    """
    if not isinstance(data, PredictionPlan):
        plan = plan_prediction(data, sample_format=sample_format, byte_order=byte_order)
    elif sample_format is None and byte_order is None:
        plan = data
    else:
        raise InputError(
            f"The plan has already read {data.record.file.path}. Give sample_format and byte_order "
            "to plan_prediction."
        )
    given = Steering.of(plan.checked(), steering)
    fits: list[LineFit] = []
    request = Request(
        primaries,
        multiples,
        resources or Resources(),
        resume,
        overwrite,
        options or {},
        extras or {},
        leakage=leakage,
        also_read=[Path(x) for x in steering.values() if isinstance(x, str | PathLike)],
    )
    local = local_method(method)
    summary = run_multiples(plan, local, given, request, progress, report or fits.append)
    for number, fit in enumerate(fits):
        where = str(plan.record.file.path)
        if len(fits) > 1:
            where += f", {plan.lines[number].label}"
        for note in plan.repairs(number, fit):
            warnings.warn(f"In {where}, {note}.", stacklevel=2)
        if fit.declines(given.force):
            warnings.warn(f"Nothing was removed from {where}, as {fit.doubt}.", stacklevel=2)
    return summary


def run_multiples(
    plan: PredictionPlan,
    method: Method | None,
    steering: Steering,
    request: Request,
    show: Show | None,
    report: Callable[[LineFit], None],
) -> Summary:
    """Run the job of `demultiple` or, with no method, that of `predict`."""
    job, progress = job_for(plan, method, steering, request, show or (lambda *_: None), report)
    options = {**request.options, **steering.described()}
    if plan.shots is not None:
        options["stations"] = None  # the record gives their spacing, once the job has found it
    request = replace(request, options=options, progress=progress)
    processes = within_memory(plan, request.resources).processes
    return run(pieces_of(plan), job, request, processes, earlier_pieces(plan))


def job_for(
    plan: PredictionPlan,
    method: Any,
    steering: Steering,
    request: Request,
    show: Show,
    report: Callable[[LineFit], None],
) -> tuple[Job, Callable[[int, int], None]]:
    """Return the job, and what takes the progress of its pieces."""
    shared = (method, request.resources, request.multiples is not None, plan.record, plan.onset)
    if plan.shots is None:
        offsets = dict(enumerate(plan.geometry.offsets[at] for at in plan.gathers.positions))
        job = GatherJob.of(*shared, plan.cut, plan.velocity if plan.flaw else None, offsets)
        return job, lambda done, total: show(done, total, "Gather by gather")
    progress = Progress(show, [line.shots for line in plan.lines])
    budget = within_memory(plan, request.resources).budget
    depths = steering.depths(plan.record.file)
    srme = LineJob.of(*shared, plan.lines, steering, depths, budget, progress, report)
    return srme, partial(progress, len(plan.lines) - 1, Step.SUBTRACT)
