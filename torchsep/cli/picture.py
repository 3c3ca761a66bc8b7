"""The pictures that the commands save."""

from pathlib import Path
from typing import TYPE_CHECKING

from torchsep.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from torchsep.io import TraceFile
    from torchsep.survey import GatherResult, Plan

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg", "tif", "tiff")


def picture_format(path: Path) -> str:
    """Return the format that a picture's name asks for."""
    suffix = path.suffix.lower().lstrip(".")
    if suffix not in _FORMATS:
        raise InputError(
            f"{path} is not a picture's name. End it in .png, .pdf, .svg, .jpg or .tif."
        )
    return suffix


def save_middle(plan: "Plan", file_format: str, primaries: "TraceFile", path: Path) -> None:
    """Draw the middle gather of a finished run, reading no other."""
    from torchsep.survey import GatherResult

    sections = plan.gathers[len(plan.gathers) // 2].sections()
    gather = sections[len(sections) // 2]
    kept = primaries.read(gather.positions[0])
    result = GatherResult(gather, kept, plan.data.read(gather.positions[0]) - kept)
    draw_result(result).savefig(path, format=file_format, dpi=120)


def draw_result(result: "GatherResult") -> "Figure":
    """Draw a separated gather, or the middle gather of a volume.

    A raw prediction can have any amplitude, so it is drawn after the global match.
    """
    from torchsep import methods, plot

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
