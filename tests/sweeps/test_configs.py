"""The shipped configs, and file names on the command line."""

import argparse
import subprocess
import sys

import numpy as np
import pytest
import segyio
import torch
import yaml
from hydra import compose, initialize_config_dir
from hydra.errors import ConfigCompositionException

import torchsep
from tests import running
from torchsep.cli.config import configured_method
from torchsep.errors import InputError
from torchsep.methods import METHODS
from torchsep.methods.core.frames import FRAMES
from torchsep.metrics import snr
from torchsep.sweeps.runner import config
from torchsep.sweeps.runner.files import read_table
from torchsep.sweeps.runner.job import Job
from torchsep.sweeps.runner.overrides import quote_paths
from torchsep.sweeps.shipped import CONF
from torchsep.synthetic import crossing_events


def composed(name, *overrides, **options):
    config.register()
    with initialize_config_dir(str(CONF), version_base="1.3"):
        return compose(config.PRIMARY, quote_paths([f"experiment={name}", *overrides]), **options)


def arguments(name, *overrides):
    return Job(name, composed(name, *overrides), None).arguments


@pytest.mark.parametrize("name", METHODS)
def test_each_method_has_a_file_that_the_command_line_takes_too(name):
    path = CONF / "method" / f"{name}.yaml"
    assert type(configured_method(None, path, (), None)[2]) is METHODS[name]
    assert type(arguments("field", f"method={name}")["method"]()) is METHODS[name]


@pytest.mark.parametrize("name", FRAMES)
def test_each_frame_has_a_file_and_reaches_the_method(name):
    method = arguments("field", "method=threshold", f"frame={name}")["method"]()
    assert type(method.frame((32, 32))) is type(FRAMES[name]((32, 32)))


def test_a_default_is_overridden_though_no_file_lists_it():
    given = arguments("field", "method=windowed", "method.damping=0.3", "experiment.gather_by=cdp")
    assert given["method"]().damping == 0.3
    assert given["settings"].gather_by == "cdp"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("experiment.strenghts=[1]", "strenghts"),
        ("+experiment.strenghts=[1]", "strenghts"),
        ("experiment.strengths=[much]", "much"),
        ("method.strenght=1", "strenght"),
        ("data.trace=1", "trace"),
        ("frame=curvelet frame.angels=8", "angels"),
        ("frame.angles=8", "frame=NAME"),
        ("method=windowed frame=wavelet", "takes no frame"),
        ("size=large", "large"),
        ("sead=1", "sead"),
        ("+sead=1", "sead"),
    ],
)
def test_a_wrong_key_or_value_is_an_error(overrides, message):
    with pytest.raises((InputError, ConfigCompositionException), match=message):
        arguments("herrmann_moveout", *overrides.split())


def test_a_group_that_would_be_ignored_is_an_error():
    with pytest.raises(InputError, match="ignore the data"):
        arguments("field", "data=layered")


@pytest.mark.slow
def test_the_seed_decides_the_result(tmp_path):
    def rows(seed):
        small = composed("herrmann_noise", f"seed={seed}", "data.traces=16", "data.samples=256")
        torch.rand(1)
        return Job("herrmann_noise", small, tmp_path).run().rows

    assert rows(1) == rows(1) != rows(2)


@pytest.mark.parametrize("name", ["a [1]=b, c.sgy", "it's ${x} (2).su", "1e3", "a\\b", "é: #.sgy"])
def test_a_file_name_stays_text(name):
    assert str(arguments("field", f"experiment.data={name}")["settings"].data) == name
    assert composed("score", "data=folder", f"data.path={name}").data.path == name


@pytest.mark.slow
def test_a_joblib_sweep_over_segy_files_ends_with_one_table(tmp_path):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    events = crossing_events(32, 128)
    data, prediction = tmp_path / "line [1] a=b, ${c}.sgy", tmp_path / "srme (2).sgy"
    for path, gather in ((data, events.data), (prediction, events.prediction)):
        segyio.tools.from_array2D(str(path), gather.numpy(), format=5)
    command = [
        *(sys.executable, "-m", "experiments", "--multirun", "experiment=field", "size=paper"),
        *(f"experiment.data={data}", f"experiment.prediction={prediction}"),
        *("experiment.gather_by=fldr", "method=global,threshold", f"hydra.sweep.dir={tmp_path}"),
        *("hydra/launcher=joblib", "hydra.launcher.n_jobs=2"),
    ]
    done = subprocess.run(command, cwd=CONF.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

    rows = read_table(tmp_path / "table.csv")
    assert [row["method"] for row in rows] == ["global", "threshold"]
    for row in rows:
        job = tmp_path / row["job"]
        assert yaml.safe_load((job / "config.yaml").read_text())["experiment"]["data"] == str(data)
        expected = torchsep.separate(events.data, events.prediction, row["method"]).primaries
        with segyio.open(job / "primaries.sgy", ignore_geometry=True) as file:
            assert snr(expected, file.trace.raw[:]) > 60
        attenuation = 20 * np.log10(float(events.data.norm() / expected.norm()))
        assert float(row["attenuation_db"]) == pytest.approx(attenuation, abs=0.01)


def test_the_slurm_launcher_composes():
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    launcher = composed("field", "hydra/launcher=slurm", return_hydra_config=True).hydra.launcher
    assert launcher._target_.endswith("SlurmLauncher")
    assert launcher.mem_gb == 8


def test_hydras_flags_pass_the_check_of_python_3_14(monkeypatch, capsys):
    add_argument = argparse._ActionsContainer.add_argument

    def add_and_check(parser, *names, **options):
        """Python 3.14's `_check_help`, with the first step of its `_expand_help`."""
        action = add_argument(parser, *names, **options)
        if action.help and hasattr(parser, "_get_formatter"):
            formatter = parser._get_formatter()
            try:
                if "%" in formatter._get_help_string(action):
                    formatter._expand_help(action)
            except (ValueError, TypeError, KeyError) as error:
                raise ValueError("badly formed help string") from error
        return action

    monkeypatch.setattr(argparse._ActionsContainer, "add_argument", add_and_check)
    assert not running.torchsep("run --hydra-help")
    assert "--shell-completion,-sc : Install or Uninstall" in capsys.readouterr().out


def test_help_lists_the_experiments(capsys):
    assert not running.torchsep("run --help")
    assert "saab_table" in capsys.readouterr().out


def test_the_recipe_of_train_is_for_bayesian_alone():
    own, other = arguments("train"), arguments("train", "method=wedge")
    assert (own["method"]().data_weight, own["settings"].shrink_steps) == (2.8, [7, 8, 9])
    assert (other["method"].keywords, other["settings"].shrink_steps) == ({}, [])
    assert arguments("train", "method=wedge", "~method.data_weight")["method"].keywords == {}


@pytest.mark.parametrize("word", ["method.weights=[1,2]", "method.weights=0.5"])
def test_weights_that_are_numbers_are_no_file_name(word):
    assert quote_paths([word]) == [word]
