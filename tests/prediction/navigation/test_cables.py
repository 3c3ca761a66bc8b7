import numpy as np
import pytest
import torch

from torchsep import InputError
from torchsep.prediction import Shots
from torchsep.prediction.shots import lines_of

CABLES, CHANNELS, SHOTS = 4, 12, 14


def sailed(heading=1, abeam=0.0, feathering=0.1, bend=0.0):
    """Return the sources and the offsets, as x + iy. Two sources fire in turn."""
    guns = 25j * (-1) ** np.arange(SHOTS)
    behind = 25.0 * np.arange(CHANNELS)
    cable = behind * np.exp(1j * feathering) + 1j * bend * behind**2
    spread = (-100 + 100j * (1.5 - np.arange(CABLES))[:, None] - cable).ravel()
    boat = 25 * (np.arange(SHOTS) - SHOTS / 2) + guns
    return 9000 + 1j * abeam + heading * boat, heading * (spread - guns[:, None])


def arguments(*lines, turn=0.6):
    places = (np.concatenate(x) * np.exp(1j * turn) for x in zip(*lines, strict=True))
    sources, offsets = (np.stack([x.real, x.imag], -1) for x in places)
    data = torch.arange(offsets[..., 0].size).view(len(sources), -1, 1).expand(-1, -1, 32).float()
    return data, sources, offsets, 0.004


def cables_of(shots):
    """The cable that each gather's traces were given in."""
    return [np.unique(row % (CABLES * CHANNELS) // CHANNELS).tolist() for row in shots.positions]


@pytest.mark.parametrize("bend", [0, 5e-4])
def test_sail_lines_and_cables_are_found_whichever_way_they_run(bend):
    data, *geometry = arguments(sailed(bend=bend), sailed(-1, 230, -0.12), sailed(1, 380, 0))
    shots = Shots.of(data, *geometry)
    assert (len(shots.sail_lines), len(shots.by_cable)) == (3, 3 * CABLES)
    assert cables_of(shots) == [[cable] for cable in shots.cables[:, 1]]
    assert (np.diff(shots.offsets) > 0).all()
    assert all((np.diff(shots.along[cable]) > 0).all() for cable in shots.by_cable)
    assert torch.equal(shots.as_given(shots.read()), data)
    assert shots.named(SHOTS + 2, "shot {}".format) == "shot 2, cable 2"


def test_the_order_of_the_channels_does_not_matter():
    sources, offsets = sailed()
    order = np.random.default_rng(0).permutation(offsets.shape[1])
    plain, mixed = (Shots.of(*arguments((sources, x))) for x in (offsets, offsets[:, order]))
    np.testing.assert_allclose(mixed.vectors, plain.vectors)


def test_a_lost_fix_and_a_lost_receiver_are_mended():
    data, sources, offsets, interval = arguments(sailed())
    sound = Shots.of(data, sources, offsets, interval)
    sources[6] = offsets[6] = offsets[3, 17] = np.nan
    with pytest.warns(UserWarning, match="shot [36]"):
        mended = Shots.of(data, sources, offsets, interval)
    assert cables_of(mended) == cables_of(sound)
    receivers = [x.sources @ [[1], [1j]] + x.vectors for x in (mended, sound)]
    np.testing.assert_allclose(*receivers, atol=1e-6)


def test_lines_that_cross_or_lie_far_apart_are_surveys_of_their_own():
    lines = sailed(), sailed(1j), sailed(1, 5000), sailed(-1, 200)
    found = lines_of(*arguments(*lines), None)
    assert [np.unique(members // SHOTS).tolist() for members, _ in found] == [[0, 3], [1], [2]]


def test_receivers_all_round_the_source_are_declined_by_name():
    sources, offsets = sailed()
    with pytest.raises(InputError, match="do not trail the source"):
        Shots.of(*arguments((sources, offsets - offsets.mean())))
