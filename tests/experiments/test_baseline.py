"""The baseline that `demultiple` is compared with gets the best of its settings."""

import pytest
import torch

from experiments.streamer import best_subtraction
from torchsep.methods import Windowed
from torchsep.prediction import Shots, regularize, subtract
from torchsep.synthetic import quick_line


@pytest.mark.parametrize(("scale", "blend"), [(1, True), (-3, False)])
def test_the_baseline_blends_an_exact_prediction_and_not_a_wrong_one(scale, blend):
    line = quick_line(3, shape=(12, 20, 256))
    field = regularize(Shots.of(line.data, line.sources, line.offsets, line.interval))
    prediction, method = scale * (line.data - line.primaries), Windowed()

    best = best_subtraction(line, field, prediction, [method])
    assert torch.equal(best, line.data - subtract(field, prediction, method, blend=blend))
