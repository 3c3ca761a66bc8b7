"""A sample format and a byte order that are given overrule the headers and the guesses."""

import numpy as np
import pytest
import segyio

from tests.io.files import noise, patch, shot_headers, write_segy, write_su
from torchsep import InputError
from torchsep.io import TraceWriter, open_traces

TRACES, HEADERS = noise(24, 100), shot_headers()
SPIKES = np.float32(1.5) * (TRACES > 1)  # too few different values to show their format


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def labelled(path, code, endian="big"):
    return patch(path, 3225, code.to_bytes(2, endian))


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("label", [0, 3, 4, 10, 99])
@pytest.mark.parametrize(("name", "code"), [("IBM", 1), (5, 5), ("float64", 6), ("int8", 8)])
def test_any_label_is_overruled_and_the_output_has_the_true_one(
    tmp_path, name, code, label, endian
):
    path = write_segy(tmp_path / "a.sgy", 2 * SPIKES, HEADERS, code=code, endian=endian)
    file = open_traces(labelled(path, label, endian), sample_format=name, byte_order=endian)
    TraceWriter("out.sgy", file).write(np.arange(24), file.read())
    with segyio.open("out.sgy", ignore_geometry=True, endian=endian) as written:
        np.testing.assert_array_equal(written.trace.raw[:], 2 * SPIKES)


@pytest.mark.parametrize("name", ["ibm", "header"])
def test_a_guess_names_the_flags_and_is_overruled(tmp_path, name):
    path = labelled(write_segy(tmp_path / "a.sgy", TRACES, HEADERS), 1)
    assert "--sample-format and --byte-order" in open_traces(path).notes[0]
    file = open_traces(path, sample_format=name)
    assert f"look like 4-byte IEEE float, big-endian, but --sample-format {name}" in file.notes[0]
    with segyio.open(path, ignore_geometry=True) as stated:
        normalised = np.abs(stated.trace.raw[:]) > 0.1
        assert np.mean(np.isclose(file.read(), stated.trace.raw[:])[normalised]) > 0.9


@pytest.mark.parametrize("write", [write_segy, write_su])
def test_the_samples_may_have_another_order_than_the_headers(tmp_path, write):
    path = write(tmp_path / "a", SPIKES.byteswap(), HEADERS)
    file = open_traces(path, byte_order="little")
    TraceWriter("out", file).write(np.arange(24), file.read())
    assert (tmp_path / "out").read_bytes() == write(path, SPIKES, HEADERS).read_bytes()


def test_what_is_not_given_is_still_guessed(tmp_path):
    path = write_segy(tmp_path / "a.sgy", TRACES.byteswap(), HEADERS)
    np.testing.assert_array_equal(open_traces(path, sample_format="ieee").read(), TRACES)
    assert open_traces(path, byte_order="header").sample_format.order == "big"


@pytest.mark.parametrize("endian", ["big", "little"])
def test_su_that_reads_alike_in_both_orders_takes_the_given_one(tmp_path, endian):
    path = write_su(tmp_path / "a.su", np.zeros((4, 257)), {"offset": 7}, interval=257)
    offsets = open_traces(path, byte_order=endian).headers("offset")["offset"]
    assert offsets[0] == int.from_bytes((7).to_bytes(4, "big"), endian)


@pytest.mark.parametrize(
    ("write", "given", "cause"),
    [
        (write_segy, {"sample_format": "ibn"}, "Did you mean 'ibm'"),
        (write_segy, {"sample_format": 4}, "Unknown sample format"),
        (write_segy, {"byte_order": "middle"}, "Unknown byte order"),
        (write_segy, {"sample_format": "int16"}, "spaced for 4-byte.*--sample-format int16"),
        (write_segy, {"byte_order": "little"}, "is big-endian.*Leave out --byte-order"),
        (write_su, {"byte_order": "little"}, "is big-endian.*Leave out --byte-order"),
        (write_su, {"sample_format": "ieee64"}, "SU, whose samples have 4 bytes"),
    ],
)
def test_wrong_values_are_refused(tmp_path, write, given, cause):
    path = write(tmp_path / f"a.{write.__name__[6:]}", TRACES, HEADERS)
    with pytest.raises(InputError, match=cause):
        open_traces(path, **given)
