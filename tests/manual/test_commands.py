"""Every shell command of the manual works: those of one page in order, in one folder.

`torchsep` runs on the tiny files of `stand_ins`. An experiment that would take long is only begun.
What needs a cluster is only parsed, and scripts and `pip` are only looked up.
"""

import io
import os
import re
import runpy
import shlex
import shutil
import sys
import textwrap
import tomllib
from contextlib import chdir, contextmanager, suppress
from functools import wraps
from itertools import groupby
from pathlib import Path

import pytest
import torch
import typer
from hydra._internal.core_plugins.basic_launcher import BasicLauncher
from hydra.core.hydra_config import HydraConfig
from torch.overrides import TorchFunctionMode

from benchmarks.__main__ import BENCHMARKS
from tests.manual import stand_ins
from tests.running import isolate, torchsep, write
from torchsep.cli.app import app
from torchsep.sweeps import Report
from torchsep.sweeps.runner.job import Job

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^ *```(\w*)[^\n]*\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# (\S+\.\w+)\n")
SHELLS = ("sh", "bash", "shell", "console")
SEISMIC_UNIX = ("suwind", "suximage")
OUTPUTS = ("output", "multiples", "qc", "save_fit")
SHORT_EXPERIMENTS = ("score", "field", "train")  # tests/experiments runs the others to their ends

# These pages have tests of their own, which run these programs.
RUN_ELSEWHERE = {
    "docs/own-network.md": {"torchsep", "python"},  # test_own_network.py
    "docs/sweeps.md": {"torchsep", "cp"},  # tests/sweeps/test_installed.py
}


def blocks(text):
    return [(language, textwrap.dedent(body)) for language, body in BLOCK.findall(text)]


def commands(language, body):
    """Return the words of each command in a block. The shell's operators are words too."""
    lines = body.replace("\\\n", "").splitlines() if language in SHELLS else []
    lexers = [shlex.shlex(line, posix=True, punctuation_chars=True) for line in lines]
    for lexer in lexers:
        lexer.whitespace_split = True
    return [words for words in map(list, lexers) if words]


TEXTS = {
    page.relative_to(ROOT).as_posix(): page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
PAGES = [page for page, text in TEXTS.items() if any(commands(*x) for x in blocks(text))]


def follow(text):
    """Do what a page says. Its Python is run by test_pages.py, so a network it saves stands in."""
    for language, body in blocks(text):
        if language in SHELLS:
            for words in commands(language, body):
                try:
                    check(words)
                except Exception as error:
                    raise AssertionError(f"{' '.join(words)}\n{error}") from error
        elif named := FILE_NAME.match(body):
            write(named[1], body)
        elif language == "python":
            for name in re.findall(r'"(\w+\.pt)"', body):
                stand_ins.write_network(name)


def check(words):
    """Check each program of a pipe. Those of Seismic Unix pass their input on as it is."""
    stream = b""
    for is_bar, stage in groupby(words, "|".__eq__):
        if is_bar:
            continue
        program, *arguments = stage
        if "<" in arguments:
            at = arguments.index("<")
            stream = Path(arguments.pop(at + 1)).read_bytes()
            del arguments[at]
        assert all(word.strip("();<>|&") for word in arguments), "This syntax is not known here."
        if program == "torchsep" and arguments[:1] == ["run"]:
            check_experiment(arguments)
        elif program == "torchsep":
            stream = check_command(arguments, stream)
        elif program.startswith("scripts/"):
            check_script(program, arguments)
        elif program == "pip":
            check_pip(*arguments)
        else:
            assert program in SEISMIC_UNIX, "This program is not known here."
            assert stream, "Nothing is piped into it."


def call(arguments, stream=b""):
    """Run `torchsep` as if in a new process with one core, and return its standard output."""
    stdin, stdout = (io.TextIOWrapper(io.BytesIO(x), "utf-8") for x in (stream, b""))
    with pytest.MonkeyPatch.context() as patch, contextmanager(isolate)(Path.cwd(), patch):
        patch.setattr(sys, "stdin", stdin)
        patch.setattr(sys, "stdout", stdout)
        patch.setattr("torchsep.survey.planning.resources.count_cores", lambda: 1)
        patch.setattr("torchsep.synthetic.quick_line", stand_ins.tiny_line)
        patch.setattr("hydra.core.plugins.Plugins.instantiate_launcher", launch_here)
        # It composes each job's config, which the launcher then does again.
        patch.setattr("hydra.plugins.sweeper.Sweeper.validate_batch_is_legal", lambda *_: None)
        patch.setattr(Job, "run", run_job)
        patch.setenv("TORCHSEP_CACHE", "cache")
        failure = torchsep(arguments)
    assert not failure, f"It ended with: {failure}"
    stdout.flush()
    return stdout.buffer.getvalue()


# The commands on files

DONE = {}


def parse(name, *arguments):
    known = typer.main.get_command(app).commands
    assert name in known, "There is no such command."
    return known[name].make_context(name, list(arguments)).params


def check_command(arguments, stream):
    """Run it, unless it has been run on the same files, and read the outputs that it names.

    A page's commands are often alternatives with one output, so an earlier one is removed.
    """
    if {"--help", "--version"} & set(arguments):
        return call(arguments)
    given = parse(*arguments)
    if given.get("scheduler") or given.get("workers") or given.get("device", "cpu") != "cpu":
        for key in ("data", "predictions"):
            names = given.get(key, ())
            for name in names if isinstance(names, tuple | list) else [names]:
                assert Path(name).exists(), f"There is no {name}."
        return b""
    if arguments[0] == "demultiple" and not any(map(given.get, ("passes", "fit", "model"))):
        arguments = [*arguments, "--passes=2"]  # in half the time of the default
    outputs = [Path(given[key]) for key in OUTPUTS if str(given.get(key)) not in ("None", "-")]
    for path in outputs:
        path.unlink(missing_ok=True)
        Path(f"{path}.json").unlink(missing_ok=True)
    inputs = [Path(word).read_bytes() for word in arguments if Path(word).is_file()]
    key = (*arguments, stream, *inputs)
    if key not in DONE:
        before = set(Path().iterdir())
        printed = call(arguments, stream)
        made = {*outputs, *filter(Path.is_file, set(Path().iterdir()) - before)}
        DONE[key] = printed, {path: path.read_bytes() for path in made}
    printed, files = DONE[key]
    for path, contents in files.items():
        path.write_bytes(contents)
    return printed


# Experiments


def check_experiment(arguments):
    """Run it with one seed of a list, and two trials of a search: Hydra is slow to start a job."""
    if "--multirun" in arguments:
        arguments = [re.sub(r"^(seed=\d+)(,\d+)+$", r"\1", word) for word in arguments]
    values = dict(word.split("=", 1) for word in arguments if "=" in word)
    for value in values.values():
        assert not re.search("://(?!/)", value), "An address is not for a test to reach."
        if "/" in value and (ROOT / value).resolve().is_relative_to(ROOT / "tests"):
            stand_ins.copy(ROOT / value, value)
    if values.get("hydra/sweeper") == "optuna":
        pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
        arguments = [*arguments, "hydra.sweeper.n_trials=2"]
    if "hydra/launcher" in values:
        pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
        pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    call(arguments)
    for key in values.keys() & {"hydra.run.dir", "hydra.sweep.dir"}:
        assert Path(values[key], "table.csv").is_file()


def launch_here(_, **arguments):
    """Hydra has checked the keys of the launcher that was asked for. The jobs stay here."""
    launcher = BasicLauncher()
    launcher.setup(**arguments)
    return launcher


def run_job(job, run=Job.run):
    """Run a short experiment, or the first job of a sweep of one. Only begin any other."""
    is_first = HydraConfig.get().job.get("num", 0) == 0
    if not (is_first and job.name in SHORT_EXPERIMENTS and job.config["size"] == "quick"):
        job.function = only_begun(job.function)
    return run(job)


def only_begun(experiment):
    """Build the method, look for the files, and let the experiment check its settings."""
    for module in getattr(sys.modules[experiment.__module__], "REQUIRES", ()):
        pytest.importorskip(module)

    @wraps(experiment)
    def begin(**arguments):
        if "method" in arguments:
            arguments["method"]()
        for value in vars(arguments["settings"]).values() if "settings" in arguments else ():
            assert not isinstance(value, Path) or value.exists(), f"There is no {value}."
        with suppress(Begun), Countdown():
            experiment(**arguments)
        return Report([{"snr_db": 0.0}], score=0.0)

    return begin


class Begun(BaseException):
    """An experiment has come past its checks, to its arithmetic."""


class Countdown(TorchFunctionMode):
    """Raises `Begun` when torch has done more work than it takes to build a few networks."""

    numbers = 10_000_000

    def __torch_function__(self, function, types, args=(), kwargs=None):
        result = function(*args, **(kwargs or {}))
        self.numbers -= 1000 + (result.numel() if isinstance(result, torch.Tensor) else 0)
        if self.numbers < 0:
            raise Begun
        return result


# What is never run


def check_script(script, arguments):
    assert (ROOT / script).is_file(), "There is no such script."
    assert os.access(ROOT / script, os.X_OK), "The script is not executable."
    if script == "scripts/demo":
        parse("demo", *arguments)
        return
    for word in arguments:
        if script == "scripts/benchmark":
            assert word in BENCHMARKS, f"There is no benchmark {word}."
        elif script == "scripts/reproduce":
            quoted = runpy.run_path(str(ROOT / "scripts/reproduce.py"))["quoted"]
            names = ["--pages", *quoted("".join(TEXTS.values()))]
            assert any(name.startswith(word) for name in names), f"No page quotes {word}."
        elif script == "scripts/check-device":
            torch.device(word)
        else:
            raise AssertionError("This script's arguments are not known here.")


def check_pip(action, *targets):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert action == "install"
    for target in (target for target in targets if target != "-e"):
        name, *extras = re.findall(r"[^][,]+", target)
        assert name in (".", project["name"]), f"{name} is not this package."
        assert set(extras) <= set(project["optional-dependencies"]), "There is no such extra."


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    bodies = [body for text in TEXTS.values() for _, body in blocks(text)]
    with chdir(folder := tmp_path_factory.mktemp("stand_ins")):
        stand_ins.write_all({name[1]: x for x in bodies if (name := FILE_NAME.match(x))})
    return folder


@pytest.fixture
def _folder(files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "reader"))


def test_commands_are_found():
    text = "```text\nls\n```\n- item\n  ```sh\n  # why\n  a 'b c' \\\n    d  # e\n  f <g|h\n  ```\n"
    found = [words for block in blocks(text) for words in commands(*block)]
    assert found == [["a", "b c", "d"], ["f", "<", "g", "|", "h"]]
    assert "README.md" in PAGES


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:UNet kept no attribute", "ignore:.*SQLAlchemy 2")
@pytest.mark.usefixtures("_folder")
@pytest.mark.parametrize("page", [page for page in PAGES if page not in RUN_ELSEWHERE])
def test_the_commands_of_a_page_work(page):
    follow(TEXTS[page])


