import numpy as np
import pytest

from tests.io.files import write_segy, write_su
from torchsep import InputError
from torchsep.survey.planning.tables import read_signal, read_table

SIGNAL = np.array([0.0, 1.0, -0.5, 0.25])


def stored(folder, content):
    if isinstance(content, np.ndarray):
        np.save(path := folder / "table.npy", content)
    else:
        (path := folder / "table.txt").write_bytes(content)
    return path


@pytest.mark.parametrize(
    "content",
    [
        b"101 0.5\n-2 .25\n",
        b"shot,time\r\n101,0.5,\r\n-2,2.5E-1,\r\n",
        b"\xef\xbb\xbf101;+0.5\n\n\t-2.\t0.25",
        b"# 1 2 3\nTiefe \xfcber Grund\n101 0.5  # doubtful\n# 102 0.7\n-2 0.25\n",
        np.array([[101, 0.5], [-2, 0.25]], "f4"),
    ],
)
def test_a_table_in_any_usual_form(tmp_path, content):
    assert read_table(stored(tmp_path, content)).tolist() == [[101, 0.5], [-2, 0.25]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no rows of numbers"),
        (b"shot time\n", "no rows of numbers"),
        (bytes(range(128, 256)), "no rows of numbers"),
        (b"1 2\n3\n", "different lengths"),
        (b"1 0.5\n2 O.6\n3 0.7\n", "line 2, is not a row of numbers"),
        (b"1 0.5\n2 nan\n", "line 2, is not a row of numbers"),
        (np.array(["a", "b"]), "real numbers"),
        (np.array([0.5, np.nan]), "NaN"),
    ],
)
def test_a_bad_table_is_named(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"table.*{cause}"):
        read_table(stored(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "interval"),
    [
        (b"0\n1\n-0.5\n0.25\n", None),
        (b"0 1 -0.5 0.25\n", None),
        (b"-0.002 0\n0 1\n0.002 -0.5\n0.004 0.25\n", 0.002),
        (SIGNAL, None),
        (SIGNAL[None], None),
        (np.column_stack([0.001 * np.arange(4), SIGNAL]), 0.001),
    ],
)
def test_a_signal_from_a_table(tmp_path, content, interval):
    samples, found = read_signal(stored(tmp_path, content))
    assert samples.tolist() == SIGNAL.tolist()
    assert found == pytest.approx(interval)


@pytest.mark.parametrize(("name", "write"), [("a.SGY", write_segy), ("a.su", write_su)])
def test_a_signal_is_the_first_trace_of_a_seismic_file(tmp_path, name, write):
    path = write(tmp_path / name, np.stack([SIGNAL, 1 + SIGNAL]), interval=500)
    samples, interval = read_signal(path)
    assert samples.tolist() == SIGNAL.tolist()
    assert interval == pytest.approx(0.0005)


@pytest.mark.parametrize(
    "content", [np.stack([SIGNAL] * 3), np.column_stack([SIGNAL, SIGNAL]), b"0 1\n0 2\n"]
)
def test_several_signals_are_not_taken_for_one(tmp_path, content):
    with pytest.raises(InputError, match="is not one signal"):
        read_signal(stored(tmp_path, content))
