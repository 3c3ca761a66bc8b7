import numpy as np
import pytest
import torch
from scipy.optimize import least_squares

from torchsep import InputError
from torchsep.solvers import GaussNewton, Stop, solve, with_jacobian

TIMES = torch.linspace(0, 2, 30, dtype=torch.float64)
OBSERVED = 3 * (-1.5 * TIMES).exp() + 0.5 + 0.05 * (17 * TIMES).sin()
START = torch.tensor([1.0, 0.0, 0.0], dtype=torch.float64)


def decay(x, observed=OBSERVED):
    return x[0] * (x[1] * TIMES).exp() + x[2] - observed


def rosenbrock(x):
    """A batch of models, written out."""
    first, second = x.unbind(-1)
    residuals = torch.stack([10 * (second - first**2), 1 - first], -1)
    one = torch.ones_like(first)
    jacobian = torch.stack([-20 * first, 10 * one, -one, 0 * one], -1).unflatten(-1, (2, 2))
    gradient = (residuals[..., None] * jacobian).sum(-2)
    return residuals.square().sum(-1) / 2, gradient, jacobian.mT @ jacobian


@pytest.mark.parametrize("upper", [[np.inf] * 3, [2.9, np.inf, np.inf], [np.inf, np.inf, 0.2]])
def test_it_finds_what_scipy_finds(upper):
    expected = least_squares(
        lambda x: decay(torch.tensor(x)).numpy(), START.numpy(), bounds=(-np.inf, upper), xtol=1e-14
    )
    solver = GaussNewton(with_jacobian(decay), START, upper=torch.tensor(upper), tolerance=1e-14)
    solution = solve(solver, 60)
    np.testing.assert_allclose(solution.state.x, expected.x, atol=1e-4)
    assert solution.reason in (Stop.CONVERGED, Stop.STALLED)
    assert (solution.history["objective"].diff() <= 0).all()


def test_equal_bounds_hold_an_unknown_and_no_step_is_too_long():
    lower, upper = torch.tensor([[-9.0, -1.0, -9.0], [9.0, -1.0, 9.0]])
    points = [START.clamp(lower, upper)]
    solver = GaussNewton(with_jacobian(decay), START, lower=lower, upper=upper, longest=0.25)
    solve(solver, 15, callback=lambda _, state: points.append(state.x))
    assert torch.stack(points).diff(dim=0).abs().max() == pytest.approx(0.25)
    columns = torch.stack([(-TIMES).exp(), TIMES**0], 1)
    size, level = torch.linalg.lstsq(columns, OBSERVED[:, None]).solution[:, 0].tolist()
    assert points[-1].tolist() == pytest.approx([size, -1, level])


def test_a_batch_gives_what_a_loop_gives():
    starts = torch.tensor([[-1.2, 1.0], [0.5, 0.0], [2.0, 3.0]], dtype=torch.float64)
    found = [
        solve(GaussNewton(rosenbrock, x, tolerance=1e-9), 9).state.x for x in (starts, *starts)
    ]
    torch.testing.assert_close(found[0], torch.stack(found[1:]))
    assert found[2].tolist() == pytest.approx([1, 1])


def test_a_model_that_points_uphill_stalls_at_the_start():
    def wrong(x):
        value, gradient, curvature = rosenbrock(x)
        return value, -gradient, curvature

    solution = solve(GaussNewton(wrong, torch.zeros(2), tolerance=0), 10)
    assert (solution.reason, solution.iterations) == (Stop.STALLED, 3)
    assert not solution.state.x.any()


def test_gradients_reach_the_data():
    def fitted(observed):
        model = with_jacobian(lambda x: decay(x, observed))
        return solve(GaussNewton(model, torch.tensor([2.5, -1, 0.3]).double()), 3).state.x

    assert torch.autograd.gradcheck(fitted, OBSERVED.clone().requires_grad_(), fast_mode=True)


def test_it_runs_on_the_meta_device_and_refuses_a_number():
    assert solve(GaussNewton(rosenbrock, torch.zeros(4, 2, device="meta")), 2).state.x.is_meta
    with pytest.raises(InputError, match="vector"):
        GaussNewton(rosenbrock, torch.tensor(1.0))
