"""The page that takes a U-Net from training to a processed file: its own files and commands."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from tests.running import isolate, torchsep, write
from torchsep.io import open_traces
from torchsep.metrics import snr
from torchsep.sweeps.runner.files import read_table
from torchsep.synthetic import quick_line

PAGE = Path(__file__).parents[2] / "docs/own-network.md"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.setattr("torchsep.survey.planning.resources.count_cores", lambda: 1)
    yield from isolate(tmp_path, monkeypatch)


def run(line):
    program, *words = shlex.split(line)
    if program == "python":
        exec(words[-1], {})
    else:
        assert program == "torchsep"
        assert not torchsep(words), line


@pytest.mark.slow
def test_the_page_runs(capsys):
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", PAGE.read_text(), re.M | re.S):
        if language == "sh":
            for line in block.replace("\\\n", "").splitlines():
                run(line)
        else:
            write(re.match(r"# (\S+)\n", block)[1], block)

    untrained, trained = (float(row["snr_db"]) for row in read_table(Path("trained/table.csv")))
    assert trained > untrained
    assert float(read_table(Path("scored/table.csv"))[0]["gain_db"]) > 2
    assert capsys.readouterr().out.count("trained UNet") == 2
    assert Path("qc.png").is_file()
    line = quick_line(3, shape=(12, 32, 256))
    true, data = (part.flatten(0, 1).numpy() for part in (line.primaries, line.data))
    np.testing.assert_array_equal(open_traces("shots.sgy").read(), data)
    assert snr(true, open_traces("primaries.sgy").read()) > snr(true, data) + 10
    assert snr(true, open_traces("separated.sgy").read()) > snr(true, data) + 3
