import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from torchsep import InputError
from torchsep.metrics import snr
from torchsep.operators import Ghost, dot_test

SPACING, INTERVAL = 6.25, 0.004
PLACES, TIMES = (np.arange(96) - 48) * SPACING, np.arange(160) * INTERVAL


def line_source(below):
    """The wave of a line source so far below each channel: Hankel's function, in closed form."""
    hankel2 = pytest.importorskip("scipy.special").hankel2
    hertz = np.fft.rfftfreq(2048, INTERVAL)[1:]
    wavelet = hertz**2 * np.exp(-((hertz / 25) ** 2) - 2j * np.pi * hertz * 0.05)
    spectra = wavelet * hankel2(0, 2 * np.pi * hertz / 1500 * np.hypot(PLACES, below)[:, None])
    return torch.tensor(np.fft.irfft(np.pad(spectra, ((0, 0), (1, 0))))[:, :160])


@pytest.mark.parametrize(("depth", "decibels"), [(11.0, 45), (np.linspace(8, 20, 96), 28)])
def test_the_ghost_is_the_wave_of_the_mirrored_source(depth, decibels):
    upcoming, mirrored = line_source(300 - depth), line_source(300 + depth)
    found = Ghost((96, 160), SPACING, INTERVAL, depth, reflection=-0.9)(upcoming)
    assert snr((upcoming - 0.9 * mirrored)[24:72], found[24:72]) > decibels


def test_each_channel_has_the_ghost_of_its_own_depth():
    depths, wave = np.array([3.0, 40, 17, 40, 25.5]), torch.randn(5, 160, dtype=torch.float64)
    slanted = Ghost((5, 160), SPACING, INTERVAL, depths)
    for channel, depth in enumerate(depths):
        level = Ghost((5, 160), SPACING, INTERVAL, torch.nn.Parameter(torch.tensor(40.0)))
        level.depth.data.fill_(depth)  # so that both have the same padding
        torch.testing.assert_close(slanted(wave)[channel], level(wave)[channel], atol=1e-6, rtol=0)


def test_it_agrees_with_the_phase_shift_of_pylops():
    peer = pytest.importorskip("pylops.waveeqprocessing")
    wave = line_source(300) * torch.hann_window(96)[:, None]
    padded = np.pad(wave.numpy().T, ((0, 352), (0, 160)))
    hertz, cycles = np.fft.rfftfreq(512, INTERVAL), np.fft.ifftshift(np.fft.fftfreq(256, SPACING))
    shifted = (peer.PhaseShift(1500, 2 * 11, 512, hertz, cycles) @ padded.ravel()).reshape(512, -1)
    expected = wave.numpy() - shifted.real[:160, :96].T
    assert snr(expected, Ghost((96, 160), SPACING, INTERVAL, 11)(wave)) > 45


def test_nothing_wraps_round():
    wave = torch.zeros(96, 160, dtype=torch.float64)
    wave[-12:, -24:] = line_source(30)[42:54, 5:29] * torch.hann_window(12)[:, None]
    ghosted = Ghost((96, 160), SPACING, INTERVAL, 20)(wave)
    assert max(ghosted[:48].abs().max(), ghosted[:, :80].abs().max()) < 0.02 * wave.max()


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(1, 20), st.integers(2, 40), st.floats(1, 12))
def test_adjoint_on_any_shape(traces, samples, deepest):
    depths = np.linspace(deepest, 1, traces)
    assert dot_test(Ghost((traces, samples), SPACING, INTERVAL, depths)) < 1e-12


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ({"depth": -7}, "below the sea surface"),
        ({"depth": [7, 8]}, "each of the 4 traces"),
        ({"velocity": 1.5}, "metres per second"),
        ({"reflection": [1, 2]}, "one finite number"),
        ({"shape": (2, 4, 50)}, "batch"),
    ],
)
def test_bad_arguments(bad, words):
    with pytest.raises(InputError, match=words):
        Ghost(**{"shape": (4, 50), "spacing": 12.5, "interval": 0.004, "depth": 7} | bad)
