import io
import sys

import pytest

from tests.io.files import noise, write_segy, write_su
from torchsep import InputError
from torchsep.cli.pipes import PIPE, Pipes, piped
from torchsep.cli.report import watching
from torchsep.io import open_traces
from torchsep.survey.execution.workspace import journal_path


@pytest.mark.parametrize("write", [write_segy, write_su])
def test_errors_name_standard_input(tmp_path, monkeypatch, write):
    cut = write(tmp_path / "a", noise(8, 50)).read_bytes()[:-10]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(cut)))
    cause = "^Standard input is cut short.* in trace 8,"
    with pytest.raises(InputError, match=cause), piped([PIPE]) as pipes:
        open_traces(pipes.source(PIPE))


@pytest.mark.parametrize("has_output", [False, True])
def test_resuming_is_advised_only_where_it_is_allowed(tmp_path, capsys, has_output):
    journal_path(tmp_path / "out.su").touch()
    with watching(tmp_path / "out.su", Pipes(tmp_path, has_output=has_output), "", "") as show:
        show(1, 2)
    assert ("--resume" in capsys.readouterr().err) != has_output
