import gzip
import struct
import subprocess
import sys

import numpy as np
import pytest
import segyio
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.io.files import DTYPES, noise, patch, shot_headers, write_segy, write_su
from torchsep import InputError
from torchsep.io import open_traces
from torchsep.io.headers import field
from torchsep.io.samples import SampleFormat

TRACES = noise(24, 20)


@pytest.fixture
def clean(tmp_path):
    return write_segy(tmp_path / "clean.sgy", TRACES, shot_headers())


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("code", DTYPES)
def test_every_format_reads_as_segyio_reads_it(tmp_path, code, endian):
    values = 30 * (np.abs(TRACES) if code >= 10 else TRACES)
    path = write_segy(tmp_path / "a.sgy", values, shot_headers(), code=code, endian=endian)
    file = open_traces(path)
    with segyio.open(path, ignore_geometry=True, endian=endian) as oracle:
        np.testing.assert_array_equal(file.read(), oracle.trace.raw[:])
    np.testing.assert_array_equal(file.headers("offset")["offset"], shot_headers()["offset"])
    assert (file.kind, file.interval, file.sample_format.order) == ("SEG-Y", 0.004, endian)


@pytest.mark.parametrize("order", ["big", "little"])
@pytest.mark.parametrize(("code", "values"), [(7, [-(2**23), -1, 70000]), (15, [0, 1, 2**24 - 1])])
def test_three_byte_integers(tmp_path, order, code, values):
    path = write_segy(tmp_path / "a.sgy", noise(1, 3), endian=order)
    samples = b"".join(value.to_bytes(3, order, signed=code == 7) for value in values)
    path.write_bytes(path.read_bytes()[:3840] + samples)
    assert open_traces(patch(path, 3225, code.to_bytes(2, order))).read().tolist() == [values]


def test_ibm_floats_have_their_known_bits():
    ibm = SampleFormat("IBM float", 4, "big")
    assert ibm.encode(np.array([[-118.625, 0, 1 - 1e-9]])).tobytes().hex() == (
        "c276a000" + "00000000" + "41100000"
    )


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(-70, 74), st.sampled_from(["big", "little"]))
def test_ibm_floats_keep_any_amplitude(power, order):
    ibm, values = SampleFormat("IBM float", 4, order), TRACES.astype(float) * 10.0**power
    np.testing.assert_allclose(ibm.decode(ibm.words(ibm.encode(values))), values, rtol=5e-7)


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("shape", [(5, 20), (1, 20), (4, 257), (3, 1028), (17, 2048)])
def test_su_byte_order_is_found(tmp_path, endian, shape):
    file = open_traces(write_su(tmp_path / "a.su", noise(*shape), endian=endian))
    np.testing.assert_array_equal(file.read(), noise(*shape))
    assert file.interval == 0.004


@pytest.mark.parametrize("dtype", ["<f4", ">f4", "f8", "f2", "i2", "u1"])
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("shape", [(7,), (3, 7), (2, 3, 7)])
def test_arrays(tmp_path, dtype, order, shape):
    array = np.array(np.abs(20 * noise(*shape)), dtype=dtype, order=order)
    np.save(tmp_path / "a.npy", array)
    np.testing.assert_array_equal(open_traces(tmp_path / "a.npy").read(), array)


@pytest.mark.parametrize("name", ["line", "line.dat", "line.su", "line.SGY", "line.npy"])
@pytest.mark.parametrize(("write", "kind"), [(write_segy, "SEG-Y"), (write_su, "SU")])
def test_the_content_decides_the_kind(tmp_path, name, write, kind):
    file = open_traces(write(tmp_path / name, TRACES))
    assert (file.kind, file.shape) == (kind, TRACES.shape)


def test_positions_keep_their_order_and_shape(clean):
    positions = np.array([[5, 6, 7], [2, 23, 2]])
    np.testing.assert_array_equal(open_traces(clean).read(positions), TRACES[positions])
    for wrong in ([24], [-1], [0.5]):
        with pytest.raises(InputError, match="position"):
            open_traces(clean).read(wrong)


@pytest.mark.parametrize(
    ("byte", "replacement"),
    [(3217, b"\0\0"), (3221, b"\0\0"), (3221, b"\0\x64"), (3501, b"\0\0\0\0\x40\x40")],
    ids=["no interval", "no length", "wrong length that divides the file", "junk in revision 0"],
)
def test_faults_of_the_binary_header_are_seen_through(clean, byte, replacement):
    file = open_traces(patch(clean, byte, replacement))
    np.testing.assert_array_equal(file.read(), TRACES)
    assert file.interval == 0.004


@pytest.mark.parametrize("claim", [100, 1500])
def test_a_wrong_length_in_the_trace_headers_is_noted(tmp_path, claim):
    file = open_traces(write_segy(tmp_path / "a.sgy", TRACES, {"ns": claim}))
    np.testing.assert_array_equal(file.read(), TRACES)
    assert str(claim) in file.notes[0]


@pytest.mark.parametrize("encoding", ["ascii", "cp037"])
def test_an_open_count_of_extended_text_headers(tmp_path, encoding):
    path = write_segy(tmp_path / "a.sgy", TRACES, extended=2)
    patch(patch(path, 3505, b"\xff\xff"), 6801, "((SEG: EndText))".encode(encoding))
    np.testing.assert_array_equal(open_traces(path).read(), TRACES)


