"""Separate all the gathers of a plan, with the predictions that it pairs them with."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from torchsep.io import TraceFile
from torchsep.io.output import PathName
from torchsep.survey.execution.pieces import Job, Separator
from torchsep.survey.execution.run import Request, run
from torchsep.survey.execution.summary import Summary
from torchsep.survey.planning.plan import Plan
from torchsep.survey.planning.resources import Resources, processes_for


def separate_survey(
    plan: Plan,
    method: Separator,
    primaries: PathName,
    multiples: PathName | None = None,
    *,
    resources: Resources | None = None,
    resume: bool = False,
    overwrite: bool = False,
    options: Mapping[str, Any] | None = None,
    extras: Mapping[Path, Callable[[TraceFile, Path], None]] | None = None,
    progress: Callable[[int, int], None] | None = None,
    leakage: bool = False,
) -> Summary:
    """Separate every gather of `plan`. The outputs and their record appear only when complete.

    Args:
        plan: The files and their gathers.
        method: What separates one gather. It returns a `Separation`, or the primaries. A network
            runs in evaluation mode, and then gets its own mode back.
        primaries: The file to write.
        multiples: A file for the estimated multiples.
        resources: The device, the memory budget and the workers.
        resume: Continue a run that was stopped, if there is one.
        overwrite: Replace existing outputs and, without `resume`, an unfinished run.
        options: Further settings to record, and to hold a resumed run to.
        extras: More outputs, each made at the end from the primaries and the path to write.
        progress: Called with the finished and the total pieces, at the start and after each.
        leakage: Also separate a few pieces with weak events planted in them, for the summary's
            `primaries_kept`. The outputs do not change.

    Examples:
        >>> import numpy as np
        >>> from torchsep.methods import Global
        >>> from torchsep.survey import plan_survey, separate_survey
        >>> data = np.random.default_rng(0).standard_normal((8, 64))
        >>> np.save("data.npy", data)
        >>> np.save("prediction.npy", -40 * data)
        >>> plan = plan_survey("data.npy", "prediction.npy")
        >>> round(separate_survey(plan, Global(), "primaries.npy").energy_removed, 3)
        1.0
    """
    resources = resources or Resources()
    request = Request(
        primaries,
        multiples,
        resources,
        resume,
        overwrite,
        options or {},
        extras or {},
        progress,
        leakage=leakage,
    )
    tilings = [resources.tiling(gather) for gather in plan.gathers]
    # A method of the caller's may count on being called in this process.
    shared = resources.workers is not None or type(method).__module__.startswith("torchsep.")
    processes = processes_for(resources, plan.gathers) if shared else 1
    old = replace(plan, gathers=plan.earlier, notes=("the gathers are as they were",))
    others = ((each, [resources.tiling(x) for x in each.gathers]) for each in [old] if each.gathers)
    job = Job.of(method, resources, multiples is not None)
    return run((plan, tilings), job, request, processes, others)
