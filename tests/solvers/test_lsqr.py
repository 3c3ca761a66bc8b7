import numpy as np
import pytest
import torch
from scipy.sparse.linalg import lsqr

from torchsep.operators import Diagonal, Matrix
from torchsep.solvers import LSQR, Stop, solve


@pytest.mark.parametrize("dtype", [torch.float64, torch.complex128])
@pytest.mark.parametrize("damping", [0.0, 0.7])
@pytest.mark.parametrize("shape", [(30, 12), (12, 30)])
def test_every_step_matches_scipy(shape, damping, dtype):
    matrix, observed = torch.randn(shape, dtype=dtype), torch.randn(2, shape[0], dtype=dtype)
    start = torch.randn(shape[1], dtype=dtype)
    for steps in (1, 3, 7):
        solution = solve(LSQR(Matrix(matrix), observed, damping=damping, start=start), steps)
        for item, y in enumerate(observed.numpy()):
            expected = lsqr(matrix.numpy(), y, damping, 0, 0, iter_lim=steps, x0=start.numpy())
            np.testing.assert_allclose(solution.state.x[item], expected[0], atol=1e-10)
            assert solution.history["misfit"][item, -1] == pytest.approx(expected[4])
            assert solution.history["gradient"][item, -1] == pytest.approx(expected[7])


def test_converges_to_the_least_squares_solution():
    matrix, observed = torch.randn(30, 12).double(), torch.randn(30).double()
    solution = solve(LSQR(Matrix(matrix), observed, tolerance=1e-10), 100)
    assert solution.reason == Stop.CONVERGED
    torch.testing.assert_close(solution.state.x, torch.linalg.lstsq(matrix, observed).solution)


def test_steps_after_an_exact_solution_change_nothing():
    observed = torch.tensor([[2.0, 0, 0], [0, 0, 0]], requires_grad=True)
    x = solve(LSQR(Diagonal(torch.full((3,), 2.0)), observed), 5).state.x
    x.sum().backward()
    torch.testing.assert_close(x, observed / 2)
    assert observed.grad.isfinite().all()


def test_gradients():
    def run(matrix, observed, damping):
        return solve(LSQR(Matrix(matrix), observed, damping=damping), 4).state.x

    inputs = [torch.randn(shape).double().requires_grad_() for shape in [(8, 6), (2, 8), ()]]
    assert torch.autograd.gradcheck(run, inputs)
    assert torch.autograd.gradgradcheck(run, inputs, fast_mode=True)
    assert run(*(x.to("meta") for x in inputs)).shape == (2, 6)
