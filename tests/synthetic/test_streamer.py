import numpy as np
import pytest
import segyio
import torch

from tests.prediction.lines import rays, waves
from torchsep import InputError
from torchsep.metrics import snr
from torchsep.synthetic import quick_line, streamer_line
from torchsep.synthetic.recorded import TROUBLES


def peak(trace, start, stop):
    """Return the time of the largest envelope between two times."""
    envelope = torch.fft.ifft(torch.fft.rfft(trace), len(trace)).abs()
    return start + 0.004 * int(envelope[round(start / 0.004) : round(stop / 0.004)].argmax())


@pytest.mark.slow
def test_arrivals_come_when_the_water_says():
    line = waves()
    multiples, direct = (line.data - line.primaries)[10, 0], line.data[10]
    assert peak(direct[16], 0, 0.32) - peak(direct[0], 0, 0.2) == pytest.approx(
        200 / 1500, abs=0.008
    )
    floor = peak(line.primaries[10, 0], 0.24, 0.5) - 0.1
    assert floor == pytest.approx(400 / 1500, abs=0.03)
    assert peak(multiples, 0, 0.8) - 0.1 == pytest.approx(2 * floor, abs=0.02)
    assert snr(line.data[..., :110], line.primaries[..., :110]) > 40


@pytest.mark.slow
def test_the_wavelet_is_as_late_as_asked():
    late = peak(waves(delay=0.15).data[0, 0], 0, 0.3) - peak(waves().data[0, 0], 0, 0.3)
    assert late == pytest.approx(0.05, abs=0.005)


@pytest.mark.parametrize("kind", ["rugged", "shallow", "salt"])
def test_a_seed_gives_one_line(kind):
    pytest.importorskip("deepwave")
    first, again, other = (
        streamer_line(s, kind, shape=(1, 4, 160), frequency=8) for s in (1, 1, 2)
    )
    assert first.data.abs().max() == pytest.approx(1, abs=0.01)
    assert torch.equal(first.data, again.data)
    assert not torch.equal(first.data, other.data)


def test_troubles_touch_the_data_and_the_answer_alike():
    line = quick_line(shape=(24, 30, 200))
    for trouble in TROUBLES:
        spoiled = line.spoiled(1, [trouble])
        assert not (
            torch.equal(spoiled.data, line.data) and torch.equal(spoiled.offsets, line.offsets)
        )
        assert spoiled.primaries.shape == spoiled.data.shape == (len(spoiled.sources), 30, 200)
    noisy = line.spoiled(1, ["swell"])
    assert snr(line.data - line.primaries, noisy.data - noisy.primaries) > 80


def test_segyio_reads_a_saved_line(tmp_path):
    line = rays()
    line.save(tmp_path / "line.sgy")
    with segyio.open(tmp_path / "line.sgy", ignore_geometry=True) as file:
        assert segyio.dt(file) == 4000
        np.testing.assert_array_equal(file.trace.raw[:], line.data.flatten(0, 1))
        sources, receivers = (file.attributes(key)[:] / 100 for key in (segyio.su.sx, segyio.su.gx))
    np.testing.assert_array_equal(sources[::24], line.sources)
    np.testing.assert_array_equal((receivers - sources)[:24], line.offsets)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kind": "depp"}, "deep"),
        ({"shape": (4, 8)}, "shots"),
        ({"delay": 0.5}, "0.2 s"),
        ({"gap": 0}, "gap"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(InputError, match=cause):
        streamer_line(**options)
