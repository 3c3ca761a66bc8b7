"""The pictures that check a finished job."""

from pathlib import Path

from matplotlib.figure import Figure

from torchsep import methods, plot
from torchsep.io import TraceFile
from torchsep.survey.execution.pieces import GatherResult
from torchsep.survey.planning.plan import Plan


def save_middle(plan: Plan, file_format: str, primaries: TraceFile, path: Path) -> None:
    """Draw the middle gather of a finished run, reading no other."""
    sections = plan.gathers[len(plan.gathers) // 2].sections()
    gather = sections[len(sections) // 2]
    kept = primaries.read(gather.positions[0])
    result = GatherResult(gather, kept, plan.data.read(gather.positions[0]) - kept)
    draw_result(result).savefig(path, format=file_format, dpi=120)


def draw_result(result: GatherResult) -> Figure:
    """Draw a separated gather, or the middle gather of a volume.

    A raw prediction can have any amplitude, so it is drawn after the global match.
    """
    gather = result.gather
    data, predictions = gather.read()
    primaries, positions, title = result.primaries, gather.positions[0], gather.label
    if data.ndim == 3:
        middle = len(data) // 2
        title = f"{title}, gather {middle + 1} of {len(data)}"
        data, primaries, positions = data[middle], primaries[middle], positions[middle]
        predictions = [prediction[middle] for prediction in predictions]
    return plot.quality_control(
        data,
        methods.build("global")(data, predictions).multiples,
        primaries,
        next((file.interval for file in gather.files if file.interval), None),
        start=float(gather.files[0].start_times(positions[:1])[0]),
        title=f"{title} (the prediction is drawn after the global match)",
    )
