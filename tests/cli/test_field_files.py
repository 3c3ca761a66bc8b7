"""Each oddity of a field file gives the clean file's result, or its true cause."""

import io
import os
import stat
import sys
from pathlib import Path

import numpy as np
import pytest
import segyio

from tests.io.files import patch, reordered, write_segy, write_su
from torchsep.cli.config import configured_method
from torchsep.io import open_traces
from torchsep.metrics import snr
from torchsep.survey import Resources, plan_survey
from torchsep.survey.planning.tiles import Tiling

SHOT, CHANNEL = np.divmod(np.arange(10 * 16), 16)
OFFSETS = 24 + 12 * CHANNEL
HEADERS = {"fldr": 101 + SHOT, "tracf": 1 + CHANNEL, "offset": OFFSETS, "trid": 1 + 0 * SHOT}
HEADERS |= {"sx": 5000 + 24 * SHOT, "gx": 5000 + 24 * SHOT - OFFSETS}


def event(time):
    lags = 0.004 * np.arange(128) - np.hypot(time + 0.001 * SHOT, OFFSETS / 1500)[:, None]
    return (1 - 2 * (square := (20 * np.pi * lags) ** 2)) * np.exp(-square)


PRIMARIES = 500 * event(0.12) + np.random.default_rng(0).normal(0, 0.1, (160, 128))
MULTIPLES = 70 * event(0.36) - 180 * event(0.24)
DATA = (PRIMARIES + MULTIPLES).astype("f4")
QUICK = ("--method", "windowed", "--workers", "1", "--overwrite")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stored(path="out.sgy"):
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:]


@pytest.fixture
def both(command):
    """Predict unless a prediction is given, separate, and return the primaries and the report."""

    def run(data, headers, *more, prediction=None, theirs=None, code=5):
        write_segy("data.sgy", data, headers, code=code)
        if prediction is None:
            command("predict", "data.sgy", "-o", "srme.sgy", "--overwrite", *more)
        else:
            write_segy("srme.sgy", prediction, theirs or headers)
        report = command("separate", "data.sgy", "srme.sgy", "-o", "out.sgy", *QUICK, *more)
        return stored(), report

    return run


def with_flagged_traces():
    """Channel 7 is dead noise with no headers, and a time break leads each shot."""
    data, is_dead = DATA.copy(), CHANNEL == 6
    data[is_dead] = np.random.default_rng(1).normal(0, 300, (10, 128))
    headers = {key: np.where(is_dead, 2 * (key == "trid"), x) for key, x in HEADERS.items()}
    starts = np.arange(0, 160, 16)
    headers = {key: np.insert(x, starts, 4 * (key == "trid")) for key, x in headers.items()}
    return np.insert(data, starts, np.r_[np.nan, np.full(127, 900)], 0), headers


@pytest.mark.slow
def test_flagged_traces_take_no_part_and_are_copied(both, command):
    clean, _ = both(DATA * (CHANNEL != 6)[:, None], HEADERS)
    data, headers = with_flagged_traces()
    found, report = both(data, headers)
    is_live = headers["trid"] == 1
    assert "10 as dead and 10 as auxiliary" in report
    assert snr(clean[CHANNEL != 6], found[is_live]) > 60
    np.testing.assert_equal(found[~is_live], data[~is_live])
    assert not stored("srme.sgy")[~is_live].any()

    command("demultiple", "data.sgy", "-o", "out.sgy", "--multiples", "removed.sgy", *QUICK)
    np.testing.assert_equal(stored()[~is_live], data[~is_live])
    assert not stored("removed.sgy")[~is_live].any()


@pytest.mark.parametrize("kept", [CHANNEL >= 0, CHANNEL != 6], ids=["auxiliary", "both"])
def test_a_prediction_may_leave_flagged_traces_out(both, kept):
    data, headers = with_flagged_traces()
    order = np.flatnonzero(kept)[::-1]
    found, _ = both(data, headers, prediction=MULTIPLES[order], theirs=reordered(HEADERS, order))
    clean, _ = both(DATA * (CHANNEL != 6)[:, None], HEADERS, prediction=MULTIPLES * kept[:, None])
    assert snr(clean[CHANNEL != 6], found[headers["trid"] == 1]) > 40


def test_an_array_keeps_the_traces_that_its_prediction_flags(command):
    np.save("data.npy", DATA)
    write_segy("srme.sgy", MULTIPLES, HEADERS | {"trid": np.where(CHANNEL, 1, 4)})
    command("separate", "data.npy", "srme.sgy", "-o", "out.npy", *QUICK)
    np.testing.assert_equal(np.load("out.npy")[CHANNEL == 0], DATA[CHANNEL == 0])


