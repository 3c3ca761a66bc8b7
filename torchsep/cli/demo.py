"""`torchsep demo`: run `demultiple` on a small modelled line, whose true primaries are known."""

from pathlib import Path
from shutil import copyfile
from tempfile import TemporaryDirectory
from typing import Annotated, Any

from typer import Option

from torchsep.cli.demultiple import Known, Route, demultiple
from torchsep.cli.options import Layout, Machine, MethodChoice, Outputs, Samples
from torchsep.cli.picture import picture_format
from torchsep.cli.report import say

_PICTURE = Path("torchsep-demo.png")
_SEED = 3


def demo(
    output: Annotated[
        Path, Option("--output", "-o", metavar="PICTURE", help="Where to save the picture.")
    ] = _PICTURE,
    overwrite: Annotated[
        bool, Option("--overwrite", help=f"Replace an existing picture; {_PICTURE} always is.")
    ] = False,
) -> None:
    """Remove the multiples from a small modelled line, score it and draw it."""
    from torchsep.io import open_traces, staged

    picture_format(output)
    with (
        staged([output], overwrite=overwrite or output == _PICTURE) as drafts,
        TemporaryDirectory(prefix="torchsep-demo-") as folder,
    ):
        from torchsep import metrics, prediction, synthetic

        line = synthetic.quick_line(_SEED)
        data, primaries, picture = (
            Path(folder, n) for n in ("line.sgy", "out.sgy", f"qc{output.suffix}")
        )
        line.save(data)
        say("Running", "torchsep demultiple line.sgy -o out.sgy --qc qc.png, on a modelled line")
        defaults = MethodChoice(), Route(), Layout(), Samples(), Known(), Machine()
        demultiple([data], Outputs(primaries, qc=picture), *defaults)
        copyfile(picture, drafts[output])

        plain = prediction.demultiple(
            line.data, line.sources, line.offsets, line.interval, None, passes=1
        )
        estimates: dict[str, Any] = {
            "input": line.data,
            "plain SRME": plain.primaries,
            "demultiple": open_traces(primaries).read().reshape(line.data.shape),
        }
        for row, (name, estimate) in enumerate(estimates.items()):
            say("" if row else "SNR", f"{name:<13}{metrics.snr(line.primaries, estimate):5.1f} dB")
    say("Saved", output)
