"""`torchsep separate`: data and predictions in, primaries out."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from torchsep.cli.picture import draw_result, picture_format
from torchsep.cli.report import describe, progress, say
from torchsep.errors import InputError

if TYPE_CHECKING:
    import torch

    from torchsep.survey import Plan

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
    overwrite: Annotated[bool, Option("--overwrite", help="Replace existing outputs.")] = False,
) -> None:
    """Remove the predicted multiples from a file."""
    from torchsep import io
    from torchsep.io.output import check_suffix

    started = time.monotonic()
    named = {"Primaries": output, "Multiples": multiples, "Picture": qc}
    outputs = {label: path for label, path in named.items() if path is not None}
    inputs = [path for path in (data, *predictions, config) if path is not None]
    qc_format = picture_format(qc) if qc else None
    recorded = io.open_traces(data)

    with io.staged(list(outputs.values()), inputs=inputs, overwrite=overwrite) as drafts:
        for path in filter(None, (output, multiples)):
            check_suffix(path, recorded)

        from torchsep import survey
        from torchsep.cli.config import configured_method

        description, ndim, separator = configured_method(method, config, settings or (), ndim)
        separator.to(_checked_device(device)).eval()
        plan = survey.plan_survey(
            data, *predictions, gather_by=gather_by, ndim=ndim, pair_by_position=pair_by_position
        )
        _describe_plan(plan)
        say("Method", f"{description} on {device}")

        def finish(result: survey.GatherResult) -> None:
            if qc and result.gather is plan.gathers[len(plan.gathers) // 2]:
                draw_result(result).savefig(drafts[qc], format=qc_format, dpi=120)
            advance()

        with progress(len(plan.gathers)) as advance:
            survey.separate_survey(
                plan,
                separator,
                io.TraceWriter(drafts[output], plan.data),
                io.TraceWriter(drafts[multiples], plan.data) if multiples else None,
                device=device,
                callback=finish,
            )
    for label, path in outputs.items():
        say(label, path)
    say("Time", f"{time.monotonic() - started:.1f} s")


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


def _checked_device(name: str) -> "torch.device":
    import torch

    try:
        device = torch.device(name)
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).partition("\n")[0].partition(". ")[0].rstrip(".")
        raise InputError(f"Cannot use the device {name!r}: {cause}. Try --device cpu.") from error
    return device
