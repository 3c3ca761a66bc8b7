import pytest
import torch

from torchsep import InputError
from torchsep.operators import Diagonal, Matrix
from torchsep.proximal import soft_threshold
from torchsep.solvers import FBF, FISTA, Stop, Term, solve


def lasso(matrix, observed, units, **options):
    def misfit(u):
        return 2 * (u - observed).square().sum(-1), 4 * (u - observed)

    penalty = Term(
        lambda u, step: soft_threshold(u, step * 8 / units), Diagonal(torch.full((4,), units))
    )
    start = observed.new_zeros(*observed.shape[:-1], 4)
    return FBF(misfit, [Matrix(matrix)], [penalty], [start], lipschitz=4, **options)


@pytest.mark.parametrize("units", [2.0**-10, 2.0**10])
def test_solves_a_batch_of_lassos_in_any_units(units):
    matrix, observed = torch.randn(12, 4).double(), torch.randn(3, 12).double()
    expected = solve(FISTA(Matrix(matrix), observed, 2.0), 400).state.x
    solution = solve(lasso(matrix, observed, units, tolerance=1e-8), 600)
    torch.testing.assert_close(solution.state.x[0], expected, atol=1e-5, rtol=0)
    assert solution.history["violation"][:, -1].max() < 1e-6


def test_each_item_stops_where_it_would_alone():
    matrix, observed = torch.randn(12, 4).double(), 5 * torch.randn(2, 12).double()
    batch = solve(lasso(matrix, observed, 1.0, tolerance=1e-2), 200)
    assert batch.reason == Stop.CONVERGED
    for item in range(2):
        alone = solve(lasso(matrix, observed[item], 1.0, tolerance=1e-2), 200)
        torch.testing.assert_close(alone.state.x[0], batch.state.x[0][item])


def test_a_term_needs_its_block():
    with pytest.raises(InputError, match="counts them from 0"):
        FBF(None, [Matrix(torch.eye(2))], [Term(None, Matrix(torch.eye(2)), 1)], [torch.ones(2)])
