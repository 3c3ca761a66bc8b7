import numpy as np
import pytest
import torch
from scipy.optimize import linprog

from torchsep import InputError
from torchsep.operators import Fourier, Matrix, Restriction
from torchsep.solvers import FISTA, BasisPursuit, Stop, solve

RANDOM = np.random.default_rng(0)
A = torch.tensor(RANDOM.normal(size=(30, 80)))
SPARSE = torch.tensor(RANDOM.normal(size=80) * (np.arange(80) % 16 == 0))
NOISE = torch.tensor(0.2 * RANDOM.normal(size=30))
Y, SIGMA = A @ SPARSE + NOISE, float(NOISE.norm())


def pursue(*problem, iterations=400, **options):
    return solve(BasisPursuit(*problem, **options), iterations).state.x


def test_an_exact_fit_is_the_linear_programme():
    weights = 1 + RANDOM.random(80)
    best = linprog(np.tile(weights, 2), A_eq=np.hstack([A, -A]), b_eq=(A @ SPARSE).numpy()).x
    np.testing.assert_allclose(
        pursue(A, A @ SPARSE, 0, weights=weights), best[:80] - best[80:], atol=1e-8
    )


def test_it_is_the_lasso_whose_misfit_is_sigma():
    lasso = solve(FISTA(A, Y, 3.0), 1500).state
    torch.testing.assert_close(pursue(A, Y, lasso.residual.norm()), lasso.x, atol=1e-6, rtol=0)


def test_it_agrees_with_spgl1():
    spgl1 = pytest.importorskip("spgl1")
    expected, *_ = spgl1.spg_bpdn(A.numpy(), Y.numpy(), SIGMA, opt_tol=1e-8, iter_lim=2000)
    np.testing.assert_allclose(pursue(A, Y, SIGMA), expected, atol=1e-4)


def test_complex_coefficients_fill_in_missing_samples():
    signal = torch.cos(2 * torch.pi * 5 * torch.arange(64) / 64 + 1)
    frame, keep = Fourier((64,)), Restriction((64,), RANDOM.permutation(64)[:16])
    found = frame.adjoint(pursue(keep @ frame.H, keep(signal), 0.0, iterations=150))
    torch.testing.assert_close(found, signal, atol=1e-3, rtol=0)


def test_a_batch_gives_what_a_loop_gives_at_any_scale():
    scales = torch.tensor([1e-12, 1, 1e12])
    sigmas = SIGMA * torch.tensor([0.7, 1, 2])
    batch = solve(
        BasisPursuit(A, scales[:, None] * Y.float(), scales * sigmas, tolerance=1e-5), 900
    )
    assert batch.reason is Stop.CONVERGED
    torch.testing.assert_close(batch.history["misfit"][:, -1] / scales, sigmas, atol=0, rtol=1e-3)
    looped = torch.stack([pursue(A, Y, sigma) for sigma in sigmas])
    torch.testing.assert_close(batch.state.x / scales[:, None], looped.float(), atol=3e-3, rtol=0)
    torch.testing.assert_close(pursue(A, Y, sigmas), looped)


def test_it_stays_at_the_solution_in_single_precision():
    found = pursue(A.float(), Y.float(), SIGMA, iterations=2000)
    torch.testing.assert_close(found, pursue(A, Y, SIGMA).float(), atol=1e-4, rtol=0)


def test_zero_is_the_answer_to_noise_alone_and_to_no_data():
    assert not pursue(A, Y, 1.01 * Y.norm(), iterations=5).any()
    assert not pursue(A, 0 * Y, 0, iterations=5, weights=torch.full((80,), torch.inf)).any()
    assert not pursue(0 * A, Y, 0, iterations=5).any()


def test_a_sigma_out_of_reach_gives_least_squares_and_never_converges():
    solution = solve(BasisPursuit(A[:, :10], Y, 0.01, tolerance=1e-4), 400)
    assert solution.reason is Stop.ITERATION_LIMIT
    expected = torch.linalg.lstsq(A[:, :10], Y).solution
    torch.testing.assert_close(solution.state.x, expected, atol=1e-4, rtol=0)


def test_gradients_reach_the_operator_the_data_and_sigma():
    given = [x.clone().requires_grad_() for x in (A[:5, :8], Y[:5], NOISE.norm())]
    assert torch.autograd.gradcheck(lambda *x: pursue(*x, iterations=12), given, fast_mode=True)


@pytest.mark.parametrize("mode", ["unroll", "implicit"])
def test_the_gradient_at_convergence_is_the_closed_form(mode):
    sigma = NOISE.norm().requires_grad_()
    x = solve(BasisPursuit(A, Y, sigma), 600, differentiate=mode).state.x
    # The slope of the Pareto curve: Van den Berg and Friedlander (2008).
    slope = -SIGMA / (A.T @ (Y - A @ x)).abs().max().item()
    assert torch.autograd.grad(x.abs().sum(), sigma)[0].item() == pytest.approx(slope, rel=1e-3)


def test_it_runs_on_another_device_and_under_vmap():
    assert pursue(Matrix(A).to("meta"), Y.to("meta"), 1.0, iterations=2).is_meta
    sigmas = torch.tensor([1.0, 2.0], dtype=torch.float64)
    mapped = torch.func.vmap(lambda sigma: pursue(A, Y, sigma, iterations=9))(sigmas)
    torch.testing.assert_close(mapped, pursue(A, Y, sigmas, iterations=9))


@pytest.mark.parametrize("sigma", [-1.0, float("nan"), "low", torch.ones(3)])
def test_bad_sigma(sigma):
    with pytest.raises(InputError, match="sigma"):
        BasisPursuit(A, Y.expand(2, -1), sigma)
