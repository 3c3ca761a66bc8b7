"""Do a job on every piece of a plan, so that nothing is lost if the run is stopped."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from torchsep.errors import InputError
from torchsep.io import TraceFile, TraceWriter
from torchsep.io.output import PathName, check_suffix
from torchsep.survey.execution import cluster
from torchsep.survey.execution.identity import check_resumable, digest, identify
from torchsep.survey.execution.pieces import Job, Outcome, Piece
from torchsep.survey.execution.store import Store
from torchsep.survey.execution.summary import Summary, is_record, summarise, write_record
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
    total = sum(map(len, tilings))
    settings = {"device": job.device, "threads": job.threads, "multiples": job.keeps_multiples}
    workspace = Workspace(
        [*outputs, *request.extras, record],
        [file.path for file in files],
        request.overwrite,
        replaceable=[record] if is_record(record) else [],
    )

    with workspace.held(request.resume), ExitStack() as stack:
        workers = stack.enter_context(Workers(processes))
        stamps = [_stamp(file) for file in files]
        identity = identify(plan, tilings, job.method, {**request.options, **settings})
        earlier = workspace.earlier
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
        try:
            _collect(outcomes(job, store.pieces(job)), store, total, progress)
            _check_untouched(files, stamps, identity["inputs"])
        except InputError as error:
            if not isinstance(error, cluster.ClusterError):
                workspace.discard()  # the same inputs and options would only fail again
            raise

        for path, make in request.extras.items():
            make(writers[0].written, workspace.drafts[path])
        summary = summarise(plan, store.norms, total, resumed, time.monotonic() - started)
        summary = replace(summary, changed_since_stopped=changes if resumed else [])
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


def _stamp(file: TraceFile) -> tuple[int, ...]:
    status = file.path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _check_untouched(
    files: Sequence[TraceFile], stamps: Sequence[tuple[int, ...]], digests: Sequence[str]
) -> None:
    for file, stamp, before in zip(files, stamps, digests, strict=True):
        if _stamp(file) != stamp and digest(file) != before:
            raise InputError(
                f"{file.path} changed during the run. Run again when nothing is writing to it."
            )
