"""Finished work goes only when the user says so, and is never made of another file."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.io.files import noise, shot_headers, write_segy
from torchsep import InputError
from torchsep.io import open_traces
from torchsep.methods import Global
from torchsep.survey import Resources, plan_survey, separate_survey
from torchsep.survey.execution.pieces import Job, Piece
from torchsep.survey.execution.seals import Seal

DATA, HEADERS, SERIAL = noise(32, 40), shot_headers(4, 8), Resources(workers=1)


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_segy("data.sgy", DATA, HEADERS)
    np.save("prediction.npy", DATA + noise(32, 40, seed=1))


def run(output, plan=None, **options):
    plan = plan or plan_survey("data.sgy", "prediction.npy")
    return separate_survey(plan, Global(), output, resources=SERIAL, **options)


@pytest.mark.parametrize("spoiled", [DATA[::-1], DATA[:8]], ids=["other", "short"])
def test_a_file_that_changes_stops_the_run_and_costs_no_work(spoiled):
    def swap(done, total):
        if done == 2:
            shutil.copy("data.sgy", "kept.sgy")
            write_segy("data.sgy", spoiled)

    run("whole.sgy")
    with pytest.raises(InputError, match="changed during the run"):
        run("out.sgy", progress=swap)
    shutil.copy("kept.sgy", "data.sgy")
    assert run("out.sgy", resume=True).resumed_pieces == 2
    assert Path("out.sgy").read_bytes() == Path("whole.sgy").read_bytes()


def test_a_worker_takes_a_copy_of_the_file_but_no_other():
    plan, job = plan_survey("data.sgy", "prediction.npy"), Job.of(Global(), SERIAL, False)
    piece = Piece(0, plan.gathers[0], seals=(Seal.of(plan.data),))
    expected = job.do(piece).parts[0]
    Path(shutil.copy("data.sgy", "copy.sgy")).replace("data.sgy")
    np.testing.assert_equal(job.do(piece).parts[0], expected)
    Path(write_segy("other.sgy", -DATA, HEADERS)).replace("data.sgy")
    with pytest.raises(InputError, match="another file at that path"):
        job.do(piece)


def test_a_released_run_on_gathers_that_are_now_split_goes_on():
    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    write_segy("data.sgy", DATA, HEADERS | {"fldr": np.repeat([1, 1, 2, 3], 8)})
    plan = plan_survey("data.sgy", "prediction.npy")
    assert (len(plan.gathers), len(plan.earlier)) == (4, 3)
    with pytest.raises(KeyboardInterrupt):
        run("out.sgy", replace(plan, gathers=plan.earlier), progress=stop)
    head, *rest = (journal := Path("out.sgy.torchsep.journal")).read_text().splitlines()
    del (head := json.loads(head))["identity"]["revision"]
    journal.write_text("\n".join([json.dumps(head), *rest]))
    summary = run("out.sgy", resume=True)
    assert summary.resumed_pieces == 2
    assert "merged gathers" in summary.changed_since_stopped[-1]
    assert open_traces("out.sgy").read().any(-1).all()
