"""Files whose headers or ends are not what the standard says."""

import signal
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
import segyio

from tests.io.files import noise, patch, shot_headers, write_segy, write_su
from torchsep import InputError
from torchsep.io import TraceWriter, open_traces
from torchsep.io.evidence import true_format
from torchsep.io.samples import BYTE_ORDERS, SampleFormat
from torchsep.survey import plan_survey
from torchsep.synthetic import crossing_events

TRACES, HEADERS = noise(24, 100), shot_headers()
TEXT = "C 1 some words".ljust(3200).encode("cp037")
FLOATS = [
    SampleFormat(kind, 4, order) for kind in ("IBM float", "IEEE float") for order in BYTE_ORDERS
]
WAVES = crossing_events(24, 128).data.numpy()
SIGNALS = {
    "white": TRACES,
    "waves": 300 * WAVES + 0.1 * noise(24, 128),
    "waves with no noise": WAVES * 1e-9,
    "whole numbers": np.rint(2000 * TRACES),
    "heavy tails": TRACES**5,
}


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", SIGNALS)
@pytest.mark.parametrize("stored", FLOATS, ids=str)
def test_floats_are_known_under_any_label(name, stored):
    raw = stored.encode(SIGNALS[name])
    assert [true_format(raw, label) for label in FLOATS] == [stored] * 4


@pytest.mark.parametrize(("dtype", "gain"), [("i2", 3), ("i2", 30), ("i4", 1e3), ("i4", 1e5)])
def test_integers_are_known_in_either_order(dtype, gain):
    raw = (gain * SIGNALS["waves"]).astype(f"<{dtype}").view("u1")
    labels = [SampleFormat("integer", int(dtype[1]), order) for order in BYTE_ORDERS]
    assert [true_format(raw, label).order for label in labels] == ["little"] * 2


@pytest.mark.parametrize("step", [1, 0.37])
@pytest.mark.parametrize("stored", FLOATS, ids=str)
def test_a_few_rounded_values_are_known_under_any_label(stored, step):
    raw = stored.encode(step * np.rint(4 * TRACES))
    assert [true_format(raw, label) for label in FLOATS] == [stored] * 4


@pytest.mark.parametrize("gain", [4, 1e4, 1e7])
@pytest.mark.parametrize("order", BYTE_ORDERS)
def test_integers_are_known_under_the_label_of_floats(order, gain):
    stored = SampleFormat("integer", 4, order)
    raw = (gain * TRACES).astype(stored.dtype).view("u1")
    assert [true_format(raw, label) for label in FLOATS] == [stored] * 4


def unnormalised(values, share):
    words = FLOATS[0].encode(values).view(">u4").astype("u4")
    moved = (words & 0xFF000000) + 2**24 | (words & 0xFFFFFF) >> 4
    chosen = np.random.default_rng(0).random(words.shape) < share
    return np.where(chosen, moved, words).astype(">u4").view("u1")


@pytest.mark.parametrize(
    ("raw", "label"),
    [
        *(
            (unnormalised(x, share), FLOATS[0])
            for x in (TRACES, SIGNALS["waves"])
            for share in (0.08, 1)
        ),
        (FLOATS[2].encode(1500 + 10 * TRACES), FLOATS[2]),
        (FLOATS[2].encode(1 + np.abs(TRACES) / 9), FLOATS[2]),
        (FLOATS[2].encode(TRACES * 10.0 ** (5 * noise(24, 100, seed=1))), FLOATS[2]),
        (FLOATS[2].encode(np.array([[0, 0.5, 1 - 2.0**-24, -0.0]])), FLOATS[2]),
        (FLOATS[2].encode(np.rint(8 * TRACES) * (np.abs(TRACES) > 1.1)), FLOATS[2]),
        ((256 * np.rint(30 * TRACES)).astype(">i2").view("u1"), SampleFormat("integer", 2, "big")),
        ((4e8 * TRACES).astype(">i4").view("u1"), SampleFormat("integer", 4, "big")),
    ],
)
def test_sound_but_unusual_samples_keep_their_label(raw, label):
    assert true_format(raw, label) == label


