"""Do a job on every piece of a plan, so that nothing is lost if the run is stopped."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from torchsep.errors import InputError
from torchsep.io import TraceFile, TraceWriter
from torchsep.io.output import PathName, check_suffix
from torchsep.survey.execution import cluster
from torchsep.survey.execution.identity import check_resumable, digest, identify
from torchsep.survey.execution.pieces import Job, Outcome
from torchsep.survey.execution.store import Store
from torchsep.survey.execution.summary import Summary, is_record, summarise, write_record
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


def run(plan: Plan, tilings: Sequence[Tiling], job: Job, request: Request) -> Summary:
    """Do `job` on the plan's pieces. The outputs and their record appear only when complete."""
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
        stamps = [_stamp(file) for file in files]
        identity = identify(plan, tilings, job.method, {**request.options, **settings})
        earlier = workspace.earlier
        changes = [] if earlier is None else check_resumable(earlier, identity, plan)
        is_serial = resources.workers is None and resources.scheduler is None
        client = None if is_serial else cluster.connect(resources, stack)

        workspace.begin(identity)
        job = job.prepared()
        writers = [TraceWriter(workspace.drafts[path], plan.data, keep=True) for path in outputs]
        store = Store(plan, tilings, workspace, writers)
        resumed, pieces = store.count(), store.pieces(job)
        outcomes = (
            (job.narrowed(piece)(piece) for piece in pieces)
            if is_serial
            else cluster.outcomes(client, job, pieces)
        )
        try:
            _collect(outcomes, store, total, request.progress or (lambda *_: None))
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
