"""Positions as a caller of `demultiple` gives them."""

import numpy as np
import pytest
import torch

from tests.prediction.lines import rays
from torchsep import InputError
from torchsep.metrics import snr
from torchsep.prediction import Shots, demultiple
from torchsep.prediction.shots import lines_of

ALONG = 25.0 * np.arange(30)
OFFSETS = -50 - 12.5 * np.arange(24)
EAST = np.array([1.0, 0.0])
ORIGIN = np.array([500_000, 6_000_000])


def sailed(along=ALONG, aside=0.0, course=EAST):
    """Return the sources and the offsets of a straight line."""
    sources = ORIGIN + np.outer(along, course) + np.outer(aside + 0 * along, [0, 1])
    return sources, np.tile(np.outer(OFFSETS, course), (len(along), 1, 1))


def together(*lines):
    return [np.concatenate(parts) for parts in zip(*lines, strict=True)]


def blank(sources):
    return torch.zeros(len(sources), len(OFFSETS), 32)


def shots(sources, offsets):
    return Shots.of(blank(sources), sources, offsets, 0.004)


def members(sources, offsets):
    return [at.tolist() for at, _ in lines_of(blank(sources), sources, offsets, 0.004, 1500)]


def assert_sound(found, along=ALONG, within=0.01):
    assert found.numbers.tolist() == list(range(len(along)))
    np.testing.assert_allclose(found.along - found.along[0], along, atol=within)
    np.testing.assert_allclose(found.offsets, [OFFSETS[::-1]] * len(along), atol=within)


@pytest.mark.parametrize("bad", [[11], [0], [29], [3, 4, 5], [0, 1, 9, 17, 18, 29]], ids=str)
@pytest.mark.parametrize("fault", ["zero", "nan", "aside", "behind"])
def test_a_bad_fix_is_named_and_placed(bad, fault):
    sources, offsets = sailed()
    shifts = {"zero": -sources[bad], "nan": np.nan, "aside": [40, 300], "behind": [-5000, 1000]}
    sources[bad] += shifts[fault]
    with pytest.warns(UserWarning, match=f"off the line in shot {bad[0]}"):
        assert_sound(shots(sources, offsets))


@pytest.mark.parametrize("jump", [100, -100, 3000])
@pytest.mark.parametrize("bad", [[11], [11, 12, 13]], ids=str)
def test_a_jump_along_the_line(bad, jump):
    along = ALONG.copy()
    along[bad] += jump
    for given in (sailed(along), (along, OFFSETS)):
        with pytest.warns(UserWarning, match="shot 11"):
            assert_sound(shots(*given))


@pytest.mark.parametrize("held", [slice(10, 12), slice(5, 17), slice(26, 30)], ids=str)
def test_a_frozen_fix(held):
    sources, offsets = sailed()
    sources[held] = sources[held.start]
    with pytest.warns(UserWarning, match="frozen"):
        assert_sound(shots(sources, offsets))


def test_lost_receivers_take_their_neighbours_offsets():
    sources, offsets = sailed()
    offsets[4] = -sources[4]
    offsets[:, 7] = np.nan
    with pytest.warns(UserWarning, match="Coordinates are lost"):
        assert_sound(shots(sources, offsets))


@pytest.mark.parametrize("seed", range(20))
def test_gaps_uneven_steps_and_any_order_are_no_fault(seed, recwarn):
    dice = np.random.default_rng(seed)
    along = np.cumsum(dice.choice([20, 25, 25, 25, 30, 50, 400], 30) + dice.random(30))
    swapped = np.r_[:10, 11, 10, 12:30]
    for order in (np.arange(30), dice.permutation(30), np.roll(np.arange(30), 12)):
        np.testing.assert_allclose(np.diff(shots(*sailed(along[order])).along), np.diff(along))
    for order in (swapped, np.r_[:5, 6:30, 5], np.r_[:30:2, 1:30:2]):
        np.testing.assert_allclose(np.diff(shots(*sailed(ALONG[order])).along), 25)
    assert not recwarn.list