@pytest.mark.parametrize("stored", ["<f4", ">f4"])
def test_a_mislabelled_file_is_read_and_its_output_is_sound(tmp_path, stored):
    path = write_segy(tmp_path / "a.sgy", TRACES.astype(stored).view(">f4"), HEADERS)
    file = open_traces(patch(path, 3225, b"\0\1"))
    assert "look like 4-byte IEEE" in file.notes[0]
    TraceWriter("out.sgy", file).write(np.arange(24), file.read())
    with segyio.open("out.sgy", ignore_geometry=True) as written:
        np.testing.assert_equal(written.trace.raw[:], TRACES)


@pytest.mark.parametrize(("trid", "dt"), [(2, 0), (4, 1000)])
def test_the_interval_is_that_of_the_live_traces(tmp_path, trid, dt):
    is_first = np.arange(24) == 0
    headers = {"trid": np.where(is_first, trid, 1), "dt": np.where(is_first, dt, 4000)}
    stated = open_traces(segy := write_segy(tmp_path / "a.sgy", TRACES, headers))
    assert not stated.notes
    for path in (patch(segy, 3217, bytes(2)), write_su(tmp_path / "a.su", TRACES, headers)):
        assert open_traces(path).interval == 0.004


def revision_2(raw, trailers, traces=0):
    raw = bytearray(raw)
    raw[3500], raw[3512:3520] = 2, traces.to_bytes(8)
    raw[3528:3532] = trailers.to_bytes(4, signed=True)
    return bytes(raw)


ODD = {
    "padding": lambda raw: raw + bytes(400),
    "padding of whole traces": lambda raw: raw + bytes(3 * 640),
    "open trailers that could be traces": lambda raw: revision_2(raw, -1) + TEXT,
    "open trailers that are not text": lambda raw: revision_2(raw, -1) + bytes(range(200)) * 32,
    "open trailers and a count": lambda raw: revision_2(raw, -1, 24) + b"\1" * 3200,
    "an unannounced trailer": lambda raw: raw + TEXT,
    "open trailers and padding": lambda raw: revision_2(raw, -1) + TEXT + bytes(640),
    "counted trailers and padding": lambda raw: revision_2(raw, 1) + b"\1" * 3200 + bytes(400),
    "a blank text header": lambda raw: raw[:3600] + bytes(3200) + raw[3600:],
    "lines of UTF-8": lambda raw: (
        raw[:3600] + "C Größe".encode().ljust(80, b"\0") * 40 + raw[3600:]
    ),
    "a tape label": lambda raw: b"   1SY2.0RECORD".ljust(128) + raw,
    "a label in EBCDIC": lambda raw: "0001SY1.0RECORD".ljust(128).encode("cp037") + raw,
    "too many text headers": lambda raw: raw[:3504] + b"\0\2" + raw[3506:],
    "too few": lambda raw: raw[:3600] + 2 * TEXT + raw[3600:],
    "text that never ends": lambda raw: (
        raw[:3504] + b"\xff\xff" + raw[3506:3600] + TEXT + raw[3600:]
    ),
}


@pytest.mark.parametrize("name", ODD)
def test_whole_files_are_read_and_written_alike(tmp_path, name):
    path = write_segy(tmp_path / "a.sgy", TRACES, HEADERS)  # 3200 bytes are 5 of its traces
    path.write_bytes(ODD[name](path.read_bytes()))
    np.testing.assert_equal((file := open_traces(path)).read(), TRACES)
    TraceWriter(out := tmp_path / "out.sgy", file).write(np.arange(24), TRACES)
    assert out.read_bytes() == path.read_bytes()


def test_padding_follows_su_too_and_hides_no_cut(tmp_path):
    path = write_su(tmp_path / "a.su", TRACES * (np.arange(100) < 50), HEADERS)
    whole = path.read_bytes()
    path.write_bytes(whole + bytes(1000))
    assert open_traces(path).shape == (24, 100)
    path.write_bytes(whole[:-20])
    with pytest.raises(InputError, match="cut short"):
        open_traces(path)


@pytest.mark.parametrize(("first", "second"), [(100, 100), (100, 70), (40, 40)])
def test_joined_files_are_named(tmp_path, first, second):
    parts = [write_segy(tmp_path / "a.sgy", TRACES[:, :n]).read_bytes() for n in (first, second)]
    (tmp_path / "a.sgy").write_bytes(b"".join(parts))  # 3600 bytes are 9 traces of 40 samples
    with pytest.raises(InputError, match=f"joined: after trace 24, at byte {len(parts[0])}"):
        open_traces("a.sgy")


