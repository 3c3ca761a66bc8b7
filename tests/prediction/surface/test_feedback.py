from dataclasses import replace

import numpy as np
import pytest
import torch

from tests.prediction.lines import flat_shot, wavefield
from torchsep.metrics import snr
from torchsep.operators import BandedConvolution
from torchsep.prediction import Shots, fit_surface, regularize
from torchsep.prediction.surface.feedback import Feedback

OFFSETS = range(-20, -3)


def equation(field, source):
    """Return the feedback of one shot, and the spectra that it takes."""
    grid, traces = field.grid, field.traces.double()
    feedback = Feedback(grid, grid.sampling, grid.stations, np.array([source]), OFFSETS, traces)
    return feedback, grid.sampling.spectra(traces.transpose(0, 1))


def on_a_flat_earth():
    shot = flat_shot()
    field = regularize(Shots.of(shot.data[8:], None, shot.offsets[8:], shot.interval))
    return replace(field, grid=replace(field.grid, fit=fit_surface(field, passes=2)))


@pytest.mark.parametrize(("passes", "repeats"), [(1, 1), (2, 2), (None, 8)])
def test_it_is_the_passes_of_the_two_operators_or_their_limit(passes, repeats):
    field, source = wavefield(), 58
    feedback, spectra = equation(field, source)
    sampling, surface = field.grid.sampling, field.fit.surface
    found = sampling.traces(feedback.multiples(spectra, surface, passes))[0, :, : sampling.steps]

    convolution = BandedConvolution(field.traces.double(), feedback.ahead)
    spike = torch.zeros(surface.input_shape, dtype=torch.float64)
    spike[source, 0] = 1
    data = primaries = convolution(spike)
    for _ in range(repeats):
        primaries = data - convolution(surface(primaries))
    assert snr((data - primaries)[source + np.array(OFFSETS)], found) > 25


def test_a_flat_earth_is_the_middle_of_a_long_line():
    field = on_a_flat_earth()
    flat, spectra = equation(field, 0)
    grid = replace(field.grid, is_flat=False)
    line = Feedback(grid, grid.sampling, range(200), np.array([120]), OFFSETS, spectra)
    found = flat.multiples(spectra, field.fit.surface, None)
    expected = line.multiples(spectra.expand(-1, 200, -1), field.fit.surface, None)
    assert (found - expected).norm() < 0.03 * expected.norm()


@pytest.mark.parametrize(("field", "source"), [(wavefield, 58), (on_a_flat_earth, 0)])
def test_derivatives_match_finite_differences(field, source):
    field = field()
    feedback, spectra = equation(field, source)
    fit, change, h = field.fit, spectra.roll(1, -1), 1e-4
    tap = h * (np.arange(len(fit.taps)) == fit.lead)
    other = replace(fit, obliquity=fit.obliquity + h).surface
    found = feedback.derivatives(spectra, change, fit.surface, [other])
    multiples, by_filter, by_other, by_spectra = found.unbind(1)
    torch.testing.assert_close(multiples, feedback.multiples(spectra, fit.surface, None))
    moved = [
        (h * by_filter, spectra, replace(fit, taps=fit.taps + tap).surface),
        (by_other, spectra, other),
        (h * by_spectra, spectra + h * change, fit.surface),
    ]
    for step, *arguments in moved:  # the derivatives leave out the damping
        assert (feedback.multiples(*arguments, None) - multiples - step).norm() < 0.03 * step.norm()


@pytest.mark.parametrize("size", [2, 5, 20])
def test_a_surface_that_is_far_too_strong_cannot_ring(size):
    field = on_a_flat_earth()
    feedback, spectra = equation(field, 0)
    surface = replace(field.fit, taps=size * field.fit.taps).surface
    limit, once = (feedback.multiples(spectra, surface, passes) for passes in (None, 1))
    assert limit.norm(dim=-1).max() < 5 * once.norm(dim=-1).max()
