"""The steps before the pieces of `demultiple` and `predict`: on workers, stopped, and resumed."""

from contextlib import chdir
from pathlib import Path

import pytest

from tests.running import torchsep
from tests.survey.lines import towed, write_line
from torchsep.prediction.pool import Step
from torchsep.survey.execution import workers
from torchsep.survey.jobs.pool import Progress

COMMANDS = {
    "demultiple": "demultiple line.sgy --method windowed --passes 3",
    "predict": "predict line.sgy",
}
pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_line("line.sgy", towed())


@pytest.fixture(scope="module", params=COMMANDS)
def serial(request, tmp_path_factory):
    """A command, and the bytes that it writes when one process does it all at once."""
    with chdir(tmp_path_factory.mktemp("serial")):
        write_line("line.sgy", towed())
        assert not torchsep(f"{COMMANDS[request.param]} -o out.sgy --workers 1")
        return f"{COMMANDS[request.param]} -o out.sgy", Path("out.sgy").read_bytes()


def watched(command, stop=None):
    """Return the number of tasks in each step. `stop` is a step, and how many of them are done."""
    tasks = {}
    show = Progress.__call__

    def watch(progress, line, step, done, total):
        show(progress, line, step, done, total)
        tasks[step] = total
        if (step, done) == stop:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Progress, "__call__", watch)
        assert bool(torchsep(f"{command} --workers 1")) == bool(stop)
    return tasks


def assert_finished(expected):
    assert Path("out.sgy").read_bytes() == expected
    assert not list(Path().glob("*.torchsep.*"))


def test_two_processes_give_the_serial_bytes(serial, monkeypatch):
    command, expected = serial
    # This process then takes no task, so the other has them all, however slowly it starts.
    monkeypatch.setattr(workers.Workers, "_next", lambda self, _: self._returned.get()[0])
    assert not torchsep(f"{command} --workers 2")
    assert_finished(expected)


def test_a_cluster_gives_the_serial_bytes(serial, client):
    command, expected = serial
    assert not torchsep(f"{command} --scheduler {client.scheduler.address}")
    assert_finished(expected)


def test_a_run_that_is_stopped_again_and_again_repeats_nothing(serial, capsys):
    command, expected = serial
    first = watched(command, (Step.REGULARIZE, 1))
    assert "repeat the command with --resume" in capsys.readouterr().err
    assert not Path("out.sgy").exists()
    assert torchsep(command) == 1
    assert "An unfinished run" in capsys.readouterr().err

    second = watched(f"{command} --resume", (Step.PREDICT, 1))
    assert second[Step.REGULARIZE] == first[Step.REGULARIZE] - 1
    assert second[Step.FIT]

    third = watched(f"{command} --resume", (Step.SUBTRACT, 1))
    assert third[Step.PREDICT] == second[Step.PREDICT] - 1
    capsys.readouterr()
    last = watched(f"{command} --resume")
    assert "1 of 2 pieces already done" in capsys.readouterr().out
    assert {step for step, count in third.items() if count} == {
        Step.READ,
        Step.PREDICT,
        Step.SUBTRACT,
    }
    assert {step for step, count in last.items() if count} == {Step.READ, Step.SUBTRACT}
    assert_finished(expected)


def test_damaged_results_are_made_again_but_not_the_fit(serial):
    command, expected = serial
    watched(command, (Step.SUBTRACT, 0))
    lost, *damaged = sorted(Path("out.sgy.torchsep.tiles").iterdir())
    lost.unlink()
    for path in damaged[::2]:
        path.write_bytes(path.read_bytes()[:-400] + bytes(range(200)) * 2)
    assert not watched(f"{command} --resume").keys() & {Step.BAND, Step.FIT, Step.CLOSE}
    assert_finished(expected)


def test_a_run_resumes_only_with_what_it_was_told(capsys):
    command = f"{COMMANDS['demultiple']} -o out.sgy --sea-floor floors.txt"
    Path("floors.txt").write_text("101 0.13\n")
    watched(command, (Step.REGULARIZE, 1))
    assert torchsep(f"{command} --resume --aperture 50") == 1
    assert "aperture has changed from None to 50" in capsys.readouterr().err
    Path("floors.txt").write_text("101 0.14\n")
    assert torchsep(f"{command} --resume") == 1
    assert "sea_floor has changed" in capsys.readouterr().err