@pytest.mark.parametrize("sign", [1, -1])
def test_a_streamer_with_no_positions_trails_the_boat(sign):
    assert_sound(shots(sailed(course=np.array([-0.6, 0.8]))[0], sign * OFFSETS))


@pytest.mark.parametrize("sides", [[25, -25], [40, -40], [-25, 0, 25]], ids=str)
@pytest.mark.parametrize("order", [np.arange(30), np.random.default_rng(0).permutation(30)])
def test_sources_in_turn(sides, order, recwarn):
    aside = np.resize(sides, 30)
    sources, offsets = sailed(aside=aside)
    offsets[..., 0] = -np.sqrt(OFFSETS**2 - aside[:, None] ** 2)
    offsets[..., 1] = -aside[:, None]
    found = shots(sources[order], offsets[order])
    np.testing.assert_allclose(np.diff(found.along), 25, atol=1.5)
    np.testing.assert_allclose(found.offsets, [OFFSETS[::-1]] * 30)
    assert not recwarn.list


@pytest.mark.parametrize("order", [np.arange(200), np.random.default_rng(0).permutation(200)])
def test_a_curved_line_is_measured_along_its_arc(order, recwarn):
    def on_circle(way):
        return ORIGIN + 1200 * np.stack([np.cos(way / 1200), np.sin(way / 1200)], -1)

    along = 25.0 * order
    sources = on_circle(along)
    found = shots(sources, on_circle(along[:, None] + OFFSETS) - sources[:, None])
    np.testing.assert_allclose(np.diff(found.along), 25, atol=0.2)
    assert (found.offsets < 0).all()
    assert not recwarn.list


SECOND = {
    "beside": sailed(aside=100),
    "back beside": sailed(ALONG - 725, 500, -EAST),
    "reshoot": sailed(),
    "overlapping reshoot": sailed(ALONG + 650),
    "back over it": sailed(ALONG - 725, 0, -EAST),
    "back from beyond": sailed(ALONG - 1000, 0, -EAST),
    "across": (sailed(ALONG - 300, 0, EAST[::-1])[0] + [310, 0], sailed(course=EAST[::-1])[1]),
}


@pytest.mark.parametrize("name", SECOND)
def test_two_lines_are_told_apart(name, recwarn):
    sources, offsets = together(sailed(), SECOND[name])
    expected = [list(range(30)), list(range(30, 60))]
    assert members(sources, offsets) == expected
    assert members(sources, OFFSETS) == expected
    if "reshoot" not in name:
        order = np.random.default_rng(1).permutation(60)
        found = members(sources[order], offsets[order])
        assert sorted(sorted(order[at].tolist()) for at in found) == expected
    assert not recwarn.list
    with pytest.raises(InputError, match="not all of one line"):
        shots(sources, offsets)


def test_a_few_shots_elsewhere_are_taken_alone():
    with pytest.warns(UserWarning, match="flat under shot 30"):
        found = members(*together(sailed(), sailed(ALONG[:5], 2000)))
    assert found[1] == list(range(30, 35))


@pytest.mark.slow
def test_each_line_gets_what_it_would_alone():
    line = rays()
    data = line.data[:12, :20]
    sources = np.outer(line.sources[:12], EAST)
    offsets = line.offsets[:20].numpy()
    options = {"interval": line.interval, "method": None, "passes": 1, "closed_loop": False}
    alone = demultiple(data, sources, offsets, sea_floor=0.17, **options)
    places = np.vstack([sources, [0, 500] - sources, sources + np.array([0, 1000])])
    floors = np.repeat([0.17, 0.17, 0.3], 12)
    with pytest.warns(UserWarning, match="Nothing was removed from shots 24 to 35"):
        result = demultiple(
            torch.cat([data, -3 * data, 0 * data]), places, offsets, sea_floor=floors, **options
        )
    assert result.fit is result.fits[0]
    assert len(result.fits) == 3
    assert snr(torch.cat([x * alone.multiples for x in (1, -3, 0)]), result.multiples) > 40
