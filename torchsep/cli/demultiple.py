"""`torchsep demultiple`: a recorded line in, its primaries out."""

import sys
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from torchsep.cli.options import (
    GatherBy,
    Layout,
    Machine,
    MethodChoice,
    Model,
    Outputs,
    Recorded,
    Samples,
    Velocity,
)
from torchsep.cli.picture import picture_format
from torchsep.cli.report import (
    describe_data,
    describe_fit,
    describe_route,
    describe_workers,
    list_outputs,
    say,
    summarise,
    watching,
)
from torchsep.errors import InputError

if TYPE_CHECKING:
    from torchsep.io import TraceFile
    from torchsep.prediction import LineFit
    from torchsep.survey.predict import PredictionPlan

_DECLINED = "The data is left as it is; --force goes on."


@dataclass(frozen=True)
class Route:
    """How the multiples are predicted: the arguments of `plan_prediction`."""

    model: Model = None
    velocity: Velocity = None
    gather_by: GatherBy = None


@dataclass(frozen=True)
class Known:
    """What SRME is told, and then does not estimate."""

    sea_floor: Annotated[
        str | None,
        Option(
            metavar="SECONDS|FILE|headers",
            help="The sea floor's two-way time: one, a table of shot numbers and times, or from "
            "the water depths in the trace headers.",
        ),
    ] = None
    wavelet: Annotated[
        Path | None,
        Option(metavar="FILE", help="The source's signature: SEG-Y, SU, .npy or text."),
    ] = None
    source_depth: Annotated[float | None, Option(metavar="M", help="For the source's ghost.")] = (
        None
    )
    streamer_depth: Annotated[
        float | None, Option(metavar="M", help="For the receivers' ghost.")
    ] = None
    spreading: Annotated[
        float | None,
        Option(metavar="POWER", help="0.5 for a point source, less n after a gain of t^n."),
    ] = None
    aperture: Annotated[
        float | None, Option(metavar="M", help="How far outside the spread a multiple may bounce.")
    ] = None
    bathymetry: Annotated[
        Path | None,
        Option(metavar="FILE", help="For one streamer: rows of x, y and the water's depth."),
    ] = None
    slopes: Annotated[
        bool,
        Option("--slopes/--no-slopes", help="Take one streamer to 3-D, if that fits better."),
    ] = True
    passes: Annotated[
        int | None,
        Option(metavar="N", help="The most that are taken; 8 by default. 1 is plain SRME."),
    ] = None
    fit: Annotated[
        Path | None, Option(metavar="FILE", help="Use this fit from --save-fit, and fit nothing.")
    ] = None
    force: Annotated[bool, Option("--force", help="Go on despite a doubt.")] = False
    blend: Annotated[
        bool,
        Option("--blend/--no-blend", help="Follow the method only where the prediction needs it."),
    ] = True

    def steering(self) -> dict[str, Any]:
        """Return the keywords of `demultiple_survey`."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        with suppress(KeyError, ValueError):
            given["sea_floor"] = float(given["sea_floor"])
        return given


def demultiple(
    data: Recorded,
    outputs: Outputs,
    choice: MethodChoice,
    route: Route,
    layout: Layout,
    samples: Samples,
    known: Known,
    machine: Machine,
    save_fit: Annotated[
        Path | None, Option(metavar="FILE", help="Also write all that was estimated, for --fit.")
    ] = None,
) -> None:
    """Remove the multiples from a recorded line or survey, with nothing to tune."""
    from torchsep.io.recordings.series import check_outside, open_series

    with outputs.piped(data) as (files, sources, pipes):
        started = time.monotonic()
        check_outside([files.output, files.multiples], sources)
        recorded = open_series(sources, **asdict(samples))
        pipes.check(recorded)
        planning = asdict(route) | layout.given()
        steering = known.steering()
        read = [Path(x) for x in steering.values() if isinstance(x, str | Path)]
        paths = files.checked(recorded, [*choice.files, *read], {"Fit": save_fit})
        resources = machine.resources()
        chosen = choice.build(None)
        machine.check_device()

        from torchsep.survey import demultiple_survey
        from torchsep.survey.planning.demultiple import within_memory
        from torchsep.survey.predict import plan_prediction

        describe_data(recorded)
        with watching(files.output, pipes, "Removing multiples", "Done", as_share=True) as show:
            plan = plan_prediction(sources, **planning, **asdict(samples)).checked()
            planning["velocity"] = plan.velocity
            if save_fit and plan.shots is None:
                raise InputError(
                    "Radon has no fit to save. Leave out --save-fit, or pass --model srme."
                )
            describe_route(plan)
            say("Method", f"{chosen.words} on {machine.device}")
            describe_workers(resources, within_memory(plan, resources).processes)
            findings = _Findings(plan, known.force)
            summary = demultiple_survey(
                plan,
                files.output,
                files.multiples,
                method=chosen.method,
                resources=resources,
                resume=files.resume,
                overwrite=files.overwrite,
                options={"command": "demultiple", **chosen.recorded(), **planning},
                extras=findings.extras(files.qc, save_fit),
                progress=show,
                report=findings.report,
                leakage=files.leakage,
                **steering,
            )
        summarise(summary, None if findings.declined() else findings.why_little)
        list_outputs(paths, pipes)
        say("Time", f"{time.monotonic() - started:.1f} s")
        name = data[0] if len(data) == 1 else recorded.path
        for where, doubt in findings.declined():
            print(f"Warning: {name}{where} was left as it is: {doubt}.", file=sys.stderr)


@dataclass
class _Findings:
    """Each line's fit, once the job has found it, and the files that show them."""

    plan: "PredictionPlan"
    is_forced: bool
    fits: list["LineFit"] = field(default_factory=list)

    @property
    def fit(self) -> "LineFit | None":
        """The one that stands for the file."""
        return self.fits[self.plan.longest] if self.fits else None

    def report(self, fit: "LineFit") -> None:
        describe_fit(self.plan, len(self.fits), fit)
        self.fits.append(fit)
        if fit.doubt:
            say("Warning", f"{fit.doubt}.")
            say("", _DECLINED if fit.declines(self.is_forced) else "Going on, by --force.")

    def declined(self) -> list[tuple[str, str | None]]:
        """Return each line that is left as it is, named if there are several, with its doubt."""
        pairs = zip(self.plan.lines, self.fits, strict=True)
        return [
            (f", {line.label}," * (len(self.fits) > 1), fit.doubt)
            for line, fit in pairs
            if fit.declines(self.is_forced)
        ]

    def why_little(self) -> str:
        if self.fit is None:
            return "Radon finds hardly any event that curves down"
        return self.fit.doubt or "the multiples are weak beside the direct wave and the primaries"

    def extras(self, picture: Path | None, saved: Path | None) -> dict[Path, Any]:
        def draw(primaries: "TraceFile", path: Path) -> None:
            from torchsep.survey.pictures import draw_line

            assert picture
            draw_line(self.plan, self.fit, primaries).savefig(
                path, format=picture_format(picture), dpi=100
            )

        def save(_: "TraceFile", path: Path) -> None:
            assert self.fit
            self.fit.save(path)

        return {path: make for path, make in ((picture, draw), (saved, save)) if path}
