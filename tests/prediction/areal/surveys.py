"""Small 3-D surveys, whose multiples come from mirror images."""

from functools import cache

import torch

from tests.prediction.lines import cleaned
from torchsep.synthetic import quick_survey


@cache
def swath():
    return quick_survey(1, shape=(20, 10, 280), lines=2, cables=3)


@cache
def solved():
    return cleaned(swath(), source_depth=6, streamer_depth=9)


@cache
def streamer(dip=10):
    return quick_survey(0, shape=(24, 16, 400), lines=1, cables=1, dip=dip)


def complex_of(places):
    return torch.view_as_complex(torch.as_tensor(places).contiguous()).numpy()
