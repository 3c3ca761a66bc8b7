import json
from pathlib import Path

import numpy as np
import pytest

from tests.survey.lines import towed, write_line
from torchsep.methods import Windowed, primaries_kept
from torchsep.survey import Resources, plan_survey, separate_survey
from torchsep.synthetic import layered_shot

SHOT = layered_shot(traces=32, samples=256)
SEPARATE = ("separate", "data.npy", "prediction.npy", "--method", "windowed", "-o")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("data.npy", np.stack([SHOT.data] * 9))
    np.save("prediction.npy", np.stack([SHOT.prediction] * 9))


def kept_in(output):
    return json.loads(Path(f"{output}.json").read_text())["summary"]["primaries_kept"]


def test_the_share_kept_is_reported_and_nothing_is_planted_in_the_output(command):
    printed = command(*SEPARATE, "with.npy")
    assert "Kept" not in command(*SEPARATE, "without.npy", "--no-leakage")
    expected = primaries_kept(SHOT.data, SHOT.prediction, "windowed")
    assert f"Kept        {expected:.0%} of weak primaries" in printed
    assert kept_in("with.npy") == pytest.approx(expected, abs=1e-3)
    assert kept_in("without.npy") is None
    assert Path("with.npy").read_bytes() == Path("without.npy").read_bytes()


def test_only_a_few_gathers_are_separated_twice_and_only_if_asked():
    calls = []

    def method(data, prediction):
        calls.append(data)
        return 0.8 * data

    plan = plan_survey("data.npy", "prediction.npy")
    assert separate_survey(plan, method, "a.npy").primaries_kept is None
    assert len(calls) == 9
    assert separate_survey(plan, method, "b.npy", leakage=True).primaries_kept == pytest.approx(0.8)
    assert len(calls) == 9 + 12


def test_a_resumed_run_keeps_the_tallies_of_its_finished_gathers():
    np.save("prediction.npy", np.stack([SHOT.prediction.roll(n, -1) for n in range(9)]))
    plan = plan_survey("data.npy", "prediction.npy")
    options = {"leakage": True, "resources": Resources(workers=1)}

    def interrupt(done, total):
        if done == 6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        separate_survey(plan, Windowed(), "broken.npy", progress=interrupt, **options)
    resumed = separate_survey(plan, Windowed(), "broken.npy", resume=True, **options)
    whole = separate_survey(plan, Windowed(), "whole.npy", **options)
    assert resumed.resumed_pieces == 6
    assert resumed.primaries_kept == whole.primaries_kept


def test_with_nothing_predicted_nothing_is_reported(command):
    np.save("prediction.npy", np.zeros((9, 32, 256), "f4"))
    assert "Kept" not in command(*SEPARATE, "out.npy")


@pytest.mark.slow
def test_demultiple_reports_that_free_filters_keep_less(command):
    write_line("line.sgy", towed())
    line = ("demultiple", "line.sgy", "--method", "windowed", "--passes", "2", "-o")
    assert "Kept" in command(*line, "careful.sgy")
    command(*line, "free.sgy", "--no-blend", "--set", "window=[4,16]", "--set", "damping=0")
    assert kept_in("careful.sgy") > 0.9 > 0.6 > kept_in("free.sgy")
