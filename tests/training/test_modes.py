"""A loaded network is in evaluation mode, and training is in training mode all the same."""

import pytest
import torch

import torchsep
from tests.networks import Noisy, modes
from torchsep.methods import Threshold
from torchsep.training import Unrolled, load_checkpoint, load_network, save_checkpoint, train

PRIMARIES, MULTIPLES = torch.randn(2, 8, 32, generator=torch.Generator().manual_seed(0))
ITEM = PRIMARIES + MULTIPLES, MULTIPLES, PRIMARIES


def updates(network):
    """Batch norm counts the calls that it had in training mode."""
    return int(network.layers[1].num_batches_tracked)


def test_both_loaders_give_evaluation_mode(tmp_path):
    save_checkpoint(Noisy(), path := tmp_path / "weights.pt")
    load_checkpoint(network := Noisy(), path)
    assert not any(modes(network))
    first, second = (torchsep.separate(*ITEM[:2], network).primaries for _ in range(2))
    assert first.equal(second)
    save_checkpoint(Unrolled(Threshold(), "strength"), path)
    assert not any(modes(load_network(path)))


def test_separate_keeps_the_mode_of_an_instance():
    network = Noisy()
    torchsep.separate(*ITEM[:2], network).primaries.sum().backward()
    assert updates(network) == 1
    assert network.layers[0].weight.grad.any()


def test_a_loaded_network_is_trained_in_training_mode(tmp_path):
    save_checkpoint(Noisy(), path := tmp_path / "weights.pt")
    load_checkpoint(network := Noisy(), path)
    train(network, [ITEM], 3, progress=False)
    assert updates(network) == 3
    assert not any(modes(network))
    train(unrolled := Unrolled(network), [ITEM], 2, progress=False)
    assert updates(unrolled.method) == 5


@pytest.mark.parametrize(("is_frozen", "expected"), [(False, 4), (True, 0)])
def test_a_resumed_run_is_in_the_mode_of_an_unbroken_one(tmp_path, is_frozen, expected):
    def make():
        network = Noisy()
        network.layers[1].train(not is_frozen)
        return network

    options = {"checkpoint": tmp_path / "run.pt", "progress": False}
    train(make(), [ITEM], 4, callback=lambda step, _: step == 1, **options)
    train(network := make(), [ITEM], 4, resume=True, **options)
    assert updates(network) == expected
    assert modes(network) == modes(make())
