"""From a recorded file to its primaries: `prediction.demultiple`, a piece at a time."""

from collections.abc import Callable
from dataclasses import replace

from torchsep.methods import Method
from torchsep.prediction import LineFit
from torchsep.prediction.demultiplying import check_local
from torchsep.survey.execution.pieces import Job
from torchsep.survey.execution.run import Request, run
from torchsep.survey.execution.summary import Summary
from torchsep.survey.jobs.demultiple import LineJob, RadonJob
from torchsep.survey.planning.demultiple import DemultiplePlan
from torchsep.survey.planning.tiles import Tiling


def demultiple_survey(
    plan: DemultiplePlan,
    method: Method,
    request: Request,
    report: Callable[[LineFit], None] = lambda _: None,
) -> Summary:
    """Remove the multiples of every piece. SRME tells `report` what it found for the line first."""
    route, resources, gathers = plan.route, request.resources, plan.work.gathers
    shared = check_local(method), resources, request.multiples is not None, route.record
    job: Job
    if plan.recording is None:
        offsets = [route.geometry.offsets[gather.positions[0]] for gather in gathers]
        job = RadonJob.of(*shared, dict(enumerate(offsets)))
    else:
        here = str(resources.device) if resources.scheduler is None else "cpu"
        job = LineJob.of(*shared, plan.recording, here, report)
        request = replace(request, options={**request.options, "stations": plan.recording.spacing})
    whole = [Tiling(gather.shape, (1, 1)) for gather in gathers]
    return run(plan.work, whole, job, request, plan.processes)
