import torch

from tests.prediction.lines import INTERVAL, ricker
from torchsep.metrics import snr
from torchsep.operators.seismic.resampling import lanczos, resample


def test_both_read_a_wavelet_between_its_samples():
    trace, positions = ricker(0.4), torch.arange(200) + 2.3
    expected = ricker(0.4 - 2.3 * INTERVAL)
    assert snr(expected, resample(trace, positions)) > 50
    assert snr(expected, lanczos(positions, 200, 5) @ trace) > 45


def test_whole_positions_read_one_sample_and_those_outside_none():
    assert torch.equal(lanczos(torch.arange(-6.0, 12), 6, 5), torch.eye(18)[:, 6:12])
