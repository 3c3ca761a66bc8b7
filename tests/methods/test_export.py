"""An exported method gives what the method gives, on data that it was not traced on.

Tracing takes milliseconds for each operation, so the methods are as small as they can be.
"""

import io
import subprocess
import sys
from typing import NamedTuple

import pytest
import torch
from torch import nn
from torch._subclasses import FakeTensorMode
from torch.export import Dim, export
from torch.testing import assert_close

from torchsep import InputError, separate
from torchsep.methods import Bayesian, Global, Relaxation, Symbol, Threshold, Unary, Windowed
from torchsep.operators import DualTreeWavelet, UndecimatedWavelet, Wavelet
from torchsep.solvers import Solver, Stop, solve
from torchsep.training import Unrolled


def gather(traces=6):
    primaries, multiples, error = torch.randn(3, traces, 24, dtype=torch.float64)
    return primaries + multiples, multiples + 0.3 * error


def check(program, method, traces=6):
    """Compare on new data: as it is, with dead traces, scaled, and with nothing predicted."""
    data, prediction = gather(traces)
    dead = data * (torch.arange(traces) % 3 > 0)[:, None]
    cases = [(data, prediction), (dead, prediction), (1e9 * data, -1e-9 * prediction)]
    for pair in [*cases, (data, 0 * prediction), (0 * data, prediction)]:
        found = program(*pair)
        expected = method(*pair)
        assert type(expected.primaries) is torch.Tensor
        for field in ("primaries", "multiples", "residual", "filters", "delays"):
            assert_close(getattr(found, field), getattr(expected, field))
    data.requires_grad_()
    losses = (each(data, prediction).primaries.square().sum() for each in (program, method))
    assert_close(*(torch.autograd.grad(loss, data) for loss in losses))


@pytest.mark.slow
def test_a_network_that_was_never_called_is_exported_saved_and_loaded():
    network = Unrolled(Bayesian(iterations=2), {"data_weight": "iteration"})
    nn.init.normal_(network.method.data_weight.change, std=0.1)
    file = io.BytesIO()
    torch.export.save(export(network, gather(5)), file)  # no other test has built for this shape
    file.seek(0)
    program = torch.export.load(file).module()
    check(program, network, 5)
    pair = gather(5)
    assert_close(program(*pair).history, network(*pair).history)
    assert program(*pair).reason is Stop.ITERATION_LIMIT


@pytest.mark.slow
@pytest.mark.parametrize(
    "method",
    [
        Windowed(norm="l1", iterations=2, taps=3, differentiate="checkpoint", match=False),
        Unary(match=False),
        Threshold(frame=Wavelet((6, 24), "haar", 1), match=False),
        Threshold(frame=lambda shape: UndecimatedWavelet(shape, "haar", 1), match=False),
        Threshold(frame=DualTreeWavelet((6, 24), levels=1), match=False),
    ],
    ids=["windowed", "unary", "wavelet", "undecimated", "dualtree"],
)
def test_a_method_that_has_been_called_is_exported(method):
    method(*gather())
    check(export(method, gather()).module(), method)


@pytest.mark.slow
def test_a_program_holds_an_item_that_has_stopped():
    options = {"iterations": 3, "frame": "identity", "stop": "misfit", "match": False}

    class Separate(nn.Module):
        def forward(self, data, prediction):
            return separate(data, prediction, "relaxation", noise=0.5, **options)

    with torch.no_grad():
        program = export(Separate(), gather()).module()
    method = Relaxation(noise=0.5, **options)
    data, prediction = gather()
    steps = [len(method(x * data, x * prediction).history["misfit"]) for x in (1, 1e3)]
    assert steps[0] < steps[1]
    for x in (1, 1e3):
        found = program(x * data, x * prediction)
        assert_close(found.primaries, method(x * data, x * prediction).primaries)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("auto", {}),
        ("symbol", {"form": "linear", "iterations": 1, "frame": "fourier"}),
        ("template", {"iterations": 1, "taps": 1, "frame": "fourier"}),
    ],
)
def test_the_largest_methods_read_no_value_and_keep_no_fake(name, options, monkeypatch):
    """Their exports are slow. This runs them on the same tensors without recording a graph."""
    data, prediction = (x.float() for x in gather(21))
    with monkeypatch.context() as patch, FakeTensorMode(allow_non_fake_inputs=True) as mode:
        for flag in ("is_compiling", "is_exporting"):
            patch.setattr(torch.compiler, flag, lambda: True)
        separate(*map(mode.from_tensor, (data, prediction)), name, match=False, **options)
    primaries = separate(data, prediction, name, match=False, **options).primaries
    assert type(primaries) is torch.Tensor
    assert primaries.norm() < data.norm()


def test_a_solver_that_measures_nothing_is_exported():
    class Guess(NamedTuple):
        x: torch.Tensor

    class Root(nn.Module):
        def forward(self, square):
            return solve(Heron(square), 6).state.x

    class Heron(Solver):
        def __init__(self, square):
            self.square = square

        def start(self):
            return Guess(self.square)

        def step(self, state, iteration):
            return Guess((state.x + self.square / state.x) / 2)

    assert_close(export(Root(), (torch.ones(1),)).module()(torch.tensor([9.0])).item(), 3.0)


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        (Symbol(frame="identity", match=False), {}, 'line search.*form="linear"'),
        (Windowed(callback=print, match=False), {}, "callback.*Leave it out"),
        (Global(), {"dynamic_shapes": [{0: Dim.DYNAMIC}] * 2}, "Leave out dynamic_shapes"),
    ],
)
def test_what_cannot_be_exported_says_why(method, options, words):
    with pytest.raises(InputError, match=words):
        export(method, gather(), **options)
    assert method(*gather()).primaries.isfinite().all()


@pytest.mark.slow
def test_the_package_works_without_torchs_private_containers():
    program = """
import sys, torch
sys.modules["torch.utils._pytree"] = None
import torchsep
torchsep.separate(*torch.randn(2, 6, 24), "bayesian")
"""
    subprocess.run([sys.executable, "-c", program], check=True)
