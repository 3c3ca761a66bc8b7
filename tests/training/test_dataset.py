import pytest
import torch
from torch.utils.data import DataLoader

from torchsep import InputError
from torchsep.training import SyntheticGathers


def gathers(seed=0, shapes=((16, 64),), length=6):
    return SyntheticGathers(length, seed=seed, earths=2, shapes=shapes)


def test_an_item_depends_only_on_the_seed_and_its_index():
    before = torch.get_rng_state()
    expected = list(gathers())
    assert torch.equal(torch.get_rng_state(), before)
    torch.manual_seed(1)
    again = gathers()
    for index in (5, 0, 3, 3, -1):
        torch.testing.assert_close(again[index], expected[index], rtol=0, atol=0)
    assert len({item.data.sum().item() for item in [*expected, *gathers(seed=1)]}) == 12


def test_workers_give_the_same_items():
    alone, shared = (list(DataLoader(gathers(), 2, num_workers=count)) for count in (0, 2))
    assert alone[0].data.shape == (2, 16, 64)
    torch.testing.assert_close(shared, alone)


def test_items_are_finite_and_of_the_shapes_asked_for():
    shapes = {(8, 64), (20, 70)}
    items = list(gathers(shapes=sorted(shapes), length=60))
    assert {tuple(array.shape) for item in items for array in item} == shapes
    assert all(x.dtype == torch.float32 and x.isfinite().all() for item in items for x in item)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"shapes": (16, 64)}, "Give pairs"), ({"kinds": ["lava"]}, "kind"), ({"seed": -1}, "seed")],
)
def test_bad_arguments(options, words):
    with pytest.raises(InputError, match=words):
        SyntheticGathers(**options)
