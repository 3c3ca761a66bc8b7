import numpy as np
import pytest
import torch
from scipy.optimize import minimize, rosen, rosen_der

from torchsep.solvers import LBFGS, Stop, solve, with_gradient
from torchsep.solvers.machinery.line_search import CURVATURE, DECREASE, Point, strong_wolfe


def valley(x, steepness=100.0):
    return (steepness * (x[..., 1:] - x[..., :-1] ** 2) ** 2 + (1 - x[..., :-1]) ** 2).sum(-1)


STARTS = torch.tensor([[1.3, 0.7, 0.8, 1.9], [0, 0, 0, 0], [3, -2, 3, 2]], dtype=torch.float64)


def test_agrees_with_scipy_in_as_few_steps():
    solution = solve(LBFGS(with_gradient(valley), STARTS, tolerance=1e-11), 200)
    options = {"maxcor": 8, "ftol": 0, "gtol": 1e-9}
    peers = [minimize(rosen, x, jac=rosen_der, method="L-BFGS-B", options=options) for x in STARTS]
    assert solution.reason == Stop.CONVERGED
    assert solution.iterations < 1.5 * max(peer.nit for peer in peers)
    np.testing.assert_allclose(solution.state.x, [peer.x for peer in peers], atol=1e-6)


def test_a_batch_gives_what_a_loop_gives():
    def run(start):
        return solve(LBFGS(with_gradient(valley), start), 12).state.x

    torch.testing.assert_close(run(STARTS), torch.stack([run(start) for start in STARTS]))
    assert run(STARTS.to("meta")).shape == STARTS.shape


@pytest.mark.parametrize("length", [1e-7, 1e-3, 1.0, 1e4])
def test_the_line_search_meets_the_strong_wolfe_conditions(length):
    objective = with_gradient(valley)
    origin = Point(STARTS, *objective(STARTS))
    point = strong_wolfe(objective, origin, -length * origin.gradient)
    before, after = ((p.gradient * (point.x - origin.x)).sum(-1) for p in (origin, point))
    assert (point.value < origin.value + DECREASE * before).all()
    assert (after.abs() <= CURVATURE * before.abs()).all()


def test_the_exact_preconditioner_solves_a_quadratic_in_two_steps():
    curvatures = torch.logspace(0, 5, 30, dtype=torch.float64)
    objective = with_gradient(lambda x: (curvatures * (x - 1) ** 2).sum(-1))
    solver = LBFGS(objective, torch.zeros_like(curvatures), precondition=lambda g: g / curvatures)
    torch.testing.assert_close(solve(solver, 2).state.x, torch.ones_like(curvatures))


def test_it_backs_away_from_nan_and_rests_at_the_minimum():
    objective = with_gradient(lambda x: (x - 0.01 * x.log()).sum(-1))
    x = solve(LBFGS(objective, torch.tensor([[0.5], [0.01]])), 40).state.x
    torch.testing.assert_close(x, torch.full_like(x, 0.01))


def test_gradients():
    def run(start, steepness):
        return solve(LBFGS(with_gradient(lambda x: valley(x, steepness)), start), 5).state.x

    inputs = (STARTS.clone().requires_grad_(), torch.tensor(3.0).double().requires_grad_())
    assert torch.autograd.gradcheck(run, inputs, fast_mode=True)