@pytest.mark.parametrize(("revision", "count"), [(b"\2\0", b"\0\0\0\1"), (b"\2\1", b"\0\1\0\0")])
def test_revision_2_extensions_and_trailers(clean, revision, count):
    raw = clean.read_bytes()
    records = np.frombuffer(raw[3600:], np.uint8).reshape(24, -1)
    extended = np.hstack([records[:, :240], np.full((24, 240), 7, np.uint8), records[:, 240:]])
    clean.write_bytes(raw[:3600] + extended.tobytes() + b" " * 3200)
    for byte, value in {3501: revision, 3507: count, 3529: b"\0\0\0\1"}.items():
        patch(clean, byte, value)
    file = open_traces(patch(clean, 3273, struct.pack(">d", 62.5)))
    np.testing.assert_array_equal(file.read(), TRACES)
    assert file.interval == 62.5e-6
    with pytest.raises(InputError, match=r"cut short.*30 traces"):
        open_traces(patch(clean, 3513, struct.pack(">Q", 30)))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda raw: raw[:-10], "cut short.* trace 24"),
        (lambda raw: raw[:3600], "no traces"),
        (lambda raw: raw[:500], "cut short"),
        (lambda raw: b"", "empty"),
        (lambda raw: raw[:3224] + b"\0\4" + raw[3226:], "fixed point"),
        (lambda raw: raw[:-206] + b"\0\x0a" + raw[-204:-40], "unequal length, from 10 to 20"),
        (gzip.compress, "gzip"),
    ],
)
def test_refusals_give_the_cause(clean, damage, cause):
    clean.write_bytes(damage(clean.read_bytes()))
    with pytest.raises(InputError, match=f"clean.sgy.*{cause}"):
        open_traces(clean)


def test_bad_paths_and_arrays_are_refused(tmp_path):
    np.save(tmp_path / "complex.npy", TRACES * 1j)
    np.save(tmp_path / "empty.npy", TRACES[:0])
    np.save(tmp_path / "short.npy", TRACES)
    (tmp_path / "short.npy").write_bytes((tmp_path / "short.npy").read_bytes()[:-1])
    causes = {"complex.npy": "real", "empty.npy": "no traces", "short.npy": "cut short"}
    for name, cause in {**causes, "absent.su": "No such file", "": "a folder"}.items():
        with pytest.raises(InputError, match=cause):
            open_traces(tmp_path / name)


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_non_finite_samples_are_located(tmp_path, value, word):
    traces = TRACES.copy()
    traces[10, 3] = value
    with pytest.raises(InputError, match=f"trace 11 holds {word} at sample 4"):
        open_traces(write_segy(tmp_path / "a.sgy", traces)).read(np.arange(8, 16))


def test_start_times_honour_the_scalar(tmp_path):
    headers = {"delrt": np.array([40, 405, -4]), "sctrh": np.array([0, -10, 10])}
    path = write_segy(tmp_path / "a.sgy", TRACES[:3], headers)
    np.testing.assert_allclose(open_traces(path).start_times([0, 1, 2]), [0.04, 0.0405, -0.04])
    revision_0 = open_traces(patch(path, 3501, bytes(2)))  # which leaves those bytes unassigned
    np.testing.assert_allclose(revision_0.start_times([0, 1, 2]), [0.04, 0.405, -0.004])


def test_fields_by_name_or_byte():
    assert {field(key) for key in ("fldr", "FLDR", "FieldRecord", "shot", "9", 9)} == {field(9)}
    assert [field(key).size for key in ("offset", "trid", "237")] == [4, 2, 4]
    with pytest.raises(InputError, match="Did you mean 'offset'"):
        field("ofset")
    with pytest.raises(InputError, match="fldr, at byte 9"):
        field(10)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    st.dictionaries(
        st.sampled_from([3217, 3221, 3225, 3269, 3273, 3501, 3505, 3507, 3513, 3521, 3529, 3715]),
        st.binary(min_size=2, max_size=4) | st.sampled_from([b"\2\0", b"\xff\xff", b"\0\1"]),
    )
)
def test_damaged_headers_give_a_result_or_a_refusal(tmp_path_factory, damage):
    path = write_segy(tmp_path_factory.getbasetemp() / "damaged.sgy", TRACES[:4])
    for byte, replacement in damage.items():
        patch(path, byte, replacement)
    try:
        outcome = np.isfinite(open_traces(path).read()).all()
    except InputError as error:
        outcome = str(path) in str(error)
    assert outcome


@pytest.mark.skipif(sys.platform != "linux", reason="it reads Linux's count of memory")
def test_opening_a_long_file_does_not_hold_it_in_memory(tmp_path):
    head = np.zeros(1800, ">u2")
    head[[1608, 1610, 1612]] = 4000, 1000, 5  # with blank trace headers, all of which are looked at
    traces = np.ones((30_000, 1060), ">f4")
    traces[:, :60] = 0
    (path := tmp_path / "long.sgy").write_bytes(head.tobytes() + traces.tobytes())
    program = f"""
from torchsep.io import open_traces
def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
before = peak()
open_traces({str(path)!r})
print(peak() - before)
"""
    kilobytes = int(subprocess.check_output([sys.executable, "-c", program]))
    assert 1024 * kilobytes < path.stat().st_size / 3
