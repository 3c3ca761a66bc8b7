"""What `demultiple` is told, it does not estimate."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

from tests.io.files import patch, write_segy
from tests.survey.lines import few, hopeless, in_memory, read, towed, write_line
from torchsep import InputError
from torchsep.metrics import snr
from torchsep.prediction import LineFit
from torchsep.survey import demultiple_survey

LINE = ("demultiple", "line.sgy", "--method", "windowed", "--workers", "1", "-o")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_line("line.sgy", few())


@pytest.fixture(scope="module")
def usual():
    return in_memory(few())


def recorded(key="fit"):
    return json.loads(Path("out.sgy.json").read_text())[key]


def signature(interval, hertz=17):
    """That of `quick_line`, at another size and delay."""
    squared = (np.pi * hertz * (np.arange(0, 0.2, interval) - 0.1)) ** 2
    return 40 * (1 - 2 * squared) * np.exp(-squared)


@pytest.mark.parametrize(
    ("words", "keywords", "printed"),
    [
        ("--sea-floor 0.15", {"sea_floor": 0.15}, "at 0.15 s"),
        ("--source-depth 9", {"source_depth": 9}, "depths of 9.00 and"),
        ("--streamer-depth 7", {"streamer_depth": 7}, "and 7.00 m"),
        ("--spreading 0.25", {"spreading": 0.25}, "0.25, where a point source"),
        ("--passes 1", {"passes": 1}, "Passes"),
        ("--no-blend", {"blend": False}, "Passes"),
    ],
)
def test_a_flag_is_the_keyword_of_the_function(command, usual, words, keywords, printed):
    assert printed in command(*LINE, "out.sgy", *words.split())
    expected = in_memory(few(), **keywords).primaries
    assert snr(expected, read("out.sgy", few())) > max(snr(expected, usual.primaries) + 10, 60)
    assert keywords.items() <= recorded("options").items()


@pytest.mark.slow
def test_the_aperture_changes_a_line(command):
    write_line("line.sgy", towed())
    assert "Aperture    25 m" in command(*LINE, "out.sgy", "--aperture", "25", "--passes", "1")
    narrow, wide = (in_memory(towed(), passes=1, aperture=x).primaries for x in (25, None))
    assert snr(narrow, read("out.sgy", towed())) > max(snr(narrow, wide) + 10, 60)


@pytest.mark.parametrize(
    ("table", "floors"),
    [
        ("shot,seconds\n105,0.2\n101,0.16\n", [0.16, 0.17, 0.18]),
        ("102 0.165\n", [0.165] * 3),
        ("0.17\n0.16\n0.18\n", [0.17, 0.16, 0.18]),
    ],
)
def test_a_table_of_sea_floors_is_interpolated_by_shot_number(command, table, floors):
    write_line("line.sgy", few(3))
    Path("floors.csv").write_text(table)
    command(*LINE, "out.sgy", "--sea-floor", "floors.csv", "--passes", "1")
    assert recorded()["floors"] == pytest.approx(floors)


@pytest.mark.parametrize(
    ("headers", "velocity", "floors"),
    [
        ({"swdep": [1200, 0, 1350], "scalel": -10}, 1500, [0.16, 0.17, 0.18]),
        ({"swdep": [120, 0, 0], "gwdep": [999, -128, 136]}, 1600, [0.15, 0.16, 0.17]),
    ],
)
def test_sea_floors_from_the_water_depths(command, headers, velocity, floors):
    columns = {key: np.broadcast_to(values, 3).repeat(20) for key, values in headers.items()}
    write_line("line.sgy", few(3), **columns)
    command(*LINE, "out.sgy", "--sea-floor", "headers", f"--velocity={velocity}", "--passes=1")
    assert recorded()["floors"] == pytest.approx(floors)


def test_water_depths_in_feet(command):
    patch(write_line(Path("line.sgy"), few(), swdep=400), 3255, b"\0\2")
    command(*LINE, "out.sgy", "--sea-floor", "headers", "--passes", "1")
    assert recorded()["floors"] == pytest.approx([2 * 121.92 / 1500], abs=1e-4)


@pytest.fixture(scope="module")
def with_wavelet(usual):
    result = in_memory(few(), wavelet=signature(0.004))
    assert result.fit.doubt is None
    assert snr(result.multiples, usual.multiples) < 35
    return result


@pytest.mark.parametrize(
    ("name", "interval"),
    [("w.npy", 0.004), ("w.txt", 0.004), ("w.sgy", 0.004), ("w.sgy", 0.0005), ("w.csv", 0.006)],
)
def test_a_wavelet_from_any_file_at_any_interval(command, with_wavelet, name, interval):
    samples = signature(interval)
    np.save("w.npy", samples)
    np.savetxt("w.txt", samples)
    np.savetxt("w.csv", np.c_[interval * np.arange(len(samples)), samples], delimiter=",")
    write_segy("w.sgy", samples[None], interval=round(1e6 * interval))
    command(*LINE, "out.sgy", "--multiples", "m.sgy", "--wavelet", name)
    assert snr(with_wavelet.multiples, read("m.sgy", few())) > 45


@pytest.mark.slow
def test_a_doubt_leaves_the_data_unless_it_is_forced(command):
    write_line("line.sgy", hopeless())
    assert "The data is left as it is; --force goes on" in command(*LINE, "left.sgy")
    assert torch.equal(read("left.sgy"), read("line.sgy"))
    assert "Going on, by --force" in command(*LINE, "out.sgy", "--force")
    assert not torch.equal(read("out.sgy"), read("line.sgy"))
    assert "chance" in recorded()["doubt"]


@pytest.mark.parametrize("line", [few, pytest.param(towed, marks=pytest.mark.slow)])
def test_a_saved_fit_gives_the_same_output_here_and_in_python(command, monkeypatch, line):
    line = replace(line(), data=3e4 * line().data)
    write_line("line.sgy", line)
    assert "fit.json" in command(*LINE, "first.sgy", "--save-fit", "fit.json", "--passes", "3")
    monkeypatch.setattr("torchsep.prediction.surface.fitting.solve", None)
    monkeypatch.setattr("torchsep.prediction.surface.closed_loop.solve", None)
    command(*LINE, "out.sgy", "--fit", "fit.json")
    assert Path("out.sgy").read_bytes() == Path("first.sgy").read_bytes()
    assert snr(in_memory(line, fit=LineFit.load("fit.json")).primaries, read("out.sgy", line)) > 80


def test_a_fit_from_python_is_used_by_the_command(command, usual):
    line = replace(few(), data=3e4 * few().data)
    write_line("line.sgy", line)
    result = in_memory(line, spreading=0.25)
    result.fit.save("fit.json")
    command(*LINE, "out.sgy", "--fit", "fit.json")
    assert snr(result.primaries, read("out.sgy", line)) > 80
    assert snr(3e4 * usual.primaries, read("out.sgy", line)) < 60


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--sea-floor 170", "170 s lies outside the record"),
        ("--sea-floor 0", "0 s lies outside the record"),
        ("--sea-floor nan", "nan s lies outside the record"),
        ("--sea-floor header", "Give seconds, a file that exists, or headers"),
        ("--sea-floor headers", "line.sgy has no water depths"),
        ("--sea-floor other.txt", "other.txt lists the shots 7 to 8, and line.sgy has 101"),
        ("--sea-floor zeros.txt", "zeros.txt has 3 rows of 1 numbers"),
        ("--sea-floor line.sgy", "line.sgy"),
        ("--wavelet absent.npy", "absent.npy"),
        ("--wavelet zeros.txt", "zeros.txt holds only zeros"),
        ("--wavelet other.txt", "other.txt has samples 1 s apart"),
        ("--source-depth -6", "source_depth"),
        ("--streamer-depth inf", "streamer_depth"),
        ("--spreading 2", "spreading is 2"),
        ("--aperture 0", "aperture"),
        ("--passes 0", "passes"),
        ("--fit absent.json", "absent.json: No such file"),
        ("--fit line.sgy", "line.sgy is not a fit"),
        ("--fit cut.json", "cut.json is"),
        ("--fit lacking.json", "lacking.json is damaged"),
        ("--fit later.json", "later.json is a fit of version 2"),
        ("--fit finer.json", "samples 2 ms apart, and these are 4 ms"),
        ("--fit fit.json --source-depth 6", "The fit has its own source_depth"),
        ("--fit fit.json --save-fit fit.json --overwrite", "fit.json is an input"),
        ("--save-fit fit.json", "--overwrite"),
        ("--save-fit out.sgy.json", "two outputs"),
        ("--model radon --sea-floor 0.2", "Radon takes no sea_floor"),
        ("--model radon --save-fit new.json", "Radon has no fit"),
    ],
)
def test_a_bad_value_is_explained_and_leaves_no_output(command, usual, words, cause):
    values = usual.fit.as_dict()
    files = {
        "fit.json": json.dumps(values),
        "cut.json": json.dumps(values)[:300],
        "lacking.json": json.dumps({key: x for key, x in values.items() if key != "taps"}),
        "later.json": json.dumps(values | {"version": 2}),
        "finer.json": json.dumps(values | {"interval": 0.002}),
        "other.txt": "7 0.1\n8 0.2\n",
        "zeros.txt": "0\n0\n0\n",
    }
    for name, text in files.items():
        Path(name).write_text(text)
    message = command(*LINE, "out.sgy", *words.split(), status=1)
    assert cause in message
    assert "--resume" not in message
    assert {path.name for path in Path().iterdir()} == {"line.sgy", *files}


def test_python_does_not_write_over_a_table_that_it_reads():
    (table := Path("floors")).write_text(text := "0 0.3\n9999 0.3\n")
    with pytest.raises(InputError, match="floors is an input"):
        demultiple_survey("line.sgy", "out.sgy", table, sea_floor=table, overwrite=True)
    assert table.read_text() == text
