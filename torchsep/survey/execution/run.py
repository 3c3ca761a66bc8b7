"""Do a job on every piece of a plan, so that nothing is lost if the run is stopped."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from torchsep.errors import check_flag
from torchsep.io import TraceFile, TraceWriter
from torchsep.io.output import PathName, check_suffix
from torchsep.io.recordings.series import check_outside
from torchsep.io.segy.encoding import recorded
from torchsep.io.traces import stored_paths
from torchsep.survey.execution import cluster
from torchsep.survey.execution.identity import check_resumable, identify, layout
from torchsep.survey.execution.pieces import Job, Outcome
from torchsep.survey.execution.seals import Seal
from torchsep.survey.execution.steps import Outcomes, Steps
from torchsep.survey.execution.store import Store
from torchsep.survey.execution.summary import (
    Leakage,
    Summary,
    is_record,
    summarise,
    wild_traces,
    write_record,
)
from torchsep.survey.execution.workers import Workers
from torchsep.survey.execution.workspace import Workspace, beside
from torchsep.survey.planning.plan import Plan
from torchsep.survey.planning.resources import Resources
from torchsep.survey.planning.tiles import Tiling

Layout = tuple[Plan, Sequence[Tiling]]


@dataclass(frozen=True)
class Request:
    """What a run writes, and how. The attributes are the arguments of `separate_survey`.

    With no `primaries` it is a prediction, which has no record. `watch` is shown each outcome.
    No output may replace a file that is `also_read`.
    """

    primaries: PathName | None
    multiples: PathName | None = None
    resources: Resources = field(default_factory=Resources)
    resume: bool = False
    overwrite: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)
    extras: Mapping[Path, Callable[[TraceFile, Path], None]] = field(default_factory=dict)
    progress: Callable[[int, int], None] | None = None
    watch: Callable[[Outcome], None] = lambda _: None
    leakage: bool = False
    also_read: Sequence[Path] = ()


def record_path(output: PathName) -> Path:
    """Name the JSON record of the run that writes `output`."""
    return beside(Path(output), ".json")


def run(
    pieces: Layout, job: Job, request: Request, processes: int, others: Iterable[Layout] = ()
) -> Summary:
    """Do `job` on a plan's pieces. The outputs and their record appear only when complete.

    The work is shared between `processes` of this machine, unless there is a scheduler. A run that
    an earlier torchsep began goes on in its own pieces, which are among the `others`. The method is
    in evaluation mode throughout, and so are the copies that workers get.
    """
    from torchsep.modes import evaluating  # here, so that planning does not wait for torch

    started = time.monotonic()
    resources = request.resources
    (plan, tilings) = pieces
    files = (plan.data, *plan.predictions)
    paths = {False: request.primaries, True: request.multiples}
    outputs = {blank: Path(path) for blank, path in paths.items() if path is not None}
    for output in outputs.values():
        check_suffix(output, plan.data)
    check_outside(list(outputs.values()), [plan.data.path])
    records = [] if request.primaries is None else [record_path(request.primaries)]
    settings = {"device": job.device, "threads": job.threads, "multiples": job.keeps_multiples}
    settings |= recorded([file.encoding for file in files])
    workspace = Workspace(
        [*outputs.values(), *request.extras, *records],
        [*stored_paths(*files), *request.also_read],
        request.overwrite,
        replaceable=list(filter(is_record, records)),
    )

    with workspace.held(request.resume), evaluating(job.method), ExitStack() as stack:
        workers = stack.enter_context(Workers(processes))
        seals, earlier = tuple(map(Seal.of, files)), workspace.earlier
        if earlier:
            alike = (x for x in chain([pieces], others) if layout(*x) == earlier.get("layout"))
            plan, tilings = next(alike, pieces)
        identity = identify(plan, tilings, job.method, {**request.options, **settings}, seals)
        changes = [] if earlier is None else check_resumable(earlier, identity, plan)
        outcomes: Outcomes = workers.outcomes
        if resources.scheduler is not None:
            client = stack.enter_context(cluster.connect(resources.scheduler))
            outcomes = partial(cluster.outcomes, client)

        workspace.begin(identity)
        steps = Steps(outcomes, workspace.tiles, workspace.journal, seals)
        job = job.prepared(steps)
        leakage = Leakage(tilings, steps, is_wanted=check_flag("leakage", request.leakage))
        writers = [TraceWriter(workspace.drafts[x], plan.data, keep=True) for x in outputs.values()]
        store = Store(plan, tilings, workspace, writers, list(outputs))
        resumed, progress = store.count(), request.progress or (lambda *_: None)
        progress(resumed, total := sum(map(len, tilings)))
        sealed = (replace(x, seals=seals, plants=leakage.plants_in(x)) for x in store.pieces(job))
        for count, outcome in enumerate(outcomes(job, sealed), resumed + 1):
            leakage.note(outcome)
            store.put(outcome)
            request.watch(outcome)
            progress(count, total)
        for blank, writer in zip(outputs, writers, strict=True):
            writer.pass_through(blank=blank)
        for seal in seals:
            seal.check()

        for path, make in request.extras.items():
            make(writers[0].written, workspace.drafts[path])
        summary = summarise(plan, store.norms, total, resumed, time.monotonic() - started)
        summary = replace(
            summary,
            changed_since_stopped=changes if resumed else [],
            wild_traces=wild_traces(plan, store.wild),
            primaries_kept=leakage.kept(),
        )
        for record in records:
            write_record(workspace.drafts[record], plan, identity, summary, job.findings())
        workspace.publish()
    return summary
