"""`torchsep separate`: data and predictions in, primaries out."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from torchsep.cli.picture import picture_format, save_middle
from torchsep.cli.report import describe, progress, say, summarise
from torchsep.errors import InputError

if TYPE_CHECKING:
    from torchsep.survey import Plan, Resources

GatherBy = Annotated[
    str | None,
    Option(
        metavar="KEY",
        help="The trace header that names a gather: fldr, cdp, offset, any SU or segyio name, or "
        "a byte position. By default, the key that the file is sorted on.",
    ),
]


def separate(
    data: Annotated[Path, Argument(metavar="DATA", help="The recorded data: SEG-Y, SU or .npy.")],
    predictions: Annotated[
        list[Path],
        Argument(metavar="PREDICTION", help="Predicted multiples, at any scale or polarity."),
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The primaries, in the data's format.")
    ],
    multiples: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the estimated multiples.")
    ] = None,
    qc: Annotated[
        Path | None, Option(metavar="PICTURE", help="Draw the middle gather, before and after.")
    ] = None,
    method: Annotated[
        str | None,
        Option(metavar="NAME", help="auto (the default), windowed, bayesian, wedge or another."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="One option of the method. May be repeated."),
    ] = None,
    config: Annotated[
        Path | None, Option(metavar="YAML", help="A method and its options; --set overrides it.")
    ] = None,
    gather_by: GatherBy = None,
    ndim: Annotated[
        int | None,
        Option(metavar="2|3", help="2 (the default) works gather by gather, 3 on their volume."),
    ] = None,
    pair_by_position: Annotated[
        bool, Option("--pair-by-position", help="Ignore the predictions' trace headers.")
    ] = False,
    device: Annotated[str, Option(metavar="NAME", help="A torch device, such as cuda.")] = "cpu",
    memory: Annotated[
        str | None,
        Option(metavar="SIZE", help="The budget of each process, 4GB by default. It sizes tiles."),
    ] = None,
    threads: Annotated[
        int | None, Option(metavar="N", help="Threads for each gather; 1 by default.")
    ] = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="Separate in N processes on this machine.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Separate on the workers of a Dask scheduler.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Continue a run that was stopped.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace existing outputs.")] = False,
) -> None:
    """Remove the predicted multiples from a file."""
    from torchsep import io, survey
    from torchsep.io.output import check_suffix, check_targets
    from torchsep.survey.run import record_path

    # Whatever can be refused without torch and without reading the files through comes first.
    started = time.monotonic()
    named = {"Primaries": output, "Multiples": multiples, "Picture": qc}
    outputs = {label: path for label, path in named.items() if path is not None}
    inputs = [path for path in (data, *predictions, config) if path is not None]
    qc_format = picture_format(qc) if qc else ""
    recorded = io.open_traces(data)
    check_targets(list(outputs.values()), inputs, overwrite or resume)
    outputs["Record"] = record_path(output)
    check_targets([outputs["Record"]], inputs, overwrite=True)
    for path in filter(None, (output, multiples)):
        check_suffix(path, recorded)
    limits: dict[str, Any] = {"memory": memory, "threads": threads}
    given = {key: value for key, value in limits.items() if value is not None}
    resources = survey.Resources(device=device, workers=workers, scheduler=scheduler, **given)

    from torchsep.cli.config import configured_method

    description, ndim, separator = configured_method(method, config, settings or (), ndim)
    _check_device(device, is_here=scheduler is None)
    layout: dict[str, Any] = {
        "gather_by": gather_by,
        "ndim": ndim,
        "pair_by_position": pair_by_position,
    }
    plan = survey.plan_survey(data, *predictions, **layout)
    _describe_plan(plan)
    say("Method", f"{description} on {device}")
    _describe_resources(plan, resources)

    with _watching(output) as show:
        summary = survey.separate_survey(
            plan,
            separator.eval(),
            output,
            multiples,
            resources=resources,
            resume=resume,
            overwrite=overwrite,
            options={"method": description, **layout},
            extras={qc: partial(save_middle, plan, qc_format)} if qc else None,
            progress=show,
        )
    summarise(summary)
    for label, path in outputs.items():
        say(label, path)
    say("Time", f"{time.monotonic() - started:.1f} s")


@contextmanager
def _watching(output: Path) -> Iterator[Callable[[int, int], None]]:
    """Yield a function that shows progress. If the run stops with work kept, say how to go on."""
    from torchsep.survey.workspace import journal_path

    has_begun = False
    try:
        with progress("Separating", "Separated") as show:

            def watch(done: int, total: int) -> None:
                nonlocal has_begun
                has_begun = True
                show(done, total)

            yield watch
    finally:
        if has_begun and journal_path(output).exists():
            print("Stopped. To continue, repeat the command with --resume.", file=sys.stderr)


def _describe_resources(plan: "Plan", resources: "Resources") -> None:
    from torchsep.survey.identity import describe_tiles

    if tiles := describe_tiles([resources.tiling(gather) for gather in plan.gathers]):
        say("Tiles", f"{tiles}, to stay within {resources.memory}")
    if resources.scheduler is not None:
        say("Workers", f"those of {resources.scheduler}; the run waits while it has none")
    elif resources.workers is not None:
        say("Workers", f"{resources.workers} on this machine")
    elif resources.threads == 1 and (tiles or len(plan.gathers) > 1):
        say("", "note: this uses one core; --workers N uses more, and gives the same result")


def _describe_plan(plan: "Plan") -> None:
    describe("Data", plan.data)
    if (written := plan.data.sample_format.for_results()) != plan.data.sample_format:
        say("", f"note: the output's samples will be {written}")
    for prediction, pairing in zip(plan.predictions, plan.pairings, strict=True):
        describe("Prediction", prediction)
        say("", pairing)
    say("Gathers", plan.grouping)
    if all(gather.positions[0].size == 1 for gather in plan.gathers) and len(plan.gathers) > 1:
        say("", "note: every gather is a single trace; is --gather-by the key you meant?")


def _check_device(name: str, is_here: bool) -> None:
    """Refuse a device that torch does not know or, if the work is done here, cannot use."""
    import torch

    try:
        device = torch.device(name)
        if is_here:
            torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).partition("\n")[0].partition(". ")[0].rstrip(".")
        raise InputError(f"Cannot use the device {name!r}: {cause}. Try --device cpu.") from error