def test_weights_are_applied_for_any_reader(both):
    weights = 3 + CHANNEL % 3
    data, headers = np.rint(DATA * 2.0 ** weights[:, None]), HEADERS | {"trwf": weights}
    found, _ = both(data, headers, prediction=MULTIPLES, theirs=HEADERS, code=3)
    np.testing.assert_equal(open_traces("out.sgy").read(), found)
    assert snr(both(DATA, HEADERS, prediction=MULTIPLES)[0], found) > 40


@pytest.mark.slow
@pytest.mark.parametrize("samples", [slice(70, 71), slice(None)], ids=["spike", "trace"])
def test_a_wild_trace_is_named_and_harms_no_other(both, samples):
    data, others = DATA.copy(), np.arange(160) != 72
    data[72, samples] = np.random.default_rng(1).normal(0, 1e7, 128)[samples]
    clean, (found, report) = both(DATA, HEADERS)[0], both(data, HEADERS)
    assert snr(clean[others], found[others]) > 35
    np.testing.assert_allclose(found[72, samples], data[72, samples], rtol=1e-4)
    assert "trace 73 of the file, number 9 of fldr 105" in report
    assert "fldr 101:" not in report


@pytest.mark.slow
@pytest.mark.parametrize(
    "where",
    [np.s_[64:80, 70], np.s_[70:76], np.s_[64:80]],
    ids=["all channels", "six traces", "a shot"],
)
def test_a_burst_is_named_and_harms_no_other_shot(both, command, where):
    data = DATA.copy()
    data[where] = np.random.default_rng(1).uniform(1e6, 1e7, DATA.shape)[where]
    clean, found = (snr(PRIMARIES[SHOT != 4], both(x, HEADERS)[0][SHOT != 4]) for x in (DATA, data))
    assert found > clean - 1
    assert "of fldr 105" in command("info", "data.sgy")


@pytest.mark.slow
def test_a_spike_in_a_midpoint_of_low_fold(both):
    midpoints = 4 * SHOT - CHANNEL + 20
    order, data = np.lexsort((OFFSETS, midpoints)), DATA.copy()
    data[27, 70], others = 1e7, order != 27
    assert (midpoints == midpoints[27]).sum() == 3
    headers = reordered(HEADERS | {"cdp": midpoints}, order)
    clean, found = (both(x[order], headers)[0] for x in (DATA, data))
    assert snr(clean[others], found[others]) > 35


def test_amplitudes_that_rise_steeply_are_not_wild(both):
    fading = MULTIPLES * np.exp(-CHANNEL / 1.5)[:, None]
    assert snr(PRIMARIES, both(PRIMARIES + fading, HEADERS, prediction=fading)[0]) > 35


@pytest.mark.parametrize(
    "kept",
    [np.s_[:146], np.s_[14:], (SHOT != 4) | (CHANNEL < 2), np.arange(160) != 40],
    ids=["short last", "short first", "short within", "one absent"],
)
@pytest.mark.parametrize(
    "changes",
    [{}, {"tracf": 0, "offset": OFFSETS * (np.arange(160) != 57)}],
    ids=["channels", "a stray offset"],
)
def test_merged_gathers_of_unequal_size_are_split(kept, changes):
    kept = np.arange(160)[kept]
    headers = reordered(HEADERS | dict.fromkeys(("fldr", "sx", "gx"), 0 * SHOT), kept)
    changes = {key: np.broadcast_to(x, 160)[kept] for key, x in changes.items()}
    path = write_segy("a.sgy", DATA[kept], headers | changes)
    found = [gather.shape[0] for gather in plan_survey(path, path).gathers]
    assert found == np.bincount(SHOT[kept]).tolist()


def test_split_spreads_of_unequal_size_are_split():
    offsets = np.delete(12 * abs(CHANNEL - 8), 40)
    path = write_segy("a.sgy", DATA[1:], {"offset": offsets})
    assert [g.shape[0] for g in plan_survey(path, path).gathers] == [16, 16, 15, *[16] * 7]


@pytest.mark.parametrize("channel", [0, 15])
def test_a_blank_dead_trace_at_the_end_of_a_spread_keeps_its_shot(channel):
    headers = {k: np.where(channel == CHANNEL, 2 * (k == "trid"), x) for k, x in HEADERS.items()}
    path = write_segy("a.sgy", DATA, headers)
    assert plan_survey(path, path, ndim=3).gathers[0].shape == (10, 16, 128)


