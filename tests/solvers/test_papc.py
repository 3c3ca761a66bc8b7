import pytest
import torch
from scipy.optimize import lsq_linear

from torchsep import InputError
from torchsep.operators import Diagonal, Eye, FunctionOperator, Matrix
from torchsep.proximal import project_l2_ball, soft_threshold
from torchsep.solvers import FISTA, PAPC, Stop, Term, solve


def misfit(observed, weight=1):
    return lambda u: (weight * (u - observed).square().sum(-1) / 2, weight * (u - observed))


def lasso(matrix, observed, units, **options):
    penalty = Term(
        lambda u, step: soft_threshold(u, step * 8 / units), Diagonal(torch.full((4,), units))
    )
    start = observed.new_zeros(*observed.shape[:-1], 4)
    return PAPC(misfit(observed, 4), [Matrix(matrix)], [penalty], [start], lipschitz=4, **options)


@pytest.mark.parametrize("units", [2.0**-10, 2.0**10])
def test_solves_a_batch_of_lassos_in_any_units(units):
    matrix, observed = torch.randn(12, 4).double(), torch.randn(3, 12).double()
    expected = solve(FISTA(Matrix(matrix), observed, 2.0), 400).state.x
    solution = solve(lasso(matrix, observed, units, tolerance=1e-8), 300)
    torch.testing.assert_close(solution.state.x[0], expected, atol=1e-5, rtol=0)
    assert solution.history["violation"][:, -1].max() < 1e-6


@pytest.mark.parametrize("periods", [None, (3, 1, 2)])
def test_blocks_that_take_turns_find_scipys_bounded_least_squares(periods):
    matrix, observed = torch.randn(20, 9).double(), 4 * torch.randn(20).double()
    lower = [-0.2] * 3 + [0.0] * 3 + [-torch.inf] * 3
    upper = [0.3] * 3 + [torch.inf] * 6
    expected = lsq_linear(matrix.numpy(), observed.numpy(), (lower, upper), "bvls").x
    shared = Eye((3,))
    terms = [
        Term(lambda u, step: u.clamp(min=-0.2), shared, 0),
        Term(lambda u, step: u.clamp(max=0.3), shared, 0),
        Term(lambda u, step: u.relu(), 5 * Eye((3,)), 1),
    ]
    operators = [Matrix(part) for part in matrix.split(3, 1)]
    start = torch.zeros(3, 3).double().unbind()
    solver = PAPC(misfit(observed), operators, terms, start, periods=periods, tolerance=1e-9)
    solution = solve(solver, 2000)
    assert solution.reason == Stop.CONVERGED
    assert torch.cat(solution.state.x).numpy() == pytest.approx(expected, abs=1e-6)


def test_a_resting_block_costs_nothing():
    calls = []

    def counted(u, step):
        calls.append(step)
        return u

    identity = FunctionOperator(lambda x: x.clone(), (2,))
    terms, start = [Term(counted, identity)], [torch.zeros(2)]
    solve(PAPC(misfit(torch.ones(2)), [identity], terms, start, periods=[3]), 7)
    assert len(calls) == 3


def test_each_item_stops_where_it_would_alone():
    matrix, observed = torch.randn(12, 4).double(), 5 * torch.randn(2, 12).double()
    batch = solve(lasso(matrix, observed, 1.0, tolerance=1e-2), 200)
    assert batch.reason == Stop.CONVERGED
    for item in range(2):
        alone = solve(lasso(matrix, observed[item], 1.0, tolerance=1e-2), 200)
        torch.testing.assert_close(alone.state.x[0], batch.state.x[0][item])


@pytest.mark.parametrize("mode", ["unroll", "checkpoint", "implicit"])
def test_gradients_are_those_of_the_closed_form(mode):
    y, probe = torch.randn(2, 6, dtype=torch.float64)
    y.requires_grad_()
    ball = Term(lambda u, step: project_l2_ball(u, 0.5), Eye((6,)))
    solver = PAPC(misfit(y), [Eye((6,))], [ball], [0 * probe], lipschitz=2, periods=[2])
    (x,) = solve(solver, 100, differentiate=mode).state.x
    found, expected = (torch.autograd.grad(v @ probe, y)[0] for v in (x, y / y.norm() / 2))
    torch.testing.assert_close(found, expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"periods": (1, 2)}, "per block"), ({"periods": [0]}, "period"), ({"lipschitz": 0}, "above")],
)
def test_bad_input(options, words):
    with pytest.raises(InputError, match=words):
        PAPC(None, [Eye((2,))], [], [torch.ones(2)], **options)
