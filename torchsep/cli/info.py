"""`torchsep info`: what a file holds, as `separate` would read it."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from torchsep.cli.options import GatherBy
from torchsep.cli.report import describe, say


def info(
    file: Annotated[Path, Argument(metavar="FILE", help="A SEG-Y, SU or .npy file.")],
    gather_by: GatherBy = None,
) -> None:
    """Show a file's format, sampling, gathers and headers."""
    import numpy as np

    from torchsep.io import open_traces
    from torchsep.survey.planning.grouping import group_traces, scan_headers

    traces = open_traces(file)
    columns = scan_headers(traces, gather_by)
    describe("File", traces)
    if traces.interval:
        start = traces.start_times([0])[0]
        say("Time", f"{start:g} to {start + (traces.samples - 1) * traces.interval:g} s")
    say("Gathers", group_traces(traces, columns, gather_by))

    filled = {key: np.unique(values) for key, values in columns.items() if values.any()}
    for row, (key, values) in enumerate(filled.items()):
        span = (
            f"{values[0]} to {values[-1]}, {len(values)} values" if values[1:].size else values[0]
        )
        say("" if row else "Headers", f"{key:<7} {span}")

    peak, dead = 0.0, 0
    for positions in traces.chunks():
        peaks = np.abs(traces.read(positions)).max(axis=-1)
        peak, dead = max(peak, float(peaks.max())), dead + int((peaks == 0).sum())
    say("Amplitude", f"largest magnitude {peak:g}; {dead} dead trace{'s' * (dead != 1)}")
