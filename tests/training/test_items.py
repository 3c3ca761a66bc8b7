"""Each layout of gathers is read as it is meant, or refused."""

import pytest
import torch
from torch.utils.data import DataLoader, TensorDataset

from torchsep import InputError
from torchsep.training import Sample
from torchsep.training.machinery.feeds import Feed
from torchsep.training.machinery.items import PAIR, Reader


def items(*parts):
    return list(zip(*parts, strict=True))


def read(source):
    return [tuple(sample) for sample in Feed(source, "the data", 2).once()]


@pytest.mark.parametrize(
    "form",
    [
        lambda d, p, a: (list(d), list(p), list(a)),
        lambda d, p, a: {"data": list(d), "prediction": p, "primaries": list(a.numpy())},
        lambda d, p, a: torch.stack([d, p, a], 1),
        lambda d, p, a: list(torch.stack([d, p, a], 1)),
        lambda d, p, a: tuple(map(list, items(d, p, a))),
    ],
)
@pytest.mark.parametrize("count", [1, 2, 4])
def test_one_prediction(form, count):
    parts = torch.randn(3, count, 4, 8)
    torch.testing.assert_close(read(form(*parts)), items(*parts))


@pytest.mark.parametrize(
    "form",
    [
        lambda d, p, a: (d, p, a),
        lambda d, p, a: (d, list(p.unbind(1)), a),
        lambda d, p, a: (list(d), list(p), list(a)),
        lambda d, p, a: TensorDataset(d, *p.unbind(1), a),
    ],
)
@pytest.mark.parametrize("count", [2, 4])
def test_two_predictions_stay_with_their_gather(form, count):
    (d, a), p = torch.randn(2, count, 4, 8), torch.randn(count, 2, 4, 8)
    torch.testing.assert_close(read(form(d, p, a)), items(d, p, a))


def test_a_batch_has_its_predictions_after_its_gathers():
    (d, a), p = torch.randn(2, 2, 4, 8), torch.randn(2, 2, 4, 8)
    expected = [(d, p.transpose(0, 1), a)]
    for source in ([(d, p, a)], DataLoader(TensorDataset(d, *p.unbind(1), a), 2)):
        torch.testing.assert_close(read(source), expected)


def test_three_lists_of_three_are_items_with_a_warning():
    parts = torch.randn(3, 3, 4, 8)
    with pytest.warns(UserWarning, match=r"read as one item.*dict\(data="):
        torch.testing.assert_close(read(tuple(map(list, parts))), list(map(tuple, parts)))


@pytest.mark.parametrize(
    "form",
    [
        lambda d, p: (list(d), list(p)),
        lambda d, p: {"data": d, "prediction": p},
        lambda d, p: (d, [p]),
        lambda d, p: list(map(Sample, d, p, -d)),
    ],
)
def test_pairs(form):
    reader, parts = Reader(PAIR, 2), torch.randn(2, 2, 4, 8)
    found = [reader.item(item, "it") for item in reader.series(form(*parts), "pairs")]
    torch.testing.assert_close(found, items(*parts))


@pytest.mark.parametrize(
    ("form", "words"),
    [
        (lambda x: (x, x, x, x), "4 parts"),
        (lambda x: items(x, x, x, x), "Item 0 of the data has 4 parts"),
        (lambda x: [list(x)] * 3, r"lists of gathers, give dict\(data="),
        (lambda x: (list(x), list(x[:2]), list(x)), "for 4, 2 and 4 gathers"),
        (lambda x: (list(x), [list(x)] * 4, list(x)), "either may count"),
        (lambda x: (x, x[:3, None], x), r"shapes \(4, 4, 8\), \(3, 1, 4, 8\), \(4, 4, 8\)"),
    ],
)
def test_what_is_unclear_is_refused(form, words):
    with pytest.raises(InputError, match=words):
        read(form(torch.ones(4, 4, 8)))
