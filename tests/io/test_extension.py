"""SEG-Y revision 2: its trace codes, and the fields of trace header extension 1."""

import numpy as np
import pytest

from tests.io.files import extend, noise, patch, shot_headers, write_segy
from torchsep.io import TraceWriter, open_traces

TRACES = noise(24, 20)
RAMP = np.arange(24)


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("revision", [1, 2])
def test_every_trace_code(tmp_path, revision):
    codes = np.array([*range(-1, 43), 256, 16383, 16384 + 1, 16384 + 3, 16384 + 9, 16384 + 25])
    path = write_segy(tmp_path / "a.sgy", noise(len(codes), 8), {"trid": codes})
    roles = open_traces(patch(path, 3501, bytes([revision, 0]))).roles()
    dead = [2, 3]
    auxiliary = [-1, *range(4, 11), *range(18, 25)]
    if revision == 2:
        dead += [16387]
        auxiliary += [*range(26, 39), 16393]
    assert codes[roles == 1].tolist() == dead
    assert codes[roles == 2].tolist() == auxiliary


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("name", [b"SEG00001", "SEG00001".encode("cp037"), bytes(8)])
def test_a_value_that_is_set_overrides_and_has_no_scalar(endian, name):
    standard = shot_headers() | {"scalco": -10, "scalel": 10}
    wide = {
        "fldr": 2**40 + RAMP,
        "cdp": -RAMP,
        "sx": np.r_[1e-300, np.nan, 1e300, RAMP[3:] + 0.25],
        "gy": 4.35,
        "offset": 12.5 * RAMP,
        "swdep": 125,
    }
    path = write_segy("a.sgy", TRACES, standard, endian=endian)
    read = open_traces(extend(path, wide, name=name)).headers(*wide, "gx", "37", "37:4")
    np.testing.assert_array_equal(read["fldr"], wide["fldr"])
    np.testing.assert_array_equal(read["cdp"], np.r_[standard["cdp"][0], -RAMP[1:]])
    np.testing.assert_array_equal(read["sx"], np.r_[100, 100, 100, 10 * wide["sx"][3:]])
    np.testing.assert_allclose(read["gy"], 43.5)
    np.testing.assert_array_equal(read["swdep"], 12.5)
    np.testing.assert_array_equal(read["37"], np.r_[100, wide["offset"][1:]])
    np.testing.assert_array_equal(read["37:4"], standard["offset"])
    np.testing.assert_array_equal(read["gx"], standard["gx"])


def test_a_contractors_extension_overrides_nothing():
    path = extend(write_segy("a.sgy", TRACES, shot_headers()), {"offset": 7}, name=b"OURS0001")
    offsets = open_traces(path).headers("offset")["offset"]
    np.testing.assert_array_equal(offsets, shot_headers()["offset"])


@pytest.mark.parametrize("stated", [0, 62])
def test_the_sampling_may_be_in_the_extension_alone(stated):
    path = write_segy("a.sgy", TRACES, {"ns": 0}, interval=stated)
    path = patch(extend(path, {"ns": 20, "dt": 62.5}), 3221, bytes(2))
    file = open_traces(path)
    assert (file.interval, file.notes) == (62.5e-6, ())
    writer = TraceWriter("out.sgy", file)
    writer.write(RAMP, file.read())
    assert writer.path.read_bytes() == path.read_bytes()
