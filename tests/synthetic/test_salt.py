import sys

import pytest
import torch

from torchsep import InputError
from torchsep.metrics import snr
from torchsep.synthetic import Earth, layered_shot, salt_line, salt_velocity
from torchsep.synthetic.modelling.cache import cached
from torchsep.synthetic.modelling.finite_difference import model_line


def test_finite_differences_agree_with_the_reflectivity_method():
    pytest.importorskip("deepwave")
    velocity = torch.full((20, 61), 1500.0)
    velocity[12:] = 1800
    primaries, multiples = model_line(velocity, 12.5, 64, 0.008, 10.0, margin=12)
    earth = Earth([11.5 * 12.5], [1500, 1800], [1, 1])
    exact = layered_shot(earth, 9, 64, 0.008, 12.5, frequency=10.0)
    assert snr(exact.primaries, primaries[18, 14:23]) > 18
    assert snr(exact.multiples, multiples[18, 14:23]) > 12  # two bounces double the error


def test_a_cached_line_needs_no_deepwave(tmp_path, monkeypatch):
    pytest.importorskip("deepwave")
    monkeypatch.setenv("TORCHSEP_CACHE", str(tmp_path))
    options = {"stations": 6, "samples": 64, "interval": 0.016, "spacing": 30, "frequency": 8}
    line = salt_line(**options)
    assert line.data.shape == (6, 6, 64)
    assert line.offsets[1, 4] == 90
    assert salt_velocity(6, 30).shape[1] == 6
    assert len(list(tmp_path.iterdir())) == 1

    monkeypatch.setitem(sys.modules, "deepwave", None)
    again = salt_line(**options, gap=40)
    assert torch.equal(again.data, line.data)
    assert again.prediction.norm() < line.prediction.norm()
    with pytest.raises(InputError, match="modelling"):
        salt_line(**options, cache=False)


def test_damaged_stale_and_unwritable_caches(tmp_path):
    def fetch(value, version=1, folder=tmp_path):
        return cached("a", version, lambda: {"x": torch.tensor(value)}, folder)["x"].item()

    assert (fetch(1), fetch(2), fetch(3, version=2)) == (1, 1, 3)
    file = tmp_path / "a-v1.pt"
    file.write_bytes(file.read_bytes()[:100])
    assert (fetch(4), fetch(5)) == (4, 4)
    with pytest.warns(UserWarning, match="TORCHSEP_CACHE"):
        assert fetch(6, folder=file) == 6


@pytest.mark.parametrize("bad", [{"stations": 1}, {"frequency": 30}, {"gap": -1}], ids=str)
def test_bad_arguments(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        salt_line(**bad, cache=False)
