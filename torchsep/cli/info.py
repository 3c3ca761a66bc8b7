"""`torchsep info`: what a file holds, as `separate` would read it."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument

from torchsep.cli.options import GatherBy, Samples
from torchsep.cli.pipes import piped
from torchsep.cli.report import describe, describe_wild, say


def info(
    file: Annotated[Path, Argument(metavar="FILE", help="A SEG-Y, SU or .npy file.")],
    samples: Samples,
    gather_by: GatherBy = None,
) -> None:
    """Show a file's format, sampling, gathers and headers."""
    with piped([file]) as pipes:
        _show(pipes.source(file), samples, gather_by)


def _show(file: Path, samples: Samples, gather_by: str | None) -> None:
    import numpy as np

    from torchsep import despiking
    from torchsep.io import open_traces
    from torchsep.survey.execution.summary import name_traces
    from torchsep.survey.planning.grouping import group_traces
    from torchsep.survey.planning.headers import scan_headers

    traces = open_traces(file, **asdict(samples))
    headers = scan_headers(traces, gather_by)
    describe("File", traces)
    for note in filter(None, (headers.interval_change, *headers.flagged())):
        say("", f"note: {note}")
    if traces.interval:
        starts, length = headers.starts[headers.live], (traces.samples - 1) * traces.interval
        varied = f"; traces start at up to {starts.max():g} s" * bool(np.ptp(starts))
        say("Time", f"{starts.min():g} to {starts.max() + length:g} s{varied}")
    say("Gathers", gathers := group_traces(headers, gather_by))

    filled = {key: np.unique(x) for key, x in headers.at(headers.live).items() if x.any()}
    for row, (key, values) in enumerate(filled.items()):
        span = f" to {values[-1]:.12g}, {len(values)} values" * (len(values) > 1)
        say("" if row else "Headers", f"{key:<7} {values[0]:.12g}{span}")

    sizes = np.hstack([despiking.sizes(traces.read_live(at)) for at in traces.chunks()])
    dead = int((sizes[0, headers.seismic] == 0).sum())
    say("Amplitude", f"largest magnitude {sizes[0].max():g}; {dead} dead trace{'s' * (dead != 1)}")
    wild = np.flatnonzero(np.isfinite(despiking.limits_in_file(sizes, gathers.positions)))
    named = zip(gathers.labels, gathers.positions, strict=True)
    describe_wild(name_traces(named, wild.tolist()))
