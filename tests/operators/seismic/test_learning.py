"""Every operator passes gradients to a physical argument that is a `Parameter`, or refuses it."""

import inspect

import pytest
import torch
from torch import nn
from torch.func import functional_call

from torchsep import InputError
from torchsep import operators as ops


def values(*numbers):
    return torch.tensor(numbers, dtype=torch.float64)


def noise(*shape):
    return torch.randn(*shape, dtype=torch.float64, generator=torch.Generator().manual_seed(1))


OFFSETS = values(-31, 0, 12, 47)
RECORD = {"samples": 16, "interval": 0.004}
GRID = {"shape": (4, 16), "spacing": 12.5, "interval": 0.004}
WATER = {"reflection": -0.9, "velocity": 1487.0}
FRAME = ops.Cosine((4, 16))
BUILT = [
    (ops.LinearRadon, {"offsets": OFFSETS, "slownesses": values(-1, 0, 1, 2) / 9e3, **RECORD}),
    (ops.ParabolicRadon, {"offsets": OFFSETS, "moveouts": values(0, 0.007, 0.014), **RECORD}),
    (
        ops.HyperbolicRadon,
        {"offsets": OFFSETS, "velocities": values(1411, 2300), **RECORD, "apex": 3.3},
    ),
    (ops.NormalMoveout, {"offsets": OFFSETS + 1, "velocity": 1533.0, **RECORD, "stretch": 1.7}),
    (ops.Stack, {"weights": noise(4, 16).abs()}),
    (ops.Ghost, {**GRID, "depth": 5.3, **WATER}),
    (ops.Ghost, {**GRID, "depth": values(5, 5, 5, 5), **WATER}),
    (ops.Ghost, {**GRID, "depth": values(4, 5, 7, 8.5), **WATER}),
    (ops.Convolution, {"shape": (4, 16), "wavelet": noise(5)}),
    (ops.FK, GRID),
    (
        ops.Surface,
        {**GRID, "taps": noise(3), "depths": values(5, 7), "obliquity": 0.7, "velocity": 1500.0},
    ),
    (ops.MultidimensionalConvolution, {"kernel": noise(2, 3, 8)}),
    (ops.BandedConvolution, {"kernel": noise(2, 3, 8), "ahead": noise(2)}),
    (ops.ArealConvolution, {"kernel": noise(3, 3, 3, 6), "step": 0.8, "dips": noise(2, 3, 3) / 9}),
    (ops.NonstationaryFilter, {"templates": noise(1, 4, 16), "taps": 2}),
    (ops.FrameScaling, {"frame": FRAME, "symbol": noise(FRAME.size)}),
    (ops.Diagonal, {"weights": noise(4)}),
    (ops.Matrix, {"entries": noise(2, 3)}),
    (ops.FirstDerivative, {"shape": (4,), "spacing": 2.0}),
    (ops.SecondDerivative, {"shape": (4,), "spacing": 2.0}),
]
SAMPLING = {"spacing", "interval", "step", "stretch"}
CASES = [
    pytest.param(kind, given, name, id=f"{kind.__name__}-{name}")
    for kind, given in BUILT
    for name, value in given.items()
    if isinstance(value, float | torch.Tensor)
]


def is_refused(kind, name):
    return name in SAMPLING or (kind, name) == (ops.Surface, "velocity")


def test_no_operator_with_a_tensor_argument_is_left_out():
    kinds = [kind for kind in map(vars(ops).get, ops.__all__) if inspect.isclass(kind)]
    taking = {
        kind
        for kind in kinds
        for argument in inspect.signature(kind).parameters.values()
        if argument.annotation in (torch.Tensor, float | torch.Tensor)
    }
    assert len(taking) > 10
    assert taking <= {kind for kind, _ in BUILT}


