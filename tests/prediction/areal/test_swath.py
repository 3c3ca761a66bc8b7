from dataclasses import replace

import numpy as np
import pytest
import torch

from tests.prediction.areal.surveys import solved, swath
from tests.prediction.lines import cleaned, rays, removed, shots_of
from torchsep import InputError
from torchsep.metrics import snr
from torchsep.prediction import LineFit, regularize
from torchsep.prediction.areal.sea_map import SeaMap
from torchsep.prediction.areal.wavefield import aperture_for

pytestmark = pytest.mark.slow


def test_several_cables_lose_their_multiples_at_every_azimuth():
    survey, result = swath(), solved()
    assert (result.fit.ndim, result.fit.doubt, len(result.fit.faults)) == (3, None, 0)
    assert removed(survey, result.multiples) > 10
    for cable in (slice(10), slice(10, 20), slice(20, 30)):
        assert removed(survey, result.multiples, (slice(None), cable)) > 8
    assert not result.multiples[..., :115].any()  # the direct wave and the sea floor


def test_a_stored_fit_gives_the_same_and_its_gradient_is_the_derivative(tmp_path):
    solved().fit.save(tmp_path / "fit.json")
    fit = LineFit.load(tmp_path / "fit.json")
    survey = swath()
    data = survey.data.clone().requires_grad_()
    multiples = cleaned(replace(survey, data=data), fit=fit).multiples
    assert snr(solved().multiples, multiples.detach()) > 80

    weights = solved().multiples
    (multiples * weights).sum().backward()
    change = 0.02 * survey.primaries * torch.linspace(0, 1, len(data))[:, None, None]
    moved = cleaned(replace(survey, data=survey.data + change), fit=fit).multiples
    expected = float(((moved - weights) * weights).sum())
    assert float((data.grad * change).sum()) == pytest.approx(expected, rel=0.03)


def test_a_hole_is_filled_along_the_sea_floor():
    survey = swath()
    holed = survey.data.clone()
    holed[8:14] = 0
    whole, filled = (
        regularize(shots_of(replace(survey, data=x)), fit=solved().fit)
        for x in (survey.data, holed)
    )
    x, y = (whole.sources[11] - 100) / whole.sea.spacing, whole.sources[11].imag / whole.sea.spacing
    near = slice(4, 8), round(x.real), round(y)
    assert snr(whole.traces[near], filled.traces[near]) > 10


def test_the_aperture_grows_with_the_depth_and_the_slope():
    def aperture(floor, sine):
        times = floor + 2 * sine / 1500 * np.add.outer(np.zeros(5), 25 * np.arange(-2, 3))
        return aperture_for(SeaMap(times, 25, 1500), LineFit(None, period=0.04))

    assert aperture(1.5, 0) > 1.5 * aperture(0.3, 0)
    assert aperture(1, 0.2) > aperture(1, 0) + 1500 * 0.2


def test_what_suits_only_one_streamer_is_refused():
    with pytest.raises(InputError, match="several cables map the sea floor themselves"):
        cleaned(swath(), bathymetry=np.ones((9, 3)))
    with pytest.raises(InputError, match="The fit is for several cables"):
        cleaned(rays(), fit=solved().fit)


def test_a_reversed_channel_is_named_with_its_cable_and_costs_nothing():
    survey = swath()
    signs = torch.ones(30, 1)
    signs[14] = -1
    spoiled = replace(survey, data=signs * survey.data)
    found = regularize(shots_of(spoiled))
    assert np.unique(found.fit.faults[:, [1, 3]], axis=0).tolist() == [[15, -1]]
    assert found.shots.named(int(found.fit.faults[0, 0]), str) == "0, cable 2"
    assert snr(regularize(shots_of(survey)).traces, found.traces) > 40
