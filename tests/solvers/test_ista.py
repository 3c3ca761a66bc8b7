import numpy as np
import pytest
import torch
from scipy.optimize import minimize

from torchsep.operators import Matrix
from torchsep.solvers import FISTA, ISTA, Stop, solve


@pytest.fixture
def lasso():
    return Matrix(torch.randn(12, 20, dtype=torch.float64)), torch.randn(3, 12).double(), 0.8


def minimum(matrix, observed, weight):
    """The lasso as a smooth problem in the positive and negative parts, by SciPy."""
    both = np.hstack([matrix, -matrix])

    def objective(z):
        residual = both @ z - observed
        return residual @ residual / 2 + weight * z.sum(), both.T @ residual + weight

    options = {"ftol": 1e-15, "gtol": 1e-12}
    return minimize(objective, np.zeros(40), jac=True, bounds=[(0, None)] * 40, options=options).fun


@pytest.mark.parametrize("kind", [ISTA, FISTA])
def test_reaches_scipys_minimum(kind, lasso):
    operator, observed, weight = lasso
    solution = solve(kind(*lasso, tolerance=1e-8), 20_000)
    expected = [minimum(operator.entries.numpy(), y, weight) for y in observed.numpy()]
    assert solution.reason == Stop.CONVERGED
    assert solution.history["objective"].shape == (3, solution.iterations)
    np.testing.assert_allclose(solution.history["objective"][:, -1], expected, rtol=1e-7)


def test_ista_descends_and_fista_is_faster(lasso):
    plain, fast = (solve(kind(*lasso), 40).history["objective"] for kind in (ISTA, FISTA))
    assert (plain.diff() <= 0).all()
    assert (fast[:, -1] < plain[:, -1]).all()


def test_each_item_of_a_batch_stops_by_itself(lasso):
    operator, observed, weight = lasso
    alone = [solve(FISTA(operator, y, weight, tolerance=1e-3), 999) for y in observed]
    together = solve(FISTA(*lasso, tolerance=1e-3), 999)
    assert len({solution.iterations for solution in alone}) > 1
    torch.testing.assert_close(together.state.x, torch.stack([s.state.x for s in alone]))


def test_callback_and_limit(lasso):
    stopped = solve(ISTA(*lasso), 10, callback=lambda iteration, state: iteration == 3)
    assert (stopped.reason, stopped.iterations) == (Stop.CALLBACK, 4)
    limited = solve(ISTA(*lasso), 4)
    assert limited.reason == Stop.ITERATION_LIMIT
    torch.testing.assert_close(stopped.state, limited.state)


def test_gradients(lasso):
    def run(observed, weight):
        return solve(FISTA(lasso[0], observed, weight), 6).state.x

    weight = torch.tensor(0.8, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(run, (lasso[1].requires_grad_(), weight), fast_mode=True)
