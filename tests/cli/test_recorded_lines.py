"""`demultiple` on files as boats record them."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import torch

from tests.io.files import write_segy
from tests.survey.lines import few, headers_of, in_memory, read, towed, write_line
from torchsep.metrics import snr

QUICK = "-o", "out.sgy", "--method", "windowed", "--workers", "1", "--passes", "2"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@cache
def usual():
    return in_memory(towed(), passes=2).multiples


def recorded():
    return json.loads(Path("out.sgy.json").read_text())


@pytest.mark.parametrize("gain", [3, 8, -1])
def test_a_channel_of_another_gain_loses_its_multiples(gain, command):
    gains = torch.ones(20, 1).index_fill(0, torch.tensor(9), gain)
    line = replace(few(), data=gains * few().data)
    printed = command("demultiple", str(write_line("line.sgy", line)), *QUICK)
    (note,) = recorded()["fit"]["repairs"]
    assert note.startswith("channel 10, at 162.5 m, is")
    assert note in printed
    assert "Wild" not in printed
    expected = gain * in_memory(few(), passes=2).multiples[0, 9]
    assert snr(expected, (line.data - read("out.sgy", line))[0, 9]) > 12


def test_the_depths_in_the_headers_are_read_by_channel(command):
    depths = np.linspace(7, 9, 20).round(1)
    write_line("line.sgy", few(), gelev=np.rint(-10 * depths), sdepth=80, scalel=-10)
    assert "the streamer lies between 7 and 9 m" in command("demultiple", "line.sgy", *QUICK)
    assert np.array(recorded()["fit"]["tow"])[::-1, 1] == pytest.approx(depths)
    command("demultiple", "line.sgy", *QUICK, "--streamer-depth", "8", "--overwrite")
    assert recorded()["fit"]["tow"] == []


def test_a_folder_of_shots_with_no_geometry(command):
    line = towed()
    Path("shots").mkdir()
    for number, shot in enumerate(line.data):
        write_segy(f"shots/{number}.sgy", shot.flip(0).numpy(), {})
    assert "--shot-spacing" in command("demultiple", "shots", *QUICK, status=1)
    layout = "--shot-spacing", "25", "--near-offset", "50", "--group-spacing", "12.5"
    assert "the last channel nearest" in command("demultiple", "shots", *QUICK, *layout)
    assert snr(usual(), line.data - read("out.sgy", line).flip(1)) > 30
    assert len(recorded()["data"]["files"]) == 18


@pytest.mark.slow
def test_each_line_of_a_file_is_processed_by_itself(command):
    line = towed()
    first = headers_of(line) | {"sy": 0, "gy": 0}
    second = first | {"fldr": first["fldr"] + 100, "sy": 5000, "gy": 5000}
    second |= {key: 9000 - first[key] for key in ("sx", "gx")}
    count = len(first["sx"])
    both = {
        k: np.concatenate([np.broadcast_to(x[k], count) for x in (first, second)]) for k in first
    }
    data = torch.cat([line.data, -2 * line.data])
    write_segy("lines.sgy", data.flatten(0, 1).numpy(), both)
    assert "2 lines, each by itself" in command("demultiple", "lines.sgy", *QUICK, "--qc", "qc.png")
    assert snr(torch.cat([usual(), -2 * usual()]), data - read("out.sgy").view_as(data)) > 30
    labels = [each["shots"] for each in recorded()["lines"]]
    assert labels == ["fldr 101 to fldr 118", "fldr 201 to fldr 218"]
