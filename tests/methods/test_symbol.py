"""The symbol method, against a dense solution and a known operator."""

import pytest
import torch

from torchsep import InputError
from torchsep import operators as ops
from torchsep.methods import Symbol
from torchsep.methods.symbol.fit import corner
from torchsep.metrics import relative_error
from torchsep.synthetic import faulted_velocity


@pytest.mark.parametrize(
    ("form", "precondition", "start"),
    [("positive", True, "ratio"), ("linear", True, "one"), ("linear", False, "ratio")],
)
def test_reaches_the_dense_minimum(form, precondition, start):
    frame = ops.Curvelet((8, 9))
    prediction, noise = torch.randn(2, 8, 9).double()
    data = prediction + 0.3 * noise
    data = data / data.square().mean().sqrt()
    eye = torch.eye(frame.size).double()
    fit = frame.adjoint(frame(prediction) * eye).flatten(1)
    terms = [(0.5, ops.PositionDifference(frame))]
    for weight, kind in ((0.2, ops.BandDifference), (0.3, ops.FourierDifference)):
        terms += [(weight, kind(frame)), (weight / 2, kind(frame, "scale"))]
    rough = torch.cat([weight * operator(eye) for weight, operator in terms], 1)
    hessian = fit @ fit.T + 2 * rough @ rough.T + 2 * 0.2**2 * eye
    expected = torch.linalg.solve(hessian, fit @ data.flatten() + 2 * 0.2**2)

    weights = {"smoothness": 0.5, "angle_weight": 0.4, "scale_weight": 0.5, "damping": 0.2}
    solver = {"form": form, "precondition": precondition, "start": start, "tolerance": 1e-7}
    method = Symbol(
        **weights,
        **solver,
        balance=False,
        fourier_smoothness=0.3,
        iterations=200,
        frame=frame,
        match=False,
    )
    assert relative_error(expected, method(data, prediction).filters["symbol"]) < 1e-4


def test_recovers_cos_squared_and_applies_it_to_another_image():
    image, other = (faulted_velocity(96, 64, seed).diff(n=2).double() for seed in (0, 1))
    frame = ops.Curvelet(image.shape, angles=32)
    known = ops.Pseudodifferential(
        image.shape, lambda _, k: k[1] ** 2 / (k.square().sum(0) + 1e-30)
    )
    method = Symbol(
        smoothness=3.0,
        angle_weight=0.01,
        damping=0.0,
        balance=False,
        form="linear",
        iterations=20,
        frame=frame,
        match=False,
    )
    symbol = method(known(image), image).filters["symbol"]
    truth = frame.spread(torch.tensor([(b.direction or (0, 0))[1] ** 2 for b in frame.bands]))
    size = frame(image).abs() * (truth > 0)
    assert (symbol - truth)[size > 0.1 * size.max()].abs().max() < 0.1
    assert relative_error(known(other), method.operator(symbol, other.shape)(other)) < 0.1
    with pytest.raises(InputError, match="made for"):
        Symbol().operator(symbol, (20, 20))


def test_the_corner_of_an_l():
    points = torch.tensor([[0, 9], [0.1, 6], [0.2, 3], [0.4, 0.4], [3, 0.2], [6, 0.1]])
    assert corner(points.exp()) == 3


def test_each_gather_gets_the_factor_of_its_own_l_curve():
    prediction, noise = torch.randn(2, 2, 8, 12).double()
    data = prediction + noise * torch.tensor([0.1, 2]).view(2, 1, 1)
    options = {"form": "linear", "iterations": 8, "frame": ops.Curvelet((8, 12))}
    result = Symbol(smoothness=1.0, l_curve=True, **options)(data, prediction)
    _, misfit, roughness = result.filters["l_curve"].unbind(-1)
    assert (misfit[:, 0] < misfit[:, -1]).all()
    assert (roughness[:, 0] > roughness[:, -1]).all()
    for item, factor in enumerate(result.filters["factor"]):
        alone = Symbol(smoothness=factor, **options)(data[item], prediction[item])
        torch.testing.assert_close(alone.primaries, result.primaries[item])
