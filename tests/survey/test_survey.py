import pickle
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

from tests.io.files import noise, reordered, shot_headers, write_segy, write_su
from torchsep import InputError
from torchsep.io import open_traces
from torchsep.survey import plan_survey, separate_gather, separate_survey

DATA, PREDICTION, HEADERS = noise(24, 20), noise(24, 20, seed=1), shot_headers()
SHUFFLE = np.random.default_rng(0).permutation(24)


def subtract(data, prediction):
    """A method whose result depends on which traces are in the gather, and on their order."""
    multiples = (sum(prediction) if isinstance(prediction, list) else prediction).cumsum(-2)
    return SimpleNamespace(primaries=data - multiples, multiples=multiples)


EXPECTED = DATA - PREDICTION.reshape(3, 8, 20).cumsum(1).reshape(24, 20)


@pytest.fixture
def data(tmp_path):
    return write_segy(tmp_path / "data.sgy", DATA, HEADERS)


def run(data, *predictions, **options):
    plan = plan_survey(data, *predictions, **options)
    output = data.with_stem("out")
    separate_survey(plan, subtract, output, overwrite=True)
    return open_traces(output).read()


def test_a_method_may_return_the_primaries_alone(data):
    outputs = data.with_stem("out"), data.with_stem("removed")
    separate_survey(plan_survey(data, data), lambda data, _: data / 4, *outputs)
    for path, share in zip(outputs, (0.25, 0.75), strict=True):
        assert_close(open_traces(path).read(), share * DATA)


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("order", "headers"),
    [
        (slice(None), HEADERS),
        (slice(None), {}),
        (slice(None), {"fldr": 1}),
        (slice(None), {**HEADERS, "sx": 10 * HEADERS["sx"], "cdp": HEADERS["cdp"] + 7}),
        (SHUFFLE, reordered(HEADERS, SHUFFLE)),
        (SHUFFLE, {**reordered(HEADERS, SHUFFLE), "tracf": np.arange(24)}),
        (SHUFFLE, {key: HEADERS[key][SHUFFLE] for key in ("fldr", "tracf")}),
    ],
    ids=["same", "blank", "filler", "rescaled", "shuffled", "renumbered", "few fields"],
)
def test_traces_are_paired(data, order, headers):
    prediction = write_su(data.with_name("p.su"), PREDICTION[order], headers, endian="little")
    assert_close(run(data, prediction), EXPECTED)


def test_arrays_and_files_with_headers_mix(data, tmp_path):
    np.save(tmp_path / "p.npy", PREDICTION.reshape(3, 8, 20).astype(float) / 2)
    np.save(tmp_path / "flat.npy", DATA)
    np.save(tmp_path / "cube.npy", DATA.reshape(3, 8, 20))
    predictions = tmp_path / "p.npy", write_segy(tmp_path / "p.sgy", PREDICTION / 2, HEADERS)
    for path in (data, tmp_path / "flat.npy", tmp_path / "cube.npy"):
        assert_close(run(path, *predictions).reshape(24, 20), EXPECTED)


@pytest.mark.parametrize("gather_by", [None, "FLDR", "9"])
def test_scattered_traces_are_collected_and_written_back_in_place(tmp_path, gather_by):
    data = write_segy(tmp_path / "data.sgy", DATA[SHUFFLE], reordered(HEADERS, SHUFFLE))
    prediction = write_segy(tmp_path / "p.sgy", PREDICTION, HEADERS)
    assert_close(run(data, prediction, gather_by=gather_by), EXPECTED[SHUFFLE])


def test_common_offset_sections(data):
    prediction = write_segy(data.with_stem("p"), PREDICTION, HEADERS)
    expected = DATA - PREDICTION.reshape(3, 8, 20).cumsum(0).reshape(24, 20)
    assert_close(run(data, prediction, gather_by="offset"), expected)


