import numpy as np
import pytest
import torch

from tests.prediction.lines import INTERVAL, ricker
from torchsep.metrics import snr
from torchsep.prediction.conditioning.sampling import (
    Sampling,
    bandwidth,
    dominant_period,
    station_spacing,
)


@pytest.mark.parametrize("samples", [150, 201])
def test_a_product_of_spectra_is_a_convolution_that_hardly_wraps(samples):
    trace = ricker([0.1, 0.25, 0.5], samples, 15).double().sum(0)
    sampling = Sampling.of(samples, INTERVAL, 60)
    spectrum = sampling.spectra(sampling.coarsen(trace))
    found = sampling.traces(spectrum * spectrum, fine=True)[:samples] * sampling.step / INTERVAL
    assert sampling.step > 1.8 * INTERVAL
    assert snr(torch.from_numpy(np.convolve(trace, trace)[:samples]), found) > 35


@pytest.mark.parametrize("hertz", [10, 25])
def test_the_band_of_a_ricker_wavelet_under_noise(hertz):
    traces = ricker(np.random.default_rng(0).uniform(0.2, 1.8, (32, 6)), 500, hertz).sum(1)
    traces += 0.005 * torch.randn_like(traces)
    period = dominant_period(traces, INTERVAL)
    main, top = bandwidth(traces, INTERVAL, period)
    assert 1 / period == pytest.approx(1.15 * hertz, rel=0.1)
    assert main == pytest.approx(2.1 * hertz, abs=5)  # where its power is 18 dB down
    assert 2.4 * hertz < top < 2.6 * hertz + 12


@pytest.mark.parametrize(
    ("receivers", "hertz", "stations"),
    [
        (50, 70, 12.5),
        (12.5, 80, 12.5),
        (12.5, 90, 6.25),
        (25, 60, 12.5),
        (25, 30, 25),
        (12.5, 60, 12.5),
        (3.125, 50, 12.5),
    ],
)
def test_stations_are_as_close_as_the_band_needs(receivers, hertz, stations):
    assert station_spacing(receivers, hertz, 1500) == stations