@pytest.mark.parametrize("page", RUN_ELSEWHERE)
def test_a_page_with_a_test_of_its_own_has_no_other_programs(page):
    programs = {words[0] for block in blocks(TEXTS[page]) for words in commands(*block)}
    assert programs <= RUN_ELSEWHERE[page]


@pytest.mark.slow
@pytest.mark.usefixtures("_folder")
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("torchsep separate shots.sgy srme.sgy -o out.sgy --cq qc.png", "No such option"),
        ("torchsep separate shots.sgy srme.sgy -o out.sgy --set dampng=1", "dampng"),
        ("torchsep separate shots.sgy smre.sgy -o out.sgy", "smre.sgy"),
        ("torchsep separate shots.sgy smre.sgy -o out.sgy --workers 8", "no smre.sgy"),
        ("torchsep run experiment=scroe", "scroe"),
        ("torchsep run experiment=train size=paper method.dampng=1", "dampng"),
        ("torchsep run experiment=train size=paper experiment.resume=lost.pt", "no lost.pt"),
        ("torchsep run experiment=train size=paper experiment.shared=[dampng]", "dampng"),
        ("torchsep run experiment=streamer size=paper experiment.kinds=[depe]", "depe"),
        ("torchsep run --multirun experiment=herrmann_moveout data.eror=0", "1 of 1 jobs"),
        ("torchsep run experiment=score hydra.launcher.partiton=NAME", "partiton"),
        ("torchsep info shots.sgy && true", "syntax is not known"),
        ("suwind <lost.su | torchsep info -", "lost.su"),
        ("scripts/benchmarks", "no such script"),
        ("scripts/benchmark curvlets", "no benchmark"),
        ("scripts/reproduce hermann", "No page quotes"),
        ("pip install '.[tuning]'", "no such extra"),
        ("make manual", "program is not known"),
    ],
)
def test_a_wrong_command_fails(line, cause, capsys):
    with pytest.raises(AssertionError) as failure:
        follow(f"```sh\n{line}\n```\n")
    assert cause in f"{failure.value.__cause__}{capsys.readouterr().err}"
