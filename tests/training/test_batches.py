"""Gathers of different sizes in a `DataLoader`."""

from copy import deepcopy
from statistics import fmean
from types import SimpleNamespace

import pytest
import torch
from torch.utils.data import DataLoader

from torchsep import InputError
from torchsep.methods import Threshold
from torchsep.training import Sample, Unrolled, collate, snr_loss, train
from torchsep.training.machinery.feeds import Feed

SHAPES = (8, 32), (12, 32), (8, 32), (8, 40)


def gathers(shapes=SHAPES):
    parts = (torch.randn(3, *shape) for shape in shapes)
    return [Sample(a + b, b + error / 3, a) for a, b, error in parts]


def network():
    return Unrolled(Threshold(frame="identity"), "strength")


@pytest.mark.parametrize(
    "form",
    [
        tuple,
        lambda item: item,
        lambda item: {key: x.numpy() for key, x in item._asdict().items()} | {"name": "a shot"},
        lambda item: SimpleNamespace(**item._asdict()),
    ],
)
def test_gathers_are_stacked_by_shape_and_not_padded(form):
    items = gathers()
    loader = DataLoader(list(map(form, items)), 4, collate_fn=collate)
    groups = [items[0], items[2]], [items[1]], [items[3]]
    expected = [Sample(*map(torch.stack, zip(*group, strict=True))) for group in groups]
    torch.testing.assert_close(list(Feed(loader, "it", 2).once()), expected)


@pytest.mark.parametrize("form", [lambda d, p, a: (d, [p, -p], a), lambda d, p, a: (d, p, -p, a)])
def test_two_predictions_stay_with_their_gather(form):
    items = gathers([(8, 32), (8, 32), (4, 32)])
    loader = DataLoader([form(*item) for item in items], 3, collate_fn=collate)
    stack, _ = Feed(loader, "it", 2).once()
    torch.testing.assert_close(stack.prediction[1, 0], -items[0].prediction)


@pytest.mark.parametrize("keep", [lambda loader: loader, list])
def test_the_loss_and_its_gradient_are_those_of_a_loop_over_the_gathers(keep):
    items = gathers()
    looped = network()
    batched = deepcopy(looped)
    losses = [snr_loss(looped(*item[:2]).primaries, item.primaries) for item in items]
    (gradient,) = torch.autograd.grad(torch.stack(losses).mean(), list(looped.parameters()))

    loader = keep(DataLoader(items, 4, collate_fn=collate))
    options = {"loss": snr_loss, "optimiser": torch.optim.SGD, "rate": 1, "progress": False}
    found = train(batched, loader, 1, **options)
    assert found == pytest.approx([fmean(loss.item() for loss in losses)], abs=1e-4)
    (before,), (after,) = looped.parameters(), batched.parameters()
    torch.testing.assert_close(before - after, gradient)
    held_out = train(looped, items, 1, validation=loader, **options).validation
    assert held_out[0] == pytest.approx(found[0], abs=1e-4)


@pytest.mark.parametrize("workers", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_a_default_loader_is_told_the_remedy_which_works(workers):
    items = gathers()
    with pytest.raises(InputError, match=r"differ in size.*collate_fn=torchsep.training.collate"):
        train(network(), DataLoader(items, 4, num_workers=workers), 1, progress=False)
    loader = DataLoader(items, 4, num_workers=workers, collate_fn=collate)
    assert len(train(network(), loader, 1, progress=False)) == 1
