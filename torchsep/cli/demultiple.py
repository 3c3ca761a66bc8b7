"""`torchsep demultiple`: a recorded line in, its primaries out."""

import sys
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from torchsep.cli.options import GatherBy, Machine, MethodChoice, Model, Outputs, Velocity
from torchsep.cli.picture import picture_format
from torchsep.cli.pipes import Pipes
from torchsep.cli.report import (
    describe_data,
    describe_route,
    describe_workers,
    list_outputs,
    say,
    summarise,
    watching,
)

if TYPE_CHECKING:
    from torchsep.io import TraceFile
    from torchsep.prediction import LineFit


@dataclass(frozen=True)
class Route:
    """How the multiples are predicted: the arguments of `plan_demultiple`."""

    model: Model = None
    velocity: Velocity = 1500.0
    gather_by: GatherBy = None


def demultiple(
    data: Annotated[Path, Argument(metavar="DATA", help="The recorded data: SEG-Y or SU.")],
    outputs: Outputs,
    choice: MethodChoice,
    route: Route,
    machine: Machine,
) -> None:
    """Remove the multiples from a recorded line, with nothing to tune."""
    with outputs.piped([data]) as (files, inputs, pipes):
        _demultiple(inputs[0], files, choice, route, machine, pipes)


def _demultiple(
    data: Path, outputs: Outputs, choice: MethodChoice, route: Route, machine: Machine, pipes: Pipes
) -> None:
    from torchsep import io

    started, recorded = time.monotonic(), io.open_traces(data)
    paths, resources = outputs.checked(recorded, choice.files), machine.resources()
    description, _, method = choice.build(None)
    machine.check_device()

    from torchsep.prediction.demultiplying import check_local
    from torchsep.survey.demultiple import demultiple_survey
    from torchsep.survey.execution.pieces import torch_threads
    from torchsep.survey.execution.run import Request
    from torchsep.survey.planning.demultiple import plan_demultiple

    check_local(method)
    describe_data(recorded)
    with torch_threads(resources.threads):
        plan = plan_demultiple(data, resources, **asdict(route))
    describe_route(plan.route)
    for note in plan.notes:
        say("", f"note: {note}")
    say("Method", f"{description} on {machine.device}")
    describe_workers(resources, plan.processes)
    fits: list[LineFit] = []

    def report(fit: "LineFit") -> None:
        fits.append(fit)
        _describe_fit(fit)

    def draw(primaries: "TraceFile", path: Path) -> None:
        from torchsep.survey.pictures import draw_line

        assert outputs.qc
        figure = draw_line(plan, fits[0] if fits else None, primaries)
        figure.savefig(path, format=picture_format(outputs.qc), dpi=100)

    if plan.recording:
        print("Fitting the wavelet and the ghosts", file=sys.stderr)
    with watching(outputs.output, "Removing multiples", "Finished piece") as show:
        request = Request(
            outputs.output,
            outputs.multiples,
            resources,
            outputs.resume,
            outputs.overwrite,
            options={"command": "demultiple", "method": description, **asdict(route)},
            extras={outputs.qc: draw} if outputs.qc else {},
            progress=show,
        )
        summary = demultiple_survey(plan, method.eval(), request, report)
    summarise(summary)
    list_outputs(paths, pipes)
    say("Time", f"{time.monotonic() - started:.1f} s")
    if fits and fits[0].doubt:
        print(f"Warning: {data} was left as it is: {fits[0].doubt}.", file=sys.stderr)


def _describe_fit(fit: "LineFit") -> None:
    if fit.doubt:
        say("Warning", f"{fit.doubt}.")
        say("", "The data is left as it is.")
        return
    say("Stations", f"every {fit.spacing:.3g} m, for frequencies up to {fit.top:.0f} Hz")
    say("Sea floor", f"near {fit.sea_floor:.2f} s")
    say("Wavelet", f"peaks {1000 * fit.delay:.0f} ms after the shot")
    say("Ghosts", "as from depths of {:.0f} and {:.0f} m".format(*fit.depths))
    say("Passes", ", ".join(f"{share:.0%}" for share in fit.explained) + " of the data explained")
