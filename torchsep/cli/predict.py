"""`torchsep predict`: recorded data in, a prediction of its multiples out."""

import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from torchsep.cli.options import GatherBy, Model, Velocity
from torchsep.cli.pipes import piped
from torchsep.cli.report import describe, describe_route, describe_wild, say
from torchsep.progress import progress


def predict(
    data: Annotated[Path, Argument(metavar="DATA", help="The recorded data: SEG-Y or SU.")],
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The prediction, in the data's format.")
    ],
    model: Model = None,
    onset: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="The time before which there are no multiples; 0 mutes nothing. By default, a "
            "little under twice the sea floor's time in each gather.",
        ),
    ] = None,
    cut: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="Radon: events that curve down by more at the farthest offset are multiples. "
            "By default 0.05, or 6 samples if that is more.",
        ),
    ] = None,
    velocity: Velocity = 1500.0,
    gather_by: GatherBy = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an existing output.")] = False,
) -> None:
    """Predict the multiples of a file from the file alone."""
    from torchsep import io
    from torchsep.io.output import check_suffix

    with piped([data], [output]) as pipes:
        source, target = pipes.source(data), pipes.target(output)
        started = time.monotonic()
        recorded = io.open_traces(source)
        with io.staged([target], inputs=[source], overwrite=overwrite) as drafts:
            check_suffix(target, recorded)
            describe("Data", recorded)

            from torchsep.survey.execution.summary import name_traces
            from torchsep.survey.predict import plan_prediction, predict_survey

            plan = plan_prediction(
                source, model, gather_by=gather_by, onset=onset, cut=cut, velocity=velocity
            )
            describe_route(plan)
            writer = io.TraceWriter(drafts[target], recorded)
            with progress("Predicting", "Finished step") as show:
                onsets = predict_survey(plan, writer, show)

        if onsets:
            span = " to ".join(dict.fromkeys(f"{end:.2f}" for end in (min(onsets), max(onsets))))
            found = "a little under twice the sea floor's time; --onset sets another"
            say("Onset", f"{span} s, {found if onset is None else 'as given'}")
        if blank := len(plan.gathers.labels) - len(onsets):
            say("", f"note: {blank} of the gathers had too few live offsets, and got no multiples")
        gathers = zip(plan.gathers.labels, plan.gathers.positions, strict=True)
        describe_wild(name_traces(gathers, plan.record.wild))
        say("Prediction", pipes.shown(target))
        say("Time", f"{time.monotonic() - started:.1f} s")
