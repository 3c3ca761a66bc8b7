import numpy as np
import pytest
import torch

from benchmarks.memory import peak_bytes
from torchsep import InputError
from torchsep.metrics import snr
from torchsep.survey.predict import plan_prediction
from torchsep.synthetic import quick_survey
from torchsep.synthetic.modelling.images import Planes, shoot
from torchsep.synthetic.modelling.spectra import Frequencies, Source

FREQUENCIES = Frequencies(Source(15.0), 300, 0.004)


def doubles(*values):
    return [torch.tensor(x, dtype=torch.float64) for x in values]


def test_a_level_floor_has_the_closed_form():
    earth = Planes(*doubles([[0, 0, 1]], [250], [0.4], [[0, 0, 500]], [0]))
    data, primaries = shoot(earth, *doubles([0, 0, 6], [[120, 90, 9]]), FREQUENCIES, 0.07)[:, 0]

    def order(n):
        total = 0
        for source, receiver in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            metres = np.hypot(150, 500 * n - 6 * source - 9 * receiver)
            phase = (np.pi * 15 * (0.004 * np.arange(300) - 0.07 - metres / 1500)) ** 2
            total += source * receiver * (1 - 2 * phase) * np.exp(-phase) / metres
        return torch.from_numpy(-((-0.4) ** n) * total).float()

    assert snr(order(1)[70:], primaries[70:]) > 30
    assert snr(order(2) + order(3), data - primaries) > 30


def test_a_source_and_a_receiver_may_change_places():
    normals = [[0.1, 0, 0.99**0.5], [0, -0.2, 0.96**0.5]]
    earth = Planes(*doubles(normals, [200, 380], [0.3, -0.2], [[50, 200, 330]], [30]))
    here, there = doubles([0, 0, 6], [200, -70, 9])
    forth, back = (
        shoot(earth, a, b[None], FREQUENCIES, 0.07) for a, b in ((here, there), (there, here))
    )
    assert snr(forth[..., :280], back[..., :280]) > 50


def test_a_seed_gives_one_survey_and_its_file_has_the_geometry(tmp_path):
    first, again, other = (quick_survey(seed, shape=(10, 6, 64), lines=2) for seed in (0, 0, 1))
    assert torch.equal(first.data, again.data)
    assert not torch.equal(first.offsets, other.offsets)
    first.save(tmp_path / "survey.sgy")
    assert "4 cables, on 2 sail lines" in plan_prediction(tmp_path / "survey.sgy").description
    assert first.spoiled(troubles=["missing"]).offsets.shape == (19, 24, 2)


def test_a_long_record_over_a_slope_needs_little_memory():
    assert peak_bytes(lambda: quick_survey(50, shape=(2, 8, 1500), lines=1, cables=1)) < 1e8


@pytest.mark.parametrize("options", [{"dip": 40}, {"cables": 0}, {"shape": (4, 4)}])
def test_bad_arguments_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        quick_survey(**options)
