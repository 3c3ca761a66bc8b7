"""The sparse methods reach the minimum that SciPy finds for the paper's objective."""

import numpy as np
import pytest
import torch
from scipy.optimize import minimize

from torchsep.methods import Bayesian, Relaxation, unmixing
from torchsep.operators import Curvelet
from torchsep.solvers import solve

FRAME = Curvelet((8, 8), angles=8, complex=False)
SYNTHESIS = FRAME.adjoint(torch.eye(FRAME.size, dtype=torch.float64)).flatten(1).T.numpy()


def minimum(mixing, observed, weights):
    """Minimise `||kron(mixing, A) x - observed||^2 + ||weights x||_1`, with `x = plus - minus`."""
    matrix = np.kron(mixing, SYNTHESIS)
    both, cost = np.hstack([matrix, -matrix]), np.tile(np.ravel(weights), 2)

    def objective(z):
        residual = both @ z - np.ravel(observed)
        return residual @ residual + cost @ z, 2 * both.T @ residual + cost

    bounds, options = [(0, None)] * len(cost), {"ftol": 1e-13, "gtol": 1e-9}
    return minimize(objective, 0 * cost, jac=True, bounds=bounds, options=options).fun


@pytest.fixture
def pair():
    primaries, multiples = torch.randn(2, 8, 8, dtype=torch.float64)
    return torch.stack([primaries + multiples, multiples]) / (primaries + multiples).norm() * 8


def rivals(data, prediction):
    return FRAME(torch.stack([prediction, data - prediction])).abs()


def bayesian(**options):
    defaults = {"primary_sparsity": 0.7, "multiple_sparsity": 2.0, "data_weight": 0.5, "floor": 0}
    return Bayesian(frame=FRAME, match=False, **defaults | options)


@pytest.mark.parametrize("accelerated", [False, True])
def test_bayesian(pair, accelerated):
    history = bayesian(iterations=700, accelerated=accelerated)(*pair).history
    weights, root = rivals(*pair) * torch.tensor([[0.7], [2.0]]), 0.5**0.5
    expected = minimum([[root, root], [0, 1]], [root * pair[0], pair[1]], weights)
    assert 2 * history["objective"][-1] == pytest.approx(
        expected, rel=1e-4 if accelerated else 1e-3
    )


def test_one_step_is_the_printed_update(pair):
    data, b2 = pair
    b1, (w1, w2) = data - b2, rivals(*pair) * torch.tensor([[0.7], [2.0]]).double()
    x1, x2 = FRAME(b1), FRAME(b2)
    for _ in range(3):
        r1, r2 = FRAME(b1 - FRAME.adjoint(x1)), FRAME(b2 - FRAME.adjoint(x2))
        x1, x2 = x1 + r1 + r2, x2 + r2 + 0.5 / 1.5 * r1
        x1, x2 = x1.sign() * (x1.abs() - w1).relu(), x2.sign() * (x2.abs() - w2 / 3).relu()
    result = bayesian(iterations=3, accelerated=False)(*pair)
    torch.testing.assert_close(result.primaries, FRAME.adjoint(x1))
    torch.testing.assert_close(result.multiples, FRAME.adjoint(x2))


def test_acceleration_saves_transforms_at_a_large_data_weight(pair):
    printed = bayesian(data_weight=50, iterations=400, accelerated=False)(*pair)
    fast = bayesian(data_weight=50, iterations=100)(*pair)
    assert fast.history["objective"][-1] < printed.history["objective"][-1]


@pytest.mark.parametrize("accelerated", [False, True])
def test_the_general_form(accelerated):
    mixing, trust = torch.randn(4, 3).double(), torch.rand(4).double() + 0.5
    observed, weights = torch.randn(4, 8, 8).double(), torch.rand(3, FRAME.size).double() + 0.5
    solver = unmixing(FRAME, observed, mixing, trust, weights, accelerated=accelerated)
    root = trust.sqrt()[:, None]
    expected = minimum(root * mixing, root * observed.flatten(1), weights)
    assert 2 * solve(solver, 1000).history["objective"][-1] == pytest.approx(expected, rel=2e-4)


def test_the_general_form_reduces_to_two_sources(pair):
    weights = rivals(*pair) * torch.tensor([[0.7], [2.0]])
    solver = unmixing(FRAME, pair, torch.tensor([[1, 1], [0, 1]]), torch.tensor([0.5, 1]), weights)
    sources = FRAME.adjoint(solve(solver, 600).state.x)
    result = bayesian(iterations=600)(*pair)
    expected = torch.stack([result.primaries, result.multiples])
    torch.testing.assert_close(sources, expected, rtol=0, atol=5e-3)


@pytest.mark.slow
def test_relaxation(pair):
    method = Relaxation(
        primary_sparsity=1,
        multiple_sparsity=1,
        first_multiplier=0.5,
        last_multiplier=0.5,
        noise=0.05,
        iterations=1,
        inner_iterations=1500,
        frame=FRAME,
        match=False,
    )
    floor = 0.05 * np.sqrt(2 * np.log(FRAME.size)) * FRAME.atom_norms(pair)
    expected = minimum([[1, 1]], pair[0], rivals(*pair).maximum(floor))
    assert 2 * method(*pair).history["objective"][-1] == pytest.approx(expected, rel=1e-4)