@pytest.mark.parametrize(("kind", "given", "name"), CASES)
def test_a_parameter_is_learned_or_refused(kind, given, name):
    parameter = nn.Parameter(torch.as_tensor(given[name], dtype=torch.float64).clone())
    if is_refused(kind, name):
        with pytest.raises(InputError, match=f"{name} is a Parameter.* cannot be learned"):
            kind(**given | {name: parameter})
        return
    operator = kind(**given | {name: parameter})
    assert operator.state_dict()[name].equal(parameter)
    x, y = noise(*operator.input_shape), noise(*operator.output_shape)

    def both(operator):
        return torch.cat([operator(x).flatten(), operator.adjoint(y).flatten()])

    # The derivative is that between two operators whose arguments are constants.
    step = 1e-6 * parameter.detach().abs().max() * noise(parameter.numel()).view_as(parameter)
    ahead, behind = (both(kind(**given | {name: parameter.detach() + s})) for s in (step, -step))
    found = both(operator)
    (gradient,) = torch.autograd.grad(found @ noise(len(found)), parameter)
    expected = (ahead - behind) @ noise(len(found)) / 2
    assert (gradient * step).sum().item() == pytest.approx(expected.item(), rel=1e-3)

    with torch.no_grad():  # as an optimizer does
        parameter += step
    torch.testing.assert_close(both(operator), ahead, atol=1e-6, rtol=0)
    assert (both(operator) - found).norm() > (ahead - behind).norm() / 3
    assert functional_call(operator.to("meta"), {}, x.to("meta")).shape == y.shape


def test_a_value_made_from_a_parameter_is_learned_in_both_modes():
    wave = noise(4, 16)

    def energy(depth):
        return ops.Ghost(**GRID, depth=depth.exp())(wave).square().sum()

    depth = values(1.7)[0]
    expected = (energy(depth + 1e-6) - energy(depth - 1e-6)).item() / 2e-6
    assert torch.func.grad(energy)(depth).item() == pytest.approx(expected, rel=1e-5)
    assert torch.func.jacfwd(energy)(depth).item() == pytest.approx(expected, rel=1e-5)


def test_zero_offset_has_a_finite_gradient():
    for kind in (ops.NormalMoveout, ops.HyperbolicRadon):
        offsets, velocity = nn.Parameter(OFFSETS.clone()), nn.Parameter(values(1500))
        kind(offsets, velocity, **RECORD).adjoint(noise(4, 16)).sum().backward()
        assert offsets.grad.isfinite().all()
        assert velocity.grad.isfinite().all()


def test_a_symbol_is_learned():
    width = nn.Parameter(values(3))
    operator = ops.Pseudodifferential((4, 16), lambda x, k: torch.exp(-width * x[0] * k[1] ** 2), 2)
    x = noise(4, 16)
    assert ops.dot_test(operator) < 1e-12
    assert torch.autograd.gradcheck(lambda _: operator.adjoint(operator(x)), width, fast_mode=True)
    assert torch.autograd.grad(operator(x).square().sum(), width)[0] < 0


@pytest.mark.parametrize(
    "build",
    [
        lambda two: ops.Surface(**GRID, taps=noise(3), depths=two),
        lambda two: ops.HyperbolicRadon(OFFSETS, two, **RECORD),
    ],
)
def test_parameters_in_a_list_are_refused(build):
    with pytest.raises(InputError, match="Give one Parameter"):
        build([nn.Parameter(torch.tensor(900.0)), 1500.0])


def test_a_table_refuses_what_is_learned():
    with pytest.raises(InputError, match="a table is a constant"):
        ops.Eye((2,)).register_table("gains", 2 * nn.Parameter(values(1, 2)))


def test_constants_stay_out_of_the_state():
    assert not ops.NormalMoveout(OFFSETS, 1500.0, **RECORD).state_dict()
    learning = ops.ParabolicRadon(OFFSETS, nn.Parameter(values(0, 0.01)), **RECORD)
    assert list(learning.state_dict()) == ["moveouts"]