@pytest.mark.parametrize(
    "changes",
    [
        {"fldr": 101 + SHOT - (SHOT == 3)},
        {"fldr": 0},
        {"fldr": 7, "tracf": 1 + np.arange(160)},
        {"fldr": 0, "tracf": 0, "offset": 12 * abs(CHANNEL - 8)},
    ],
    ids=["repeated", "absent", "by offsets", "split spread"],
)
def test_merged_gathers_are_split(changes):
    path = write_segy("a.sgy", DATA, HEADERS | {"sx": 0, "gx": 0} | changes)
    found = [gather.positions[0].tolist() for gather in plan_survey(path, path).gathers]
    assert found == np.arange(160).reshape(10, 16).tolist()


@pytest.mark.parametrize(
    "changes",
    [
        {"tracf": 1 + CHANNEL % 8},
        {"tracf": 1 + (CHANNEL + 5) % 16, "offset": 12 * abs(CHANNEL - 8)},
        {"tracf": 0, "offset": OFFSETS * (CHANNEL != 9)},
        {"tracf": 0, "offset": np.where(CHANNEL == 15, 60, OFFSETS)},
        {"tracf": 0, "offset": np.random.default_rng(0).integers(500, size=160)},
    ],
    ids=["sections", "rolled", "stray", "stray at the end", "unsorted"],
)
def test_one_gather_is_not(changes):
    path = write_segy("a.sgy", DATA, HEADERS | changes)
    assert len(plan_survey(path, path).gathers) == 10


def test_a_shot_number_in_other_bytes(command):
    path = write_segy(Path("a.sgy"), DATA[:32])
    for trace in range(32):
        patch(path, 3600 + 752 * trace + 201, int(70_000 + SHOT[trace]).to_bytes(4))
    assert "give --gather-by 201:4" in command("info", "a.sgy", "--gather-by", "201")
    for key in ("201:4", "201-204", "204:1"):
        assert "2 gathers of 16 traces" in command("info", "a.sgy", "--gather-by", key)
    assert "1, 2 or 4 bytes" in command("info", "a.sgy", "--gather-by", "239:4", status=1)


FLIPPED = np.arange(160).reshape(10, 16)[:, ::-1].ravel()
RENUMBERED = reordered(HEADERS, FLIPPED) | {"tracf": 1 + CHANNEL}


@pytest.mark.parametrize(
    "changes",
    [
        {"offset": -OFFSETS[FLIPPED], "sx": 0, "gx": 0},
        {"offset": 0, "scalco": -100} | {key: 100 * RENUMBERED[key] for key in ("sx", "gx")},
    ],
    ids=["other sign", "other scalar"],
)
def test_a_flipped_prediction_is_paired_by_where_it_lies(changes):
    write_segy("data.sgy", DATA, HEADERS)
    plan = plan_survey("data.sgy", write_segy("srme.sgy", DATA, RENUMBERED | changes))
    assert np.concatenate([g.positions[1] for g in plan.gathers]).tolist() == FLIPPED.tolist()


@pytest.mark.parametrize("flipped", [SHOT >= 0, SHOT == 4], ids=["all", "one shot"])
def test_or_is_refused(command, flipped):
    offsets = np.where(flipped, OFFSETS[FLIPPED], OFFSETS) + 5
    write_segy("data.sgy", DATA, HEADERS)
    write_segy("srme.sgy", DATA, RENUMBERED | {"offset": offsets, "sx": 0, "gx": 0})
    assert "do not pair" in command("separate", "data.sgy", "srme.sgy", "-o", "o.sgy", status=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scalar",
    [0, np.where(SHOT < 4, -100, 0), -100 * (np.arange(160) != 70), 100],
    ids=["all", "some", "one", "sign"],
)
def test_a_lost_coordinate_scalar(both, scalar):
    clean, _ = both(DATA, HEADERS)
    centimetres = {key: 100 * HEADERS[key] for key in ("sx", "gx")}
    assert snr(clean, both(DATA, HEADERS | centimetres | {"scalco": scalar})[0]) > 60


