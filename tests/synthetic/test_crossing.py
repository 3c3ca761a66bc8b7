import pytest
import torch

from torchsep.errors import InputError
from torchsep.synthetic import crossing_events


def test_only_the_moveout_of_the_earlier_multiple_is_wrong():
    exact, wrong = (crossing_events(64, 1000, moveout_error=error) for error in (0, 0.1))
    assert torch.equal(exact.prediction, exact.multiples)
    assert torch.equal(wrong.data, exact.primaries + exact.multiples)
    true, predicted = wrong.multiples.argmin(1), wrong.prediction.argmin(1)
    assert true[32] == predicted[32]
    assert predicted[0] - true[32] == pytest.approx(1.1 * (true[0] - true[32]), abs=1)
    assert torch.equal(wrong.multiples.argmax(1), wrong.prediction.argmax(1))


def test_both_multiples_cross_the_primary():
    events = crossing_events()
    primary = events.primaries.argmax(1)
    for multiple in (events.multiples.argmin(1), events.multiples.argmax(1)):
        assert multiple[128] < primary[128]
        assert multiple[0] > primary[0]


@pytest.mark.parametrize(
    "options", [{"traces": 0}, {"frequency": 200}, {"moveout_error": -2}, {"moveout_error": "x"}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        crossing_events(**options)
