"""What the commands print. It is plain text, so a file's name is never taken for markup."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from torchsep.progress import progress

if TYPE_CHECKING:
    from torchsep.cli.pipes import Pipes
    from torchsep.io import TraceFile
    from torchsep.prediction import LineFit
    from torchsep.survey import Resources, Summary
    from torchsep.survey.predict import PredictionPlan

_MOST_NAMED = 5
_ALMOST_NOTHING = 0.005  # of the energy


def say(label: str, text: object) -> None:
    """Print one row of a report."""
    print(f"{label:<12}{text}")


def describe(label: str, file: "TraceFile") -> None:
    """Print what a file was found to be."""
    interval = f"at {file.interval * 1000:g} ms" if file.interval else "at an unstated interval"
    traces = " x ".join(map(str, file.shape[:-1])) or "1"
    say(label, file.path)
    say("", f"{file.kind}, {file.sample_format}")
    say("", f"{traces} trace{'s' * (file.traces > 1)} of {file.samples} samples {interval}")
    for note in file.notes:
        say("", f"note: {note}")


def describe_data(file: "TraceFile") -> None:
    """Print what the data was found to be, and how its results will be stored."""
    describe("Data", file)
    if (written := file.result_format) != file.sample_format:
        say("", f"note: the output's samples will be {written}")


def describe_route(plan: "PredictionPlan") -> None:
    """Print the geometry, and how the multiples will be predicted."""
    distances = abs(plan.geometry.offsets)
    say("Gathers", plan.gathers)
    span = (f"{x:.{int(distances.max() < 20)}f}" for x in (distances.min(), distances.max()))
    say("Offsets", f"{' to '.join(span)} m, {plan.geometry.basis}")
    for row, text in enumerate(plan.description.splitlines()):
        say("" if row else "Model", text)
    for note in plan.notes:
        say("", f"note: {note}")


def describe_fit(plan: "PredictionPlan", number: int, fit: "LineFit") -> None:
    """Print each estimate for one of a plan's lines, so that a user can see which one is wrong."""
    if len(plan.lines) > 1:
        say("Shots", plan.lines[number].label)
    for row, note in enumerate(plan.repairs(number, fit)):
        say("" if row else "Faults", note)
    if not len(fit.taps):
        return
    span = " to ".join(dict.fromkeys(f"{x:.3g}" for x in (fit.floors.min(), fit.floors.max())))
    _describe_stations(fit)
    say("Water", f"{fit.velocity:.0f} m/s")
    say("Sea floor", f"at {span} s")
    say("Wavelet", f"peaks {1000 * fit.delay:.3g} ms after the shot")
    say("Ghosts", "as from depths of {:#.3g} and {:#.3g} m".format(*fit.depths))
    if len(fit.tow):
        say(
            "",
            f"the streamer lies between {fit.tow[:, 1].min():.3g} and {fit.tow[:, 1].max():.3g} m",
        )
    gain = f", so a gain of about t^{0.5 - fit.spreading:.1f} is undone" * (fit.spreading < -0.25)
    say("Spreading", f"{fit.spreading:.2f}, where a point source has 0.5{gain}")
    say("Aperture", f"{fit.aperture:.4g} m")
    shares = ", ".join(f"{share:.0%}" for share in fit.explained)
    say("Passes", f"{shares} of the data explained; {fit.reason}")


def _describe_stations(fit: "LineFit") -> None:
    import numpy as np

    from torchsep.prediction.areal.wavefield import node_spacing

    spacing = node_spacing(fit) if fit.ndim == 3 else fit.spacing
    if fit.line is not None:
        slope = np.abs(np.diff(fit.sea_map)).mean() * fit.velocity / 2 / spacing
        degrees = np.degrees(np.arctan(slope))
        say("3-D", f"a slope of about {degrees:.0f} degrees across the line explains more than 2-D")
    say("Stations", f"every {spacing:.3g} m, for frequencies up to {fit.top:.0f} Hz")


def describe_workers(resources: "Resources", processes: int) -> None:
    """Print who will do the work."""
    if resources.scheduler is not None:
        say("Workers", f"those of {resources.scheduler}; the run waits while it has none")
    elif resources.workers is not None:
        say("Workers", f"{processes} on this machine")
    elif processes > 1:
        from torchsep.survey.planning.resources import as_size, shared_bytes

        together = as_size(shared_bytes(resources))
        say("Workers", f"{processes} on this machine, within {together} together")


def summarise(summary: "Summary", cause: Callable[[], str] | None) -> None:
    """Print what a run did. If it removed nothing, warn with the `cause`, if there is one."""
    dead = f", {summary.dead_gathers} of them dead" if summary.dead_gathers else ""
    say("Separated", f"{summary.gathers} gather{'s' * (summary.gathers > 1)}{dead}")
    if summary.resumed_pieces:
        say("Resumed", f"with {summary.resumed_pieces} of {summary.pieces} pieces already done")
    for change in summary.changed_since_stopped:
        say("", f"note: the result has changed since those were done: {change}")
    if summary.changed_since_stopped:
        say("", "They are kept as they were. To redo them, run again with --overwrite.")
    median = f"; {summary.median_energy_removed:.1%} in the median gather" * (summary.gathers > 1)
    say("Removed", f"{summary.energy_removed:.1%} of the energy{median}")
    if summary.primaries_kept is not None:
        say("Kept", f"{summary.primaries_kept:.0%} of weak primaries planted under the multiples")
    rows = [f"{label}: {fraction:.1%} removed" for label, fraction in summary.standing_out]
    for row, text in enumerate(rows or ["no gather"] * (summary.gathers > 2)):
        say("" if row else "Stands out", text)
    describe_wild(summary.wild_traces)
    most = max(summary.energy_removed, summary.median_energy_removed)
    if most < _ALMOST_NOTHING and cause:
        say("Warning", f"almost nothing was removed: {cause()}.")


def describe_wild(traces: Sequence[str]) -> None:
    """Name the traces that were too strong to be believed."""
    for row, trace in enumerate(traces[:_MOST_NAMED]):
        say("" if row else "Wild", trace)
    if traces[_MOST_NAMED:]:
        say("", f"and {len(traces) - _MOST_NAMED} more")
    if traces:
        say("", "a spike or a wild amplitude takes no part, and is not removed")


def list_outputs(paths: Mapping[str, Path], pipes: "Pipes") -> None:
    """Print what was written."""
    for label, path in paths.items():
        if name := pipes.shown(path):
            say(label, name)


@contextmanager
def watching(
    output: Path, pipes: "Pipes", title: str, logged: str, *, as_share: bool = False
) -> Iterator[Callable[..., None]]:
    """Yield a function that shows progress. If the run stops with work kept, say how to go on."""
    from torchsep.survey.execution.workspace import journal_path

    has_begun = False
    try:
        with progress(title, logged, as_share=as_share) as show:

            def watch(done: int, total: int, step: str = "") -> None:
                nonlocal has_begun
                has_begun = True
                show(done, total, f": {step.lower()}" * bool(step))

            yield watch
    finally:
        if has_begun and not pipes.has_output and journal_path(output).exists():
            print("Stopped. To continue, repeat the command with --resume.", file=sys.stderr)