@pytest.mark.parametrize(
    ("headers", "labels", "sizes"),
    [
        ({"fldr": np.repeat([5, 3, 9], [20, 1, 3])}, ["fldr 5", "fldr 3", "fldr 9"], [20, 1, 3]),
        ({"fldr": np.repeat([1, 2, 1], 8)}, ["fldr 1", "fldr 2", "fldr 1"], [8, 8, 8]),
        ({"fldr": np.arange(24), "cdp": 1010}, ["cdp 1010"], [24]),
        ({"fldr": 7, "cdp": np.arange(24) // 2}, ["fldr 7"], [24]),
        ({"fldr": 1, "cdp": np.repeat([4, 5], 12)}, ["cdp 4", "cdp 5"], [12, 12]),
        ({}, ["all traces"], [24]),
    ],
    ids=["unequal", "number reused", "one CMP", "one shot", "CMP sorted", "blank"],
)
def test_the_gather_key_is_found(tmp_path, headers, labels, sizes):
    path = write_segy(tmp_path / "a.sgy", DATA, headers)
    gathers = plan_survey(path, path).gathers
    assert [gather.label for gather in gathers] == labels
    assert [len(gather.positions[0]) for gather in gathers] == sizes


@pytest.mark.parametrize(
    ("traces", "headers", "interval", "cause"),
    [
        (PREDICTION, HEADERS, 2000, "4 ms in .* 2 ms in"),
        (PREDICTION[:, :15], HEADERS, 4000, "20 samples in .* 15 in"),
        (PREDICTION[:16], shot_headers(2), 4000, "24 traces .* 16.* lacks fldr 103"),
        (PREDICTION, {**HEADERS, "delrt": 100}, 4000, "starts at 0 ms .* 100 ms"),
        (PREDICTION, {**HEADERS, "fldr": HEADERS["fldr"] + 3}, 4000, "fldr 101 .* 104"),
    ],
)
def test_files_that_disagree_are_refused_with_both_values(data, traces, headers, interval, cause):
    prediction = write_segy(data.with_stem("p"), traces, headers, interval=interval)
    with pytest.raises(InputError, match=cause):
        plan_survey(data, prediction)


def test_another_cmp_with_the_same_offsets_is_refused_unless_asked_for(tmp_path):
    data = write_su(tmp_path / "a.su", DATA, {"cdp": 10, "offset": np.arange(24)})
    prediction = write_su(tmp_path / "p.su", PREDICTION, {"cdp": 11, "offset": np.arange(24)})
    with pytest.raises(InputError, match=r"cdp 10 .* 11"):
        plan_survey(data, prediction)
    assert_close(run(data, prediction, pair_by_position=True), DATA - PREDICTION.cumsum(0))


def test_volumes(data, tmp_path):
    (volume,) = plan_survey(data, data, ndim=3).gathers
    np.testing.assert_array_equal(volume.read()[0], DATA.reshape(3, 8, 20))
    np.save(array := tmp_path / "a.npy", DATA.reshape(2, 3, 4, 20))
    shapes = [gather.read()[0].shape for gather in plan_survey(array, array, ndim=3).gathers]
    assert shapes == [(3, 4, 20)] * 2
    with pytest.raises(InputError, match="not a regular volume"):
        plan_survey(data, data, ndim=3, gather_by="cdp")


def test_a_gather_past_the_limit_is_refused(data, monkeypatch):
    monkeypatch.setattr("torchsep.survey.planning.plan.MAX_GATHER_SAMPLES", 200)
    assert len(plan_survey(data, data).gathers) == 3
    (volume,) = plan_survey(data, data, ndim=3).gathers  # the limit is on each of its gathers
    with pytest.raises(InputError, match="limit of 200"):
        separate_gather(volume, subtract)
    with pytest.raises(InputError, match=r"limit of 200.*--gather-by"):
        plan_survey(data, data, gather_by="iline")


def test_a_pickled_gather_separates_by_itself(data):
    plan = plan_survey(data, write_segy(data.with_stem("p"), PREDICTION, HEADERS))
    result = separate_gather(pickle.loads(pickle.dumps(plan.gathers[1])), subtract)
    assert_close(pickle.loads(pickle.dumps(result)).primaries, EXPECTED[8:16])


@pytest.mark.slow
def test_memory_follows_the_gather(tmp_path):
    path = write_segy(tmp_path / "a.sgy", noise(2000, 4000), shot_headers(100, 20))
    separate_gather(plan_survey(path, path).gathers[0], subtract)  # imports are not counted
    tracemalloc.start()
    plan = plan_survey(path, path)
    separate_survey(plan, subtract, tmp_path / "out.sgy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 3
