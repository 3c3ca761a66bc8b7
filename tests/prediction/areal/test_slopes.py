from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.prediction.areal.surveys import streamer
from tests.prediction.lines import cleaned, removed, shots_of, wavefield
from torchsep import InputError
from torchsep.metrics import snr
from torchsep.prediction import LineFit, fit_slopes, fit_surface, regularize
from torchsep.prediction.areal.streamer import bathymetry
from torchsep.prediction.areal.streamer.extrusion import Extrusion
from torchsep.prediction.areal.wavefield import node_spacing

pytestmark = pytest.mark.slow

DEPTHS = {"source_depth": 6, "streamer_depth": 9}
PAST_THE_START = slice(8, None)


@cache
def solved():
    return cleaned(streamer(), **DEPTHS)


@cache
def extrusion():
    field = regularize(shots_of(streamer()))
    fit = fit_surface(field, passes=1)
    return Extrusion(field, fit), fit


def test_a_slope_across_the_line_is_found_and_beats_two_dimensions():
    line, fit = streamer(), solved().fit
    flat = cleaned(line, slopes=False, **DEPTHS)
    assert (fit.ndim, flat.fit.ndim) == (3, 2)
    gains = [removed(line, x.multiples, PAST_THE_START) for x in (solved(), flat)]
    assert gains[0] > gains[1] + 1
    sine = np.abs(np.diff(fit.sea_map).mean()) * fit.velocity / 2 / node_spacing(fit)
    assert np.degrees(np.arcsin(sine)) == pytest.approx(8, abs=3)  # the planes have 5 to 10


def test_a_stored_fit_keeps_the_slopes():
    fit = LineFit.from_dict(solved().fit.as_dict())
    assert snr(solved().multiples, cleaned(streamer(), fit=fit).multiples) > 80
    with pytest.raises(InputError, match="allow the slopes"):
        cleaned(streamer(), fit=fit, slopes=False)


def soundings(slope=0.15):
    """A plane that deepens to the left of the line, and is as deep as the picks at its middle."""
    area, fit = extrusion()
    nodes = area.on_map()
    left = (nodes[0, 1] - nodes[0, 0]) / area.line.spacing
    middle = nodes[len(nodes) // 2, np.abs(area.abeam).argmin()]
    places = (
        middle + np.add.outer(np.arange(-2000, 2000, 80), 1j * np.arange(-2000, 2000, 80)).ravel()
    )
    depths = fit.sea_floor * fit.velocity / 2 + slope * ((places - middle) / left).real
    return np.stack([places.real, places.imag, depths], 1)


@pytest.mark.parametrize("sign", [1, -1], ids=["depths", "elevations"])
def test_soundings_give_the_slope(sign):
    area, fit = extrusion()
    times = bathymetry.times(soundings()[soundings()[:, 2] > 0] * [1, 1, sign], area, fit)
    sines = np.diff(times) * fit.velocity / 2 / area.line.spacing
    np.testing.assert_allclose(sines, np.sin(np.arctan(0.15)), atol=0.015)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda rows: rows[:, :2], "rows of x, y and"),
        (lambda rows: rows + np.array([1e5, 0, 0]), "0 points near the line"),
        (lambda rows: rows * [1, 1, 3.28], "times as deep"),
    ],
)
def test_soundings_that_do_not_suit_the_line_are_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        bathymetry.times(change(soundings()), *extrusion())


def test_two_dimensions_are_kept_where_they_explain_more():
    field = wavefield()
    x, y = np.meshgrid(np.arange(-500, 2000, 50), np.arange(-500, 500, 50))
    depths = field.fit.sea_floor * 750 + 0.2 * y
    wrong = np.stack([x, y, depths.clip(10)], -1).reshape(-1, 3)
    assert fit_slopes(field, field.fit, bathymetry=wrong).fit.ndim == 2


def test_a_level_floor_is_not_searched():
    field = regularize(shots_of(streamer(0)))
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr(Extrusion, "__init__")
        assert fit_slopes(field, fit_surface(field)).fit.ndim == 2


def test_slopes_do_not_imitate_the_primaries_of_a_line_without_multiples():
    line = replace(streamer(), data=streamer().primaries)
    with pytest.warns(UserWarning, match="Nothing was removed"):
        assert not cleaned(line, passes=2).multiples.any()
