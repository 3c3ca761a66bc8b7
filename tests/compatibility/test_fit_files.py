"""Promise 2: a fit that `--save-fit` wrote is read by every later release.

`fits/` has one file of each version, made for `towed()`. The files are never written again.
"""

import json
from pathlib import Path

import pytest

from tests.running import torchsep
from tests.survey.lines import read, towed, write_line
from torchsep.metrics import snr
from torchsep.prediction import LineFit
from torchsep.prediction.fit import VERSION

FITS = [Path(__file__).parent / f"fits/version-{n}.json" for n in range(1, VERSION + 1)]
pytestmark = pytest.mark.parametrize("path", FITS, ids=lambda path: path.stem)


def test_every_value_is_read(path):
    stored = json.loads(path.read_text())
    loaded = json.loads(json.dumps(LineFit.load(path).as_dict()))
    for key in stored.keys() - {"version"}:
        assert loaded[key] == stored[key], key


def test_it_still_removes_the_multiples(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line = towed()
    write_line("line.sgy", line)
    words = ["demultiple", "line.sgy", "-o", "out.sgy", "--method", "windowed", "--workers", "1"]
    assert not torchsep([*words, "--fit", str(path)])
    assert snr(line.primaries, read("out.sgy", line)) > snr(line.primaries, line.data) + 6
