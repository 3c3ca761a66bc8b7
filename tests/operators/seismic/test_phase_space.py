"""Differences of symbols and pseudodifferential operators, against closed forms."""

import math
from collections import Counter

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from torchsep import InputError
from torchsep import operators as ops


def field(frame, function):
    """The same function of position in every band."""
    grids = [
        torch.meshgrid(*(torch.arange(n).double() / n for n in band.shape), indexing="ij")
        for band in frame.bands
    ]
    return torch.cat([function(*grid).flatten() for grid in grids])


@pytest.mark.parametrize("along", ["angle", "scale"])
@pytest.mark.parametrize("shape", [(40, 70), (16, 20, 33)])
def test_bands_are_compared_at_the_same_position(shape, along):
    frame = ops.Curvelet(shape)
    ramp = field(frame, lambda *x: sum((axis + 1) * value for axis, value in enumerate(x)))
    wave = field(frame, lambda *x: torch.sin(2 * math.pi * (x[0] + x[-1]) + 1))
    for kind, shared in ((ops.BandDifference, ramp), (ops.FourierDifference, wave)):
        assert kind(frame, along)(shared).abs().max() < 1e-12
        assert kind(frame, along)(shared + torch.randn(frame.size)).norm() > 1


def test_angles_form_a_ring_in_2d_and_have_four_neighbours_in_3d():
    frame = ops.Curvelet((64, 90))
    expected = set()
    for scale in range(1, frame.scales):
        ring = [index for index, band in enumerate(frame.bands) if band.scale == scale]
        ring.sort(key=lambda index: math.atan2(*frame.bands[index].direction))
        expected |= {tuple(sorted(pair)) for pair in zip(ring, ring[1:] + ring[:1], strict=True)}
    assert set(ops.BandDifference(frame).pairs) == expected
    pairs = ops.BandDifference(ops.Curvelet((16, 16, 16))).pairs
    assert set(Counter(band for pair in pairs for band in pair).values()) == {4}


def test_on_equal_grids_the_fourier_term_is_an_angular_penalty():
    bands = [ops.Band(0, (5, 7), direction=d) for d in ((0.0, 1.0), (0.6, 0.8))]
    frame, symbol = ops.Frame((5, 7), bands), torch.randn(2, 5, 7).double()
    step = symbol[1] - symbol[0]
    torch.testing.assert_close(ops.BandDifference(frame)(symbol.flatten()), step.flatten())
    expected = torch.view_as_real(torch.fft.rfft2(step, norm="ortho")).flatten()
    torch.testing.assert_close(ops.FourierDifference(frame)(symbol.flatten()), expected)


@settings(max_examples=6)
@given(st.lists(st.integers(1, 20), min_size=2, max_size=3), st.booleans())
def test_adjoints_on_any_shape(shape, is_complex):
    frame = ops.Curvelet(shape, complex=is_complex)
    kinds = (ops.BandDifference, ops.FourierDifference)
    across = [kind(frame, along) for kind in kinds for along in ("angle", "scale")]
    for operator in (ops.PositionDifference(frame), *across):
        x = torch.randn(frame.size).double()
        y = torch.randn(operator.output_shape).double()
        torch.testing.assert_close(operator(x) @ y, x @ operator.adjoint(y))
        assert operator(torch.ones_like(x)).abs().max() < 1e-12


def test_pseudodifferential_scales_a_plane_wave_by_its_symbol():
    x, t = torch.meshgrid(
        torch.arange(12).double() / 12, torch.arange(20.0).double() / 20, indexing="ij"
    )
    wave = torch.cos(2 * math.pi * (2 * x + 3 * t))
    operator = ops.Pseudodifferential((12, 20), lambda p, k: (1 + p[0] * p[1]) * k[1] ** 2, knots=3)
    torch.testing.assert_close(operator(wave), (1 + x * t) * 0.15**2 * wave)
    with pytest.raises(InputError, match="zero frequency"):
        ops.Pseudodifferential((4, 4), lambda p, k: 1 / k[0])
