"""The gain in SNR on one small line, as the recording gets harder. It needs deepwave."""

from collections.abc import Iterator

from benchmarks.timing import Row
from experiments import streamer
from torchsep.synthetic.recorded import TROUBLES

LINE = {"shape": (48, 64, 400), "water": 220, "gap": 125, "frequency": 17}
WINDOWS = [[8, 32], [16, 64], [48, 128], [96, 256]]  # as in conf/experiment/streamer.yaml
SHOWN = {
    "predict, then separate": (streamer.PREDICT, "auto"),
    "baseline": ("iterated", streamer.TUNED),
    "demultiple": ("closed loop", "auto"),
}


def rows() -> Iterator[Row]:
    yield _row("as modelled")
    yield _row("with swell, bad traces and missing shots", troubles=TROUBLES)
    yield _row("a wavelet of minimum phase", minimum_phase=True)
    yield _row("a wavelet 150 ms late", delay=0.15)
    yield _row("up to 60 Hz, receivers 25 m apart", frequency=24, spacing=25, shape=(48, 32, 400))
    yield _row("up to 60 Hz, receivers 50 m apart", frequency=24, spacing=50, shape=(48, 16, 400))


def _row(name: str, troubles: tuple[str, ...] = (), **changes: object) -> Row:
    settings = streamer.Settings(
        kinds=["deep"],
        line=LINE | changes,
        troubles=list(troubles),
        stages=[stage for stage, _ in SHOWN.values()],
        methods=["auto"],
        windows=WINDOWS,
    )
    found = streamer.run(settings, seed=0).rows
    gains = {(row["stage"], row["subtraction"]): row["mean_gain_db"] for row in found}
    return {"the line": name} | {f"{title}_db": gains[key] for title, key in SHOWN.items()}
