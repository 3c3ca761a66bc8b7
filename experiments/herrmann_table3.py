"""Herrmann, Böniger and Verschuur (2007), table 3 and figure 6: one separation in four frames."""

from dataclasses import dataclass, field

from torchsep import plot
from torchsep.methods import Global, Separation
from torchsep.metrics import relative_error, snr
from torchsep.sweeps import Data, MakeMethod, Report, Row
from torchsep.synthetic import Example


@dataclass
class Settings:
    """`frames` are names that a method's `frame` option takes."""

    frames: list[str] = field(
        default_factory=lambda: ["identity", "fourier", "wavelet", "curvelet"]
    )


def run(settings: Settings, data: Data, method: MakeMethod) -> Report:
    """Separate one shot in each frame, with all other options the same."""
    example = data()
    results = {
        name: method(frame=name)(example.data, example.prediction) for name in settings.frames
    }
    rows = [
        input_row(example),
        scores("global filter", example, Global()(example.data, example.prediction)),
        *(scores(name, example, result) for name, result in results.items()),
    ]
    panels = {name: result.primaries for name, result in results.items()}
    figure = plot.gathers({"true primaries": example.primaries, **panels}, example.interval)
    return Report(rows, {"figure6": figure})


def input_row(example: Example, name: str = "input") -> Row:
    """Score the data as an estimate of the primaries."""
    return {
        "case": name,
        "correlation": None,
        "primary_error": relative_error(example.primaries, example.data),
        "multiple_error": None,
        "snr_db": snr(example.primaries, example.data),
    }


def scores(name: str, example: Example, result: Separation) -> Row:
    """Return the columns of table 3: R, and the relative errors of both components."""
    correlation = result.history.get("correlation")
    return {
        "case": name,
        "correlation": None if correlation is None else float(correlation[-1]),
        "primary_error": relative_error(example.primaries, result.primaries),
        "multiple_error": relative_error(example.multiples, result.multiples),
        "snr_db": snr(example.primaries, result.primaries),
    }
