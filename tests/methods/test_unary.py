"""One-tap complex filters undo what one global filter cannot."""

import pytest
import torch

from torchsep import InputError
from torchsep.methods import Unary
from torchsep.metrics import snr

TIMES = torch.arange(400, dtype=torch.float64)


def pulse(time, phase=0.0):
    return torch.cos(0.6 * (TIMES - time) + phase) * torch.exp(-(((TIMES - time) / 6) ** 2))


def test_undoes_a_rotation_that_changes_with_time_and_trace():
    phases = torch.linspace(-1, 1, 6)[:, None]
    multiples = 1.5 * pulse(80, phases) + 0.7 * pulse(320, -phases)
    prediction = (pulse(80) + pulse(320)).expand(6, -1)
    method = Unary(window=(2, 96), damping=1e-3, match=False)
    assert snr(multiples, method(multiples + pulse(200), prediction).multiples) > 25


def test_fits_several_predictions_jointly():
    first, second = pulse(200).expand(4, -1), pulse(208).expand(4, -1)
    multiples = (pulse(200, 0.8) - 0.5 * pulse(208, 0.3)).expand(4, -1)
    method = Unary(damping=0, match=False)
    both, one = (snr(multiples, method(multiples, p).multiples) for p in ([first, second], first))
    assert both > max(30, one + 10)


def test_a_window_of_two_traces_keeps_traces_apart():
    data, prediction = torch.randn(2, 5, 64, dtype=torch.float64)
    method = Unary(window=(2, 32), match=False)
    order = torch.tensor([3, 0, 4, 2, 1])
    shuffled = method(data[order], prediction[order]).multiples
    torch.testing.assert_close(shuffled, method(data, prediction).multiples[order])


def test_bad_voices():
    with pytest.raises(InputError, match="voices"):
        Unary(voices=0)
