import pytest
import torch

from benchmarks.memory import peak_bytes
from torchsep import InputError
from torchsep.operators import Matrix
from torchsep.solvers import (
    FISTA,
    ISTA,
    LBFGS,
    LSQR,
    BasisPursuit,
    BlockRelaxation,
    Stop,
    solve,
    with_gradient,
)


def inputs():
    tensors = torch.randn(14, 8) / 8, torch.randn(3, 14), torch.tensor(0.1)
    return [x.double().requires_grad_() for x in tensors]


def relaxation(matrix, observed, weight, **options):
    operators = [Matrix(half) for half in matrix.chunk(2, 1)]
    multipliers = weight * torch.tensor([3, 2, 1])
    return BlockRelaxation(operators, observed, [1.0, 1.0], multipliers, **options)


def pursuit(matrix, observed, weight, **options):
    return BasisPursuit(Matrix(matrix), observed, 9 * weight * observed.norm(dim=-1), **options)


SOLVERS = {
    "ista": lambda matrix, *rest, **options: ISTA(Matrix(matrix), *rest, step_size=1, **options),
    "fista": lambda matrix, *rest, **options: FISTA(Matrix(matrix), *rest, step_size=1, **options),
    "relaxation": relaxation,
    "pursuit": pursuit,
    "lsqr": lambda matrix, y, weight, **options: LSQR(Matrix(matrix), y, damping=weight, **options),
}


def estimate(solution):
    x = solution.state.x
    return torch.cat(x, -1) if isinstance(x, tuple) else x


def run(name, given, iterations, mode, **options):
    solution = solve(SOLVERS[name](*given, **options), iterations, differentiate=mode)
    return solution, torch.autograd.grad(estimate(solution).sin().sum(), given)


@pytest.mark.parametrize("name", ["ista", "fista", "relaxation"])
def test_implicit_gradients_match_unrolled_ones_at_convergence(name):
    given = inputs()
    (unrolled, expected), (implicit, found) = (
        run(name, given, 400, mode) for mode in ("unroll", "implicit")
    )
    assert torch.equal(estimate(implicit), estimate(unrolled))
    torch.testing.assert_close(found, expected, rtol=1e-5, atol=1e-5)


def test_implicit_gradient_is_the_closed_form_even_from_a_warm_start():
    matrix, observed, weight = inputs()
    matrix, observed = matrix.detach(), observed.detach()[0]
    x = solve(ISTA(Matrix(matrix), observed, 0.1), 400).state.x
    solver = FISTA(Matrix(matrix), observed, weight, start=x, tolerance=1e-6)
    solution = solve(solver, 400, differentiate="implicit")
    solution.state.x.sum().backward()
    active = matrix[:, x != 0]
    assert solution.iterations == 1
    assert weight.grad == pytest.approx(-(active.T @ active).inverse().sum(0) @ x[x != 0].sign())


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("fista", {}),
        ("fista", {"tolerance": 0.02}),
        ("relaxation", {}),
        ("pursuit", {}),
        ("lsqr", {}),
    ],
)
def test_checkpointing_changes_nothing(name, options):
    given, iterations = inputs(), 7 if name == "lsqr" else 30
    (plain, expected), (saved, found) = (
        run(name, given, iterations, mode, **options) for mode in ("unroll", "checkpoint")
    )
    assert (saved.reason, saved.iterations) == (plain.reason, plain.iterations)
    assert (saved.reason == Stop.CONVERGED) == bool(options)
    torch.testing.assert_close((saved.history, found), (plain.history, expected))


def test_checkpointing_calls_back_once_a_step():
    seen = []

    def callback(iteration, state):
        seen.append(iteration)
        return state.x.square().sum() > 0 and iteration == 6

    solution = solve(SOLVERS["ista"](*inputs()), 25, callback=callback, differentiate="checkpoint")
    solution.state.x.sum().backward()
    assert seen == list(range(7))


def test_checkpointing_an_objective_from_autograd_is_refused():
    solver = LBFGS(with_gradient(lambda x: x.cosh().sum()), torch.ones(3))
    with pytest.raises(InputError, match="with_gradient"):
        solve(solver, 4, differentiate="checkpoint")


@pytest.mark.filterwarnings("ignore:The solver is far")
def test_memory():
    def peak(mode, iterations):
        given = torch.randn(14, 8) / 8, torch.randn(2000, 14).requires_grad_(), 0.1

        def work():
            solver = SOLVERS["fista"](*given)
            solver.measure = lambda state: {}
            solve(solver, iterations, differentiate=mode).state.x.sum().backward()

        return peak_bytes(work)

    assert peak("implicit", 64) <= 1.01 * peak("implicit", 8)
    assert peak("unroll", 64) > 3 * peak("unroll", 8)
    assert peak("checkpoint", 64) < 0.8 * peak("unroll", 64)


def test_implicit_warns_far_from_convergence_and_tracks_nothing_needlessly():
    given = inputs()
    with pytest.warns(UserWarning, match="far from its fixed point"):
        run("ista", given, 1, "implicit")
    solver = SOLVERS["ista"](*(x.detach() for x in given))
    assert not solve(solver, 1, differentiate="implicit").state.x.requires_grad


@pytest.mark.parametrize(
    ("name", "options", "mode", "words"),
    [
        ("lsqr", {}, "implicit", "LSQR has no fixed-point form"),
        ("relaxation", {"decorrelate": True}, "implicit", "no fixed point"),
        ("ista", {}, "implict", "Did you mean 'implicit'"),
    ],
)
def test_refusals(name, options, mode, words):
    with pytest.raises(InputError, match=words):
        run(name, inputs(), 3, mode, **options)


def test_trust_weighs_the_squared_residuals():
    matrix, observed, weight = (x.detach() for x in inputs())
    root = 1 + torch.rand(14).double()
    weighted = solve(FISTA(Matrix(matrix), observed, weight, trust=root**2), 400)
    scaled = solve(FISTA(Matrix(root[:, None] * matrix), root * observed, weight), 400)
    torch.testing.assert_close(*(s.history["objective"][:, -1] for s in (weighted, scaled)))
