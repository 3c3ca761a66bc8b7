from dataclasses import replace

import numpy as np
import pytest
import torch

from torchsep.prediction.inversion.feedback import Feedback, FlatFeedback
from torchsep.prediction.inversion.surface import Surface

LIKE = torch.zeros(1, dtype=torch.float64)
OMEGA = 2 * torch.pi * torch.tensor([10.0, 25.0, 40.0], dtype=torch.float64) - 20j
SURFACE = Surface(LIKE + 0.7, LIKE + 0.012, (36.0, 81.0, 1.0, 0.0), 1500.0)


def feedback(stations, rows, kind=Feedback, distances=6):
    sizes = {"distances": distances, "spacing": 12.5, "offsets": (-5, 0), "aperture": 100}
    return kind(stations, np.array(rows), like=LIKE, **sizes)


def field(distances, stations):
    return 0.03 * torch.randn(len(OMEGA), distances, stations, dtype=torch.complex128)


def as_matrix(spectrum):
    matrix = np.zeros((spectrum.shape[1],) * 2, complex)
    for distance, station in np.ndindex(spectrum.shape):
        if station >= distance:
            matrix[station, station - distance] = spectrum[distance, station]
            matrix[station - distance, station] = spectrum[distance, station]
    return matrix


@pytest.mark.parametrize(("once", "passes"), [(True, 1), (False, 60)])
def test_it_is_one_pass_of_srme_or_their_limit(once, passes):
    spectra, equation = field(6, 12), feedback(12, [7, 10])
    operator = equation.operator(SURFACE, OMEGA)
    found = equation.multiples(spectra, operator, once=once)
    for spectrum, row, multiples in zip(spectra.numpy(), operator.numpy(), found, strict=True):
        data = primaries = as_matrix(spectrum)
        surface = np.fft.ifft(row)[np.arange(12) - np.arange(12)[:, None]]
        for _ in range(passes):
            primaries = data - primaries @ surface @ data
        expected = [(data - primaries)[shot, shot - 5 : shot + 1] for shot in (7, 10)]
        np.testing.assert_allclose(multiples, expected, atol=1e-12)


def test_a_flat_earth_is_the_middle_of_a_long_line():
    spectra, flat, line = (
        field(12, 1),
        feedback(1, [0], FlatFeedback, 12),
        feedback(90, [45], distances=12),
    )
    found = flat.multiples(spectra, flat.operator(SURFACE, OMEGA))
    expected = line.multiples(spectra.expand(-1, -1, 90), line.operator(SURFACE, OMEGA))
    assert (found - expected).norm() < 0.01 * expected.norm()


@pytest.mark.parametrize(("kind", "stations", "row"), [(Feedback, 12, 8), (FlatFeedback, 1, 0)])
def test_derivatives_match_finite_differences(kind, stations, row):
    spectra, equation = field(6, stations), feedback(stations, [row], kind)
    operator = equation.operator(SURFACE, OMEGA)
    change = equation.operator(replace(SURFACE, shape=(9.0, 200.0, 0.0, 0.0)), OMEGA)
    multiples, derivative = equation.derivatives(spectra, operator, change[None]).unbind(1)
    after, before = (equation.multiples(spectra, operator + h * change) for h in (1e-5, -1e-5))
    torch.testing.assert_close(multiples, equation.multiples(spectra, operator))
    torch.testing.assert_close(derivative, (after - before) / 2e-5)


def test_the_surface_undoes_two_ghosts_at_every_angle():
    omega, angles = OMEGA[1:2].real + 0j, np.radians([0, 15, 30, 45])
    water = float(omega.real) / 1500
    found = SURFACE.directivity(omega, torch.from_numpy(water * np.sin(angles)))[0].numpy()
    vertical = water * np.cos(angles)
    # A monopole's plane wave is stronger by 1 / cos, and each ghost is a sine.
    ghosts = np.sin(6 * vertical) * np.sin(9 * vertical) / np.cos(angles)
    np.testing.assert_allclose(found * ghosts / (found * ghosts)[0], 1, atol=0.02)
