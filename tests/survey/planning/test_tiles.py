from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.io.files import noise, shot_headers, write_segy
from torchsep import InputError
from torchsep.io import open_traces
from torchsep.methods import Global, Windowed
from torchsep.survey import Resources, plan_survey, separate_survey
from torchsep.survey.planning.tiles import Tiling

SMALL = Resources(memory="720MB")
SHAPE = (40, 42, 160)
PREDICTION = noise(*SHAPE, seed=1)
PRIMARIES = noise(*SHAPE) / 4
DATA = PRIMARIES - 2 * np.roll(PREDICTION, 2, -1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plan(data=DATA, prediction=PREDICTION):
    np.save("data.npy", data)
    np.save("prediction.npy", prediction)
    return plan_survey("data.npy", "prediction.npy", ndim=data.ndim)


def halve(data, prediction):
    return SimpleNamespace(primaries=data - prediction / 2, multiples=prediction / 2)


@settings(max_examples=25)
@given(st.lists(st.integers(1, 90), min_size=1, max_size=2), st.integers(1, 300), st.integers(0, 9))
def test_tiles_overlap_and_blend_back_to_the_whole(traces, samples, cuts):
    tiling = Tiling((*traces, samples), (1,) * (len(traces) + 1))
    for _ in range(cuts):
        tiling = tiling.finer() or tiling
    whole = noise(*tiling.shape)
    halves = slice(0, traces[0] // 2), slice(traces[0] // 2, traces[0])
    blended = [tiling.blend(rows, lambda tile: whole[tiling.window(tile)]) for rows in halves]
    np.testing.assert_array_equal(np.concatenate(blended).astype(np.float32), whole)

    # Tiles that disagree by one give a ramp as long as the overlap, and no step.
    def checkered(tile):
        return np.full(tiling.tile_shape, sum(np.unravel_index(tile, tiling.counts)) % 2)

    ramps = tiling.blend(slice(0, traces[0]), checkered)
    for axis, overlap in enumerate(tiling.overlaps):
        assert np.abs(np.diff(ramps, axis=axis)).max(initial=0) < 2 / overlap


def test_a_tiled_volume_goes_back_under_its_headers():
    headers = shot_headers(*SHAPE[:2])
    write_segy("data.sgy", DATA.reshape(-1, 160), headers)
    np.save("prediction.npy", PREDICTION)
    volume = plan_survey("data.sgy", "prediction.npy", ndim=3)
    summary = separate_survey(volume, halve, "out.sgy", "m.sgy", resources=SMALL)
    assert (summary.pieces, summary.gathers) == (8, 40)
    expected = DATA - PREDICTION / 2
    np.testing.assert_array_equal(open_traces("out.sgy").read().reshape(SHAPE), expected)
    np.testing.assert_array_equal(open_traces("m.sgy").read().reshape(SHAPE), PREDICTION / 2)
    assert summary.energy_removed == pytest.approx(1 - (expected**2).sum() / (DATA**2).sum(), 1e-4)


@pytest.mark.parametrize("gain", [1e-20, 1e20])
def test_tiles_share_one_match_and_keep_mutes(gain):
    # In one corner the prediction is a faint copy of the primaries, which a tile's own match
    # would scale up and remove.
    corner = np.s_[:28, :29]
    data, prediction = DATA.copy(), PREDICTION.copy()
    data[corner], prediction[corner] = PRIMARIES[corner], 1e-3 * PRIMARIES[corner]
    muted = np.broadcast_to(np.arange(160) < 2 * np.arange(42)[:, None], SHAPE).copy()
    muted[:, 20] = muted[17] = True
    data[muted] = 0
    volume = plan(gain * data, prediction / np.float32(gain))
    assert separate_survey(volume, Global(ndim=3), "out.npy", resources=SMALL).pieces == 8
    primaries = np.load("out.npy") / gain
    assert not primaries[muted].any()
    np.testing.assert_allclose(primaries[corner], data[corner], atol=0.01)
    inside = ~muted & (np.arange(160) >= 2)
    assert np.std((primaries - PRIMARIES)[inside]) < 0.5 * PRIMARIES.std()


def test_a_gather_past_the_budget_is_tiled_too():
    gather = plan(DATA.reshape(-1, 160)[:400], PREDICTION.reshape(-1, 160)[:400])
    summary = separate_survey(gather, halve, "out.npy", resources=Resources(memory="520MB"))
    assert summary.pieces > summary.gathers == 1
    expected = (DATA - PREDICTION / 2).reshape(-1, 160)[:400]
    np.testing.assert_array_equal(np.load("out.npy"), expected)


@pytest.mark.parametrize(("stop", "kept"), [(5, 4), (8, 7)], ids=["among the tiles", "blending"])
def test_tiles_resume_to_the_same_bytes(monkeypatch, stop, kept):
    volume, method = plan(), Windowed(ndim=3, taps=3)
    separate_survey(volume, method, "whole.npy", resources=SMALL)

    def interrupt(*arguments):
        if arguments[0] == stop or isinstance(arguments[0], Tiling):
            raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patched.setattr(Tiling, "blend", interrupt)
        separate_survey(volume, method, "out.npy", resources=SMALL, progress=interrupt)
    with pytest.raises(InputError, match="tiles has changed"):
        separate_survey(volume, method, "out.npy", resume=True)
    Path("out.npy.torchsep.tiles/0-1.npy").write_bytes(b"damaged")
    summary = separate_survey(volume, method, "out.npy", resources=SMALL, resume=True)
    assert summary.resumed_pieces == kept
    assert Path("out.npy").read_bytes() == Path("whole.npy").read_bytes()
    assert not list(Path().glob("*.torchsep.*"))


def test_a_large_volume_is_planned_within_the_budget():
    np.lib.format.open_memmap("big.npy", "w+", np.float32, (361, 361, 1024))  # takes no disk
    (volume,) = plan_survey("big.npy", "big.npy", ndim=3).gathers
    sizes = [np.prod(Resources(memory=size).tiling(volume).tile_shape) for size in ("2GB", "8GB")]
    assert 1e6 < sizes[0] < 2e9 / 700 < sizes[1] < 8e9 / 700
