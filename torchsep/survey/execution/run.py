"""Do a job on every piece of a plan, so that nothing is lost if the run is stopped."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from torchsep.io import TraceFile, TraceWriter
from torchsep.io.output import PathName, check_suffix
from torchsep.survey.execution import cluster
from torchsep.survey.execution.identity import check_resumable, identify
from torchsep.survey.execution.pieces import Job, Outcome, Piece
from torchsep.survey.execution.seals import Seal
from torchsep.survey.execution.store import Store
from torchsep.survey.execution.summary import (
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


@dataclass(frozen=True)
class Request:
    """What a run writes, and how. The attributes are the arguments of `separate_survey`."""

    primaries: PathName
    multiples: PathName | None = None
    resources: Resources = field(default_factory=Resources)
    resume: bool = False
    overwrite: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)
    extras: Mapping[Path, Callable[[TraceFile, Path], None]] = field(default_factory=dict)
    progress: Callable[[int, int], None] | None = None


def record_path(output: PathName) -> Path:
    """Name the JSON record of the run that writes `output`."""
    return beside(Path(output), ".json")


def run(
    plan: Plan, tilings: Sequence[Tiling], job: Job, request: Request, processes: int
) -> Summary:
    """Do `job` on the plan's pieces. The outputs and their record appear only when complete.

    The work is shared between `processes` of this machine, unless there is a scheduler.
    """
    started, resources = time.monotonic(), request.resources
    files, record = (plan.data, *plan.predictions), record_path(request.primaries)
    outputs = [Path(path) for path in (request.primaries, request.multiples) if path is not None]
    for output in outputs:
        check_suffix(output, plan.data)
    settings = {"device": job.device, "threads": job.threads, "multiples": job.keeps_multiples}
    workspace = Workspace(
        [*outputs, *request.extras, record],
        [file.path for file in files],
        request.overwrite,
        replaceable=[record] if is_record(record) else [],
    )

    with workspace.held(request.resume), ExitStack() as stack:
        workers = stack.enter_context(Workers(processes))
        seals, earlier = tuple(map(Seal.of, files)), workspace.earlier
        options = {**request.options, **settings}
        identity = identify(plan, tilings, job.method, options, seals)
        if earlier and earlier.get("layout") != identity["layout"] and plan.earlier:
            # A run that version 0.1 began goes on with its gathers, so that its work is kept.
            old = replace(plan, gathers=plan.earlier, notes=("the gathers are as they were",))
            old_tilings = [resources.tiling(gather) for gather in old.gathers]
            found = identify(old, old_tilings, job.method, options, seals)
            if found["layout"] == earlier.get("layout"):
                plan, tilings, identity = old, old_tilings, found
        changes = [] if earlier is None else check_resumable(earlier, identity, plan)
        outcomes: Callable[[Job, Iterator[Piece]], Iterator[Outcome]] = workers.outcomes
        if resources.scheduler is not None:
            client = stack.enter_context(cluster.connect(resources.scheduler))
            outcomes = partial(cluster.outcomes, client)

        workspace.begin(identity)
        job = job.prepared()
        writers = [TraceWriter(workspace.drafts[path], plan.data, keep=True) for path in outputs]
        store = Store(plan, tilings, workspace, writers)
        resumed, progress = store.count(), request.progress or (lambda *_: None)
        pieces = (replace(piece, seals=seals) for piece in store.pieces(job))
        _collect(outcomes(job, pieces), store, total := sum(map(len, tilings)), progress)
        for number, writer in enumerate(writers):
            writer.pass_through(blank=number > 0)
        for seal in seals:
            seal.check()

        for path, make in request.extras.items():
            make(writers[0].written, workspace.drafts[path])
        summary = summarise(plan, store.norms, total, resumed, time.monotonic() - started)
        summary = replace(
            summary,
            changed_since_stopped=changes if resumed else [],
            wild_traces=wild_traces(plan, store.wild),
        )
        write_record(workspace.drafts[record], plan, identity, summary, job.findings())
        workspace.publish()
    return summary


def _collect(
    outcomes: Iterable[Outcome], store: Store, total: int, progress: Callable[[int, int], None]
) -> None:
    progress(done := store.count(), total)
    for count, outcome in enumerate(outcomes, done + 1):
        store.put(outcome)
        progress(count, total)