@pytest.mark.parametrize("trailers", [-1, 1])
def test_traces_are_never_taken_for_trailers(tmp_path, trailers):
    path = write_segy(tmp_path / "a.sgy", TRACES[:, :70], HEADERS)
    whole = revision_2(path.read_bytes(), trailers) + TEXT
    for padding in range(0, 520, 40):
        path.write_bytes(whole + bytes(padding))
        assert open_traces(path).traces == 24
    path.write_bytes(whole[: 3600 + 10 * 520 + 3200])
    with pytest.raises(InputError, match=r"cut short.* in trace 17"):
        open_traces(path)


@pytest.mark.parametrize(("endian", "samples"), [("big", 100), ("little", 100), ("little", 70)])
@pytest.mark.parametrize(
    ("write", "ended"),
    [
        (write_segy, bytes),
        (write_segy, ODD["padding"]),
        (write_segy, ODD["open trailers that could be traces"]),
        (write_segy, ODD["open trailers that are not text"]),
        (write_su, ODD["padding"]),
    ],
)
def test_a_join_is_found_after_any_ending_and_in_any_order(tmp_path, write, ended, endian, samples):
    first = ended(write(path := tmp_path / "a", TRACES).read_bytes())
    path.write_bytes(first + ended(write(path, TRACES[:, :samples], endian=endian).read_bytes()))
    with pytest.raises(InputError, match=f"joined: after trace 24, at byte {len(first)},"):
        open_traces(path.rename("a.su" if write is write_su else "a.sgy"))


@pytest.mark.parametrize("samples", [100, 257])  # 257 reads alike in both
def test_su_of_both_byte_orders_is_named(tmp_path, samples):
    path, traces = tmp_path / "a.su", noise(6, samples)
    parts = [write_su(path, traces, endian=order).read_bytes() for order in BYTE_ORDERS]
    path.write_bytes(parts[0] + parts[1] + 3 * parts[0])
    with pytest.raises(InputError, match="SU files joined: after trace 6,"):
        open_traces(path)


def test_bytes_swapped_in_pairs_are_named(tmp_path):
    with pytest.raises(InputError, match="swapped in pairs"):
        open_traces(
            patch(write_segy(tmp_path / "a.sgy", TRACES, endian="little"), 3297, b"\2\1\4\3")
        )


def give_up(*_):
    raise TimeoutError


@pytest.mark.slow
@pytest.mark.parametrize("write", [write_segy, write_su])
def test_any_damage_ends_in_a_result_or_a_message(tmp_path, write):
    path, rng = write(tmp_path / "a", TRACES[:, :40], HEADERS), np.random.default_rng(0)
    sound, first = path.read_bytes(), 3600 * (write is write_segy)
    fields = [3216, 3220, 3224, 3268, 3272, 3296, 3500, 3504, 3506, 3518, 3526, 3530] * bool(first)
    fields += [
        first + 400 * trace + at for trace in (0, 1, 23) for at in (8, 28, 108, 114, 116, 168)
    ]
    opened, previous = 0, signal.signal(signal.SIGALRM, give_up)
    tracemalloc.start()
    try:
        for _ in range(150):
            raw = bytearray(sound)
            raw[3500:3501] = b"\2" if first and rng.random() < 0.5 else raw[3500:3501]
            for at in rng.choice([*fields, *rng.integers(len(raw), size=9)], rng.integers(1, 5)):
                raw[at : at + 2] = [b"\0\0", b"\xff\xff", b"\0\2", rng.bytes(2)][rng.integers(4)]
            end = rng.choice([len(raw)] * 3 + [rng.integers(len(raw))])
            path.write_bytes(raw[:end] + bytes(rng.choice([0, 0, 0, 777])))
            signal.alarm(20)  # a cap against a hang, and no measure of speed
            with suppress(InputError):
                assert np.isfinite(plan_survey(path, path).gathers[0].read()[0]).all()
                opened += 1
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, previous)
        tracemalloc.stop()
    assert 30 < opened < 150
