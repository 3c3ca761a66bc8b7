"""Why a prediction removed nothing."""

import numpy as np
import pytest

from torchsep.survey import plan_survey
from torchsep.survey.diagnosis import likeliest_cause
from torchsep.synthetic import layered_shot, random_example


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda x: 0 * x, "the prediction holds only zeros"),
        (lambda x: np.pad(x, [(0, 0), (0, 0), (100, 0)])[..., :384], "100 samples late"),
        (lambda x: x[:, ::-1], "opposite order"),
        (lambda x: np.roll(x, 1, 0), "is paired with"),
        (lambda x: np.random.default_rng(0).standard_normal(x.shape), "resembles nothing"),
        (lambda x: x, "are weak"),
    ],
)
def test_the_evidence_names_the_cause(spoil, words, tmp_path):
    shots = [random_example(seed, "dipping-shot", shape=(48, 384)) for seed in range(5)]
    np.save(tmp_path / "data.npy", np.stack([shot.data for shot in shots]))
    np.save(tmp_path / "srme.npy", spoil(np.stack([shot.multiples for shot in shots])))
    assert words in likeliest_cause(plan_survey(tmp_path / "data.npy", tmp_path / "srme.npy"))


def test_data_that_has_lost_its_multiples(tmp_path):
    shot = layered_shot(traces=48, samples=384)
    np.save(tmp_path / "data.npy", shot.primaries)
    np.save(tmp_path / "srme.npy", shot.prediction)
    plan = plan_survey(tmp_path / "data.npy", tmp_path / "srme.npy")
    assert "seem to be gone" in likeliest_cause(plan)
