"""The mean SNR of three methods with wide and with narrow curvelets, on 16 random gathers."""

from collections.abc import Iterator
from statistics import fmean

from benchmarks.timing import Row
from torchsep import separate
from torchsep.metrics import snr
from torchsep.synthetic import KINDS, Example, random_example


def rows() -> Iterator[Row]:
    kinds = enumerate(2 * list(KINDS), 500)
    gathers = [random_example(seed, kind, shape=(96, 384)) for seed, kind in kinds]
    for method in ("threshold", "bayesian", "wedge"):
        yield {
            "method": method,
            "wide_db": fmean(_score(gather, method, "curvelet") for gather in gathers),
            "narrow_db": fmean(_score(gather, method, "narrow") for gather in gathers),
        }


def _score(gather: Example, method: str, frame: str) -> float:
    return snr(
        gather.primaries, separate(gather.data, gather.prediction, method, frame=frame).primaries
    )
