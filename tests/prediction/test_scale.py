"""The wave equation has no scale, so neither may the result."""

from functools import cache

from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.prediction.lines import rays
from torchsep.metrics import snr
from torchsep.prediction import demultiple


@cache
def multiples(scale, is_line):
    line = rays()
    data, sources = (line.data[:12], scale * line.sources[:12]) if is_line else (line.data[8], None)
    geometry = sources, scale * line.offsets, scale * line.interval
    return demultiple(data, *geometry, "windowed", passes=2).multiples


@settings(max_examples=6, deadline=None)
@given(st.floats(1 / 32, 8), st.just(False))
@example(1 / 25, True)
def test_scaling_all_lengths_and_times_alike_leaves_the_result_alone(scale, is_line):
    assert snr(multiples(1, is_line), multiples(scale, is_line)) > 40
