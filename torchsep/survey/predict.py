"""Predict a whole file's multiples: the job of `demultiple`, with one pass and no subtraction."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from torchsep.io import TraceWriter
from torchsep.survey.demultiple import job_for
from torchsep.survey.execution.pieces import Piece
from torchsep.survey.execution.run import Request
from torchsep.survey.execution.steps import Steps
from torchsep.survey.execution.workers import Workers
from torchsep.survey.planning.demultiple import pieces_of
from torchsep.survey.planning.prediction import PredictionPlan, plan_prediction
from torchsep.survey.planning.steering import Steering

__all__ = ["PredictionPlan", "plan_prediction", "predict_survey"]


def predict_survey(
    plan: PredictionPlan, writer: TraceWriter, progress: Callable[[int, int], None] | None = None
) -> list[float]:
    """Write the multiples, and return the onset of each gather that could be predicted.

    The others are dead, or have too few offsets; their multiples are zero. `progress` is called
    with the finished and the total steps, at the start and after each. The work is done in this
    process; `torchsep predict` has workers, and can resume.
    """

    def show(done: int, total: int, _: str) -> None:
        if progress:
            progress(done, total)

    request = Request(None, writer.path)
    job, count = job_for(plan, None, one_pass(plan), request, show, lambda _: None)
    gathers = pieces_of(plan)[0].gathers
    onsets = []
    writer.pass_through(blank=True)
    # The system's temporary folder may be small, or in memory.
    with TemporaryDirectory(dir=writer.path.parent) as folder, Workers(1) as workers:
        job = job.prepared(Steps(workers.outcomes, Path(folder)))
        count(0, len(gathers))
        for outcome in workers.outcomes(job, (Piece(*each) for each in enumerate(gathers))):
            writer.write(gathers[outcome.index].positions[0], outcome.parts[0])
            onsets += outcome.onsets
            count(outcome.index + 1, len(gathers))
    return onsets


def one_pass(plan: PredictionPlan) -> Steering:
    """Return the steering of a prediction, which is made whatever the doubt."""
    if plan.shots is None:
        return Steering()
    floor = None if plan.onset is None else max(plan.onset, plan.record.interval) / 2
    return Steering(sea_floor=floor, passes=1, force=True)
