import io
import sys

import pytest

from tests.io.files import noise, write_segy, write_su
from torchsep import InputError
from torchsep.cli.pipes import PIPE, piped
from torchsep.io import open_traces


@pytest.mark.parametrize("write", [write_segy, write_su])
def test_errors_name_standard_input(tmp_path, monkeypatch, write):
    cut = write(tmp_path / "a", noise(8, 50)).read_bytes()[:-10]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(cut)))
    cause = "^Standard input is cut short.* in trace 8,"
    with pytest.raises(InputError, match=cause), piped([PIPE]) as pipes:
        open_traces(pipes.source(PIPE))
