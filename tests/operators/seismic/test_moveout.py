import pytest
import torch

from torchsep import InputError
from torchsep.metrics import snr
from torchsep.operators import NormalMoveout, Stack

OFFSETS, TIMES = torch.arange(-10, 20) * 50.0, torch.arange(250) * 0.004


def hyperbola(times):
    phase = (torch.pi * 25 * (times - torch.hypot(torch.tensor(0.4), OFFSETS[:, None] / 2000))) ** 2
    return (1 - 2 * phase) * torch.exp(-phase)


def test_matches_the_closed_form():
    velocity = 1800 + 500 * TIMES
    moveout = NormalMoveout(OFFSETS, velocity, 250, 0.004, stretch=None)
    expected = hyperbola(torch.hypot(TIMES, OFFSETS[:, None] / velocity))
    assert snr(expected, moveout(hyperbola(TIMES))) > 40


def test_the_stack_keeps_the_amplitude_despite_the_mute():
    moveout = NormalMoveout(OFFSETS, 2000, 250, 0.004, stretch=1.2)
    assert moveout.live[:, 100].tolist() == (OFFSETS.abs() <= 500).tolist()
    trace = (Stack(moveout.live) @ moveout)(hyperbola(TIMES))
    assert trace.argmax() == 100
    assert trace.max().item() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    "bad",
    [{"velocity": 0}, {"velocity": torch.ones(7)}, {"interval": -1}, {"stretch": 0.5}],
    ids=str,
)
def test_bad_arguments(bad):
    with pytest.raises(InputError, match=next(iter(bad))[:7]):
        NormalMoveout(OFFSETS, **{"velocity": 1500, "samples": 9, "interval": 0.004, **bad})
