"""`--sample-format` and `--byte-order` reach every reader, the record and a resumed run."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.io.files import noise, patch, shot_headers, write_segy
from tests.survey.lines import few, write_line
from torchsep import InputError
from torchsep.io import open_traces
from torchsep.methods import Global
from torchsep.survey import GatherDataset, demultiple_survey, plan_survey, separate_survey
from torchsep.survey.predict import plan_prediction

DATA, MULTIPLES = noise(2, 24, 64)
GIVEN = {"sample_format": "ieee", "byte_order": "little"}
FLAGS = ("--sample-format", "ieee", "--byte-order", "little")


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_segy("data.sgy", DATA, shot_headers())
    write_segy("srme.sgy", MULTIPLES, shot_headers(), code=1)
    unlabelled(write_segy("odd.sgy", DATA, shot_headers(), endian="little"))


def unlabelled(path):
    return patch(Path(path), 3225, bytes(2))


def options_of(output):
    return json.loads(Path(f"{output}.json").read_text())["options"]


def test_info(command):
    assert "--sample-format" in command("info", "odd.sgy", status=1)
    assert f"magnitude {np.abs(DATA).max():g}" in command("info", "odd.sgy", *FLAGS)


@pytest.mark.parametrize("workers", ["1", pytest.param("2", marks=pytest.mark.slow)])
def test_separate_takes_a_value_for_each_file(command, workers):
    command("separate", "data.sgy", "srme.sgy", "-o", "clean.sgy", "--method", "global")
    run = ("separate", "odd.sgy", "srme.sgy", "-o", "out.sgy", "--method", "global")
    assert "3 values, for 2 files" in command(*run, "--sample-format", "1,2,5", status=1)
    assert "srme.sgy is big-endian" in command(*run, *FLAGS, status=1)
    assert not list(Path().glob("out*"))
    flags = ("--sample-format", "5,auto", "--byte-order", "little,header")
    command(*run, *flags, "--workers", workers)
    np.testing.assert_array_equal(open_traces("out.sgy").read(), open_traces("clean.sgy").read())
    assert options_of("out.sgy") == options_of("clean.sgy") | {
        "sample_format": "ieee,auto",
        "byte_order": "little,header",
    }


@pytest.mark.parametrize(
    ("name", "more"), [("predict", ()), ("demultiple", ("--method", "global"))]
)
def test_a_recorded_line(command, name, more):
    write_line("line.sgy", few())
    command(name, "line.sgy", "-o", "clean.sgy", "--model", "radon", *more)
    unlabelled("line.sgy")
    command(name, "line.sgy", "-o", "out.sgy", "--model", "radon", *more, *FLAGS[:2])
    assert Path("out.sgy").read_bytes() == Path("clean.sgy").read_bytes()


def test_a_resumed_run_is_held_to_them():
    def stop(done, _):
        if done == 2:
            raise KeyboardInterrupt

    def run(sample_format, **options):
        plan = plan_survey("data.sgy", "srme.sgy", sample_format=sample_format)
        return separate_survey(plan, Global(), "out.sgy", resume=True, **options)

    with pytest.raises(KeyboardInterrupt):
        run("ibm", progress=stop)
    for other in (None, "ieee"):
        with pytest.raises(InputError, match=f"sample_format has changed from 'ibm' to {other!r}"):
            run(other)
    assert run([1, "IBM"]).resumed_pieces == 2


def test_the_other_functions_take_them():
    np.save("srme.npy", MULTIPLES)
    data, prediction = GatherDataset("odd.sgy", "srme.npy", **GIVEN)[0]
    np.testing.assert_array_equal([data, prediction], [DATA[:8], MULTIPLES[:8]])
    with pytest.raises(InputError, match="to plan_prediction"):
        demultiple_survey(plan_prediction("odd.sgy", **GIVEN), "out.sgy", **GIVEN)
    with pytest.raises(InputError, match="--sample-format int16"):
        demultiple_survey("data.sgy", "out.sgy", sample_format="int16")
