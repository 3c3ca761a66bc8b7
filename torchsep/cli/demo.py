"""`torchsep demo`: separate a synthetic shot whose true primaries are known."""

from pathlib import Path
from typing import Annotated

from typer import Option

from torchsep.cli.picture import picture_format
from torchsep.cli.report import say

_PICTURE = Path("torchsep-demo.png")


def demo(
    output: Annotated[
        Path, Option("--output", "-o", metavar="PICTURE", help="Where to save the picture.")
    ] = _PICTURE,
    overwrite: Annotated[
        bool, Option("--overwrite", help=f"Replace an existing picture; {_PICTURE} always is.")
    ] = False,
) -> None:
    """Separate a synthetic shot, score it and draw it."""
    from torchsep.io import staged

    file_format = picture_format(output)
    with staged([output], overwrite=overwrite or output == _PICTURE) as drafts:
        import torch

        from torchsep import methods, metrics, plot, synthetic

        shot = synthetic.layered_shot()
        traces, samples = shot.data.shape
        say("Data", "a shot over a layered earth, with an SRME prediction of its multiples")
        say("", f"{traces} traces of {samples} samples at {shot.interval * 1000:g} ms")
        with torch.no_grad():
            matched = methods.build("global")(shot.data, shot.prediction)
            separated = methods.build("auto")(shot.data, shot.prediction)

        estimates = {
            "input": shot.data,
            "global match": matched.primaries,
            "auto": separated.primaries,
        }
        scores = {name: metrics.snr(shot.primaries, value) for name, value in estimates.items()}
        for row, (name, score) in enumerate(scores.items()):
            say("" if row else "SNR", f"{name:<13}{score:5.1f} dB")

        panels = {
            f"Data, {scores['input']:.1f} dB": shot.data,
            "Prediction, matched": matched.multiples,
            f"Primaries, {scores['auto']:.1f} dB": separated.primaries,
            "Removed": shot.data - separated.primaries,
            "True primaries": shot.primaries,
        }
        plot.gathers(panels, shot.interval).savefig(drafts[output], format=file_format)
    say("Picture", output)