@pytest.mark.parametrize("tiles", [1, 2])
def test_delays_are_aligned(both, tiles, monkeypatch):
    monkeypatch.setattr(Resources, "tiling", lambda _, gather: Tiling(gather.shape, (1, tiles)))
    delays, options = 3 * (CHANNEL % 4), ("--method", "threshold")
    window = np.arange(160)[:, None], delays[:, None] + np.arange(119)
    prediction, muted = np.roll(MULTIPLES, 1, 0), np.zeros_like(DATA)
    muted[window] = 1
    clean, _ = both(DATA * muted, HEADERS, *options, prediction=prediction * muted)
    late = HEADERS | {"delrt": 100 + 4 * delays}
    found, report = both(DATA[window], late, *options, prediction=prediction[window])
    assert ("Tiles" in report) == (tiles > 1)
    assert snr(clean[window], found) > 90


def test_a_changing_interval(command):
    write_segy("a.sgy", DATA, HEADERS | {"dt": np.where(SHOT == 1, 2000, 4000)})
    words = "from 4 ms to 2 ms at trace 17, in fldr 102"
    assert words in command("info", "a.sgy")
    for start in (("predict",), ("demultiple",), ("separate", "a.sgy")):
        assert words in command(*start, "a.sgy", "-o", "out.sgy", status=1)


def test_the_d2_of_su_is_no_inline(command):
    write_su(Path("a.su"), DATA, HEADERS | {"iline": np.float32(12.5).view("i4")})
    assert "iline" not in command("info", "a.su")


def test_removing_almost_nothing_is_said(both):
    assert "almost nothing" in both(DATA, HEADERS, prediction=0 * DATA)[1]
    assert "almost nothing" not in both(DATA, HEADERS, prediction=MULTIPLES)[1]


@pytest.mark.parametrize("text", ["16:32", "016:032", "[016, 032]"])
def test_numbers_are_decimal(text):
    Path("a.yaml").write_text(f"method: windowed\ntaps: 011\nwindow: {text}")
    for given in ((None, Path("a.yaml"), ()), ("windowed", None, (f"window={text}", "taps=011"))):
        method = configured_method(*given, None)[2]
        assert (method.window, method.taps) == ((16, 32), 11)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('method: windowed\ntaps: "11"', "the text '11'"),
        ("method:\ntaps: 11", "method is empty"),
        ("_target_: torchsep.methods.Method", "only the base"),
        ("_target_: torchsep.methods.Iterative\niterations: 2", "only the base"),
    ],
)
def test_a_config_gets_its_true_cause(command, text, cause):
    Path("a.yaml").write_text(text)
    write_segy("a.sgy", DATA, HEADERS)
    assert cause in command("demultiple", "a.sgy", "-o", "o.sgy", "--config", "a.yaml", status=1)


@pytest.mark.slow
@pytest.mark.parametrize("mode", [0o600, 0o440])
def test_an_overwritten_output_keeps_its_permissions(both, mode):
    both(DATA, HEADERS)
    outputs = [Path(name) for name in ("srme.sgy", "out.sgy", "out.sgy.json")]
    for path in outputs:
        path.chmod(mode)
    both(DATA, HEADERS)
    assert {stat.S_IMODE(path.stat().st_mode) for path in outputs} == {mode}


@pytest.mark.slow
def test_su_goes_through_pipes(command, monkeypatch):
    write_su(Path("a.su"), DATA, HEADERS)
    for words in (("predict", "{}", "--overwrite"), ("separate", "{}", "predict.su", *QUICK)):
        command(*(word.format("a.su") for word in words), "-o", f"{words[0]}.su")
        before, out = set(Path().iterdir()), io.TextIOWrapper(io.BytesIO())
        with monkeypatch.context() as pipes:
            pipes.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("a.su").read_bytes())))
            pipes.setattr(sys, "stdout", out)
            command(*(word.format("-") for word in words), "-o", "-")
        assert out.buffer.getvalue() == Path(f"{words[0]}.su").read_bytes()
        assert set(Path().iterdir()) == before


@pytest.mark.parametrize(
    ("data", "output", "cause"),
    [
        ("a.sgy", "-", "SU only"),
        ("a.sgy", "out.sgy.gz", "gzip"),
        ("a.sgy", "out.RSF", "Madagascar"),
        ("a.rsf", "out.sgy", "Madagascar"),
    ],
)
def test_other_formats_are_refused_by_name(command, data, output, cause):
    write_segy("a.sgy", DATA, HEADERS)
    Path("a.rsf").write_text('n1=128 n2=160 data_format="native_float" in="a.rsf@"')
    assert cause in command("predict", data, "-o", output, status=1)
    assert sorted(os.listdir()) == ["a.rsf", "a.sgy"]  # noqa: PTH208
