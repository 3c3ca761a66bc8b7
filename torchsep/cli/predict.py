"""`torchsep predict`: recorded data in, a prediction of its multiples out."""

import time
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from torchsep.cli.options import GatherBy, Layout, Machine, Model, Recorded, Samples, Velocity
from torchsep.cli.pipes import piped
from torchsep.cli.report import (
    describe,
    describe_fit,
    describe_route,
    describe_wild,
    describe_workers,
    say,
    watching,
)

if TYPE_CHECKING:
    from torchsep.prediction import LineFit
    from torchsep.survey.predict import PredictionPlan


def predict(
    data: Recorded,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The prediction, in the data's format.")
    ],
    layout: Layout,
    samples: Samples,
    machine: Machine,
    model: Model = None,
    onset: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="The time before which there are no multiples. By default, a "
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
    velocity: Velocity = None,
    gather_by: GatherBy = None,
    resume: Annotated[bool, Option("--resume", help="Continue a run that was stopped.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an existing output.")] = False,
) -> None:
    """Predict the multiples of a file from the file alone."""
    from torchsep.io.output import check_suffix, check_targets
    from torchsep.io.recordings.series import check_outside, open_series
    from torchsep.io.traces import stored_paths

    with piped(data, [output], resume=resume) as pipes:
        sources = list(map(pipes.source, data))
        target = pipes.target(output)
        started = time.monotonic()
        check_outside([target], sources)
        recorded = open_series(sources, **asdict(samples))
        pipes.check(recorded)
        check_targets([target], stored_paths(recorded), overwrite or resume)
        check_suffix(target, recorded)
        resources = machine.resources()
        machine.check_device()
        describe("Data", recorded)

        from torchsep.survey.demultiple import run_multiples
        from torchsep.survey.execution.run import Request
        from torchsep.survey.planning.demultiple import within_memory
        from torchsep.survey.predict import one_pass, plan_prediction

        route: dict[str, Any] = {
            "gather_by": gather_by,
            "onset": onset,
            "cut": cut,
            "velocity": velocity,
            **layout.given(),
        }
        with watching(target, pipes, "Predicting", "Done", as_share=True) as show:
            plan = plan_prediction(sources, model, **route, **asdict(samples))
            onsets = list[float]()
            describe_route(plan)
            describe_workers(resources, within_memory(plan, resources).processes)
            options = {"command": "predict", "model": model, **route, "velocity": plan.velocity}
            request = Request(
                None,
                target,
                resources,
                resume,
                overwrite,
                options,
                watch=lambda x: onsets.extend(x.onsets),
            )
            report = partial(_report, plan, count())
            summary = run_multiples(plan, None, one_pass(plan), request, show, report)

        if onsets:
            span = " to ".join(dict.fromkeys(f"{end:.2f}" for end in (min(onsets), max(onsets))))
            found = "a little under twice the sea floor's time; --onset sets another"
            say("Onset", f"{span} s, {found if onset is None else 'as given'}")
        if summary.resumed_pieces:
            say("Resumed", f"with {summary.resumed_pieces} of {summary.pieces} pieces already done")
        elif blank := summary.gathers - len(onsets):
            say("", f"note: {blank} of the gathers had too few live offsets, and got no multiples")
        describe_wild(summary.wild_traces)
        say("Prediction", pipes.shown(target))
        say("Time", f"{time.monotonic() - started:.1f} s")


def _report(plan: "PredictionPlan", lines: Iterator[int], fit: "LineFit") -> None:
    describe_fit(plan, next(lines), fit)
    if fit.doubt:
        say("Warning", f"{fit.doubt}.")
