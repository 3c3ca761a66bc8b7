"""The SNR of 2-D and of 3-D SRME, on modelled surveys over a sea floor that slopes across them."""

from collections.abc import Iterator

import torch
from torch import Tensor

from benchmarks.conditions import WINDOWS
from benchmarks.timing import Row
from experiments.streamer import FIRST_SEED, Settings, best_subtraction, score
from torchsep.prediction import Demultiple, Shots, demultiple, regularize
from torchsep.synthetic import StreamerLine, quick_survey

SHAPE = 48, 32, 480
SURVEYS = (4, 6), (3, 4), (1, 1), (1, 1)  # sail lines, and cables


@torch.no_grad()
def rows() -> Iterator[Row]:
    for seed, (lines, cables) in enumerate(SURVEYS, FIRST_SEED):
        survey = quick_survey(seed, shape=SHAPE, lines=lines, cables=cables)
        recording = survey.data, survey.sources, survey.offsets, survey.interval
        result = demultiple(*recording)
        estimates = {
            "input": survey.data,
            "2-D": _cable_by_cable(survey, cables),
            "least squares": _least_squares(survey, result),
            "demultiple": result.primaries,
        }
        yield {"sail lines": lines, "cables": cables, "SRME chosen": f"{result.fit.ndim}-D"} | {
            f"{name}_db": score(survey, found)["snr"] for name, found in estimates.items()
        }


def _cable_by_cable(survey: StreamerLine, cables: int) -> Tensor:
    """Return the primaries by 2-D SRME, which subtracts even where it doubts its prediction."""
    parts = zip(survey.data.chunk(cables, 1), survey.offsets.chunk(cables, 1), strict=True)
    results = (
        demultiple(data, survey.sources, offsets, survey.interval, slopes=False, force=True)
        for data, offsets in parts
    )
    return torch.cat([result.primaries for result in results], 1)


def _least_squares(survey: StreamerLine, result: Demultiple) -> Tensor:
    """Subtract the same prediction by the best of the baseline's settings."""
    shots = Shots.of(survey.data, survey.sources, survey.offsets, survey.interval)
    field = regularize(shots, fit=result.fit)
    return best_subtraction(survey, field, result.prediction, Settings(windows=WINDOWS).filters())
