"""Several files as one, and SEG-D."""

import numpy as np
import pytest

from tests.io.files import noise, write_segy
from torchsep import InputError
from torchsep.io import TraceWriter, open_traces
from torchsep.io.recordings.series import open_series


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "shots").mkdir()
    for shot in (9, 10, 2):
        write_segy(folder / f"shot{shot}.sgy", noise(4, 32, seed=shot), {"fldr": np.full(4, shot)})
    (folder / "observer.txt").write_text("calm sea")
    return folder


def test_a_folder_is_read_in_the_natural_order_and_written_as_one_file(folder, tmp_path):
    series = open_series(folder)
    expected = np.concatenate([noise(4, 32, seed=shot) for shot in (2, 9, 10)])
    np.testing.assert_array_equal(series.read(np.array([11, 0, 5])), expected[[11, 0, 5]])
    TraceWriter(tmp_path / "out.sgy", series).write(np.arange(12), 2 * expected)
    written = open_traces(tmp_path / "out.sgy")
    np.testing.assert_array_equal(written.read(), 2 * expected)
    assert written.headers("fldr")["fldr"][::4].tolist() == [2, 9, 10]


def test_no_part_is_written_over(folder):
    with pytest.raises(InputError, match="inputs are never written"):
        TraceWriter(folder / "shot10.sgy", open_series(folder))


def test_files_that_do_not_go_together_are_refused(folder):
    with pytest.raises(InputError, match="given twice"):
        open_series([folder, folder / "shot9.sgy"])
    write_segy(folder / "shot11.sgy", noise(4, 40), {})
    with pytest.raises(InputError, match=r"shot11\.sgy does not go with .* 40 samples"):
        open_series(folder)


@pytest.mark.parametrize(
    ("name", "head"),
    [
        ("tape", b"   1SD2.1RECORD"),
        ("0101.raw", bytes.fromhex("01018058" + "00" * 6 + "26" + "2355" + "123456")),
        ("0101.segd", b""),
    ],
)
def test_seg_d_is_named_with_the_remedy(name, head, tmp_path):
    (tmp_path / name).write_bytes(head + np.random.default_rng(0).bytes(5001))
    with pytest.raises(InputError, match=r"is SEG-D.*segdread"):
        open_traces(tmp_path / name)


@pytest.mark.parametrize("odd", [0, 1])
@pytest.mark.parametrize("fault", [{"trid": np.full(4, 2)}, {"trwf": np.array([9, 20, 99, 300])}])
def test_several_files_are_read_as_one_file_of_their_traces_would_be(tmp_path, odd, fault):
    sound = {"trid": np.array([9, 1, 2, 1]), "trwf": np.zeros(4, int)}
    headers = [sound | (fault if shot == odd else {}) for shot in range(3)]
    paths = [tmp_path / f"{shot}.sgy" for shot in range(3)]
    for path, traces, own in zip(paths, noise(12, 32).reshape(3, 4, 32), headers, strict=True):
        write_segy(path, traces, own)
    joined = {key: np.concatenate([own[key] for own in headers]) for key in sound}
    write_segy(tmp_path / "whole.sgy", noise(12, 32), joined)

    series, whole = open_series(paths), open_traces(tmp_path / "whole.sgy")
    assert series.notes[1:] == whole.notes
    assert whole.roles().any()
    np.testing.assert_array_equal(series.read_live(), whole.read_live())
    np.testing.assert_array_equal(series.files[odd].read_live(), whole.read_live()[4 * odd :][:4])


def test_files_that_are_numbered_in_their_suffix_are_read_in_order(tmp_path):
    for shot in (10, 2, 9, 1):
        write_segy(tmp_path / f"shot.{shot}", noise(4, 32), {"fldr": np.full(4, shot)})
    series = open_series(sorted(tmp_path.glob("shot.*")))
    assert series.headers("fldr")["fldr"][::4].tolist() == [1, 2, 9, 10]
