"""`torchsep separate`: data and predictions in, primaries out."""

import time
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from torchsep.cli.options import GatherBy, Machine, MethodChoice, Outputs, Samples
from torchsep.cli.picture import picture_format
from torchsep.cli.pipes import Pipes
from torchsep.cli.report import (
    describe,
    describe_data,
    describe_workers,
    list_outputs,
    say,
    summarise,
    watching,
)

if TYPE_CHECKING:
    from torchsep.survey import Plan, Resources


@dataclass(frozen=True)
class Layout:
    """How the traces are paired and gathered: the arguments of `plan_survey`."""

    gather_by: GatherBy = None
    ndim: Annotated[
        int | None,
        Option(metavar="2|3", help="2 (the default) works gather by gather, 3 on their volume."),
    ] = None
    pair_by_position: Annotated[
        bool, Option("--pair-by-position", help="Ignore the predictions' trace headers.")
    ] = False


def separate(
    data: Annotated[Path, Argument(metavar="DATA", help="The recorded data: SEG-Y, SU or .npy.")],
    predictions: Annotated[
        list[Path],
        Argument(metavar="PREDICTION", help="Predicted multiples, at any scale or polarity."),
    ],
    outputs: Outputs,
    choice: MethodChoice,
    layout: Layout,
    samples: Samples,
    machine: Machine,
) -> None:
    """Remove the predicted multiples from a file."""
    with outputs.piped([data, *predictions]) as (files, inputs, pipes):
        _separate(inputs[0], inputs[1:], files, choice, layout, samples, machine, pipes)


def _separate(
    data: Path,
    predictions: list[Path],
    outputs: Outputs,
    choice: MethodChoice,
    layout: Layout,
    samples: Samples,
    machine: Machine,
    pipes: Pipes,
) -> None:
    from torchsep import io, survey
    from torchsep.io.segy.encoding import for_each_file
    from torchsep.survey.diagnosis import likeliest_cause
    from torchsep.survey.planning.resources import processes_for

    # Whatever can be refused without torch and without reading the files through comes first.
    started = time.monotonic()
    encoding, *_ = for_each_file(1 + len(predictions), **asdict(samples))
    recorded = io.open_traces(data, **encoding)
    pipes.check(recorded)
    paths = outputs.checked(recorded, [*predictions, *choice.files])
    resources = machine.resources()

    chosen = choice.build(layout.ndim)
    machine.check_device()
    arguments = asdict(replace(layout, ndim=chosen.ndim))
    plan = survey.plan_survey(data, *predictions, **arguments, **asdict(samples))
    _describe_plan(plan)
    say("Method", f"{chosen.words} on {machine.device}")
    processes = processes_for(resources, plan.gathers)
    _describe_resources(plan, resources, processes)
    if resources.scheduler is None:  # workers can import any method that a command can
        resources = replace(resources, workers=processes)

    extras = {}
    if outputs.qc:
        from torchsep.survey.pictures import save_middle

        extras[outputs.qc] = partial(save_middle, plan, picture_format(outputs.qc))
    with watching(outputs.output, pipes, "Separating", "Separated") as show:
        summary = survey.separate_survey(
            plan,
            chosen.method,
            outputs.output,
            outputs.multiples,
            resources=resources,
            resume=outputs.resume,
            overwrite=outputs.overwrite,
            options=chosen.recorded() | arguments,
            extras=extras,
            progress=show,
            leakage=outputs.leakage,
        )
    summarise(summary, partial(likeliest_cause, plan))
    list_outputs(paths, pipes)
    say("Time", f"{time.monotonic() - started:.1f} s")


def _describe_resources(plan: "Plan", resources: "Resources", processes: int) -> None:
    from torchsep.survey.execution.identity import describe_tiles

    if tiles := describe_tiles([resources.tiling(gather) for gather in plan.gathers]):
        say("Tiles", f"{tiles}, to stay within {resources.memory}")
    describe_workers(resources, processes)


def _describe_plan(plan: "Plan") -> None:
    describe_data(plan.data)
    for prediction, pairing in zip(plan.predictions, plan.pairings, strict=True):
        describe("Prediction", prediction)
        say("", pairing)
    say("Gathers", plan.grouping)
    for note in plan.notes:
        say("", f"note: {note}")
    if all(gather.positions[0].size == 1 for gather in plan.gathers) and len(plan.gathers) > 1:
        say("", "note: every gather is a single trace; is --gather-by the key you meant?")
