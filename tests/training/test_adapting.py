import numpy as np
import pytest
import torch

from torchsep import InputError
from torchsep.methods import Auto
from torchsep.synthetic import random_example
from torchsep.training import Sample, adapt
from torchsep.training.adapting import _Remixes


def test_it_changes_auto_repeatably_and_never_sees_an_answer():
    shots = [random_example(seed, "sparse", shape=(16, 96 + 32 * seed)) for seed in range(2)]
    plain = adapt([(shot.data.numpy(), shot.prediction.numpy()) for shot in shots], 2)
    told = adapt([Sample(shot.data, shot.prediction, shot.primaries) for shot in shots], 2)
    torch.testing.assert_close(plain.state_dict(), told.state_dict(), rtol=0, atol=0)
    given = shots[0].data, shots[0].prediction
    assert not plain(*given).primaries.equal(Auto()(*given).primaries)


def test_a_remix_keeps_the_multiples_with_their_prediction_and_moves_the_primaries():
    primaries, multiples = torch.randn(2, 140, 800)
    for data, prediction, answer in _Remixes(
        [Sample(primaries + multiples, multiples[None], primaries)], 4, 0
    ):
        assert data.shape == (128, 768)
        torch.testing.assert_close(data - answer, prediction[0])
        assert answer.std() > 0.9


@pytest.mark.parametrize(
    ("pairs", "words"),
    [
        ([], "No gather"),
        ([(np.ones((8, 64)), np.zeros((8, 64)))], "No gather"),
        ([(np.ones((8, 64)),)], "no prediction"),
        ([(np.ones((8, 64)),) * 3], "3 parts"),
        ([(np.ones((2, 8, 64)),) * 2], r"one \(traces, samples\) gather"),
        ((np.ones((4, 8, 64)), np.ones((3, 8, 64))), "of shapes"),
    ],
)
def test_bad_pairs(pairs, words):
    with pytest.raises(InputError, match=words):
        adapt(pairs)
