"""Data and operators of other libraries, and what a solve says of itself."""

import numpy as np
import pytest
import torch
from scipy import sparse

from torchsep import separate
from torchsep.methods import METHODS, Bayesian, Iterative
from torchsep.operators import Diagonal, Matrix, Wavelet
from torchsep.solvers import (
    FBF,
    FISTA,
    ISTA,
    LSQR,
    BasisPursuit,
    BlockRelaxation,
    Stop,
    Term,
    solve,
)
from torchsep.training import Unrolled

RANDOM = np.random.default_rng(0)
A, Y = RANDOM.normal(size=(12, 6)) / 6, RANDOM.normal(size=12)
SOLVERS = {
    "lsqr": lambda a, y: LSQR(a, y, start=np.ones(6)),
    "fista": lambda a, y: FISTA(a, y, np.zeros(6), trust=np.ones(12)),
    "pursuit": lambda a, y: BasisPursuit(a, y, np.float64(0), weights=np.ones(6)),
    "relaxation": lambda a, y: BlockRelaxation([a], y, [np.zeros(6)], np.ones(1)),
}


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("kind", ["array", "sparse", "pylops"])
def test_numpy_data_and_foreign_operators(name, kind):
    operator = {"array": A, "sparse": sparse.csr_array(A)}.get(kind)
    if kind == "pylops":  # with dims, and flat vectors all the same
        operator = pytest.importorskip("pylops").MatrixMult(A)
        operator.dims, operator.dimsd = (2, 3), (3, 4)
    x = solve(SOLVERS[name](operator, Y), 300).state.x
    x = x[0] if name == "relaxation" else x
    np.testing.assert_allclose(x.flatten(), np.linalg.lstsq(A, Y, rcond=None)[0], atol=1e-4)


def test_fbf_takes_them_too():
    def misfit(u):
        return (u - torch.from_numpy(Y)).square().sum() / 2, u - torch.from_numpy(Y)

    positive = Term(lambda u, step: u.relu(), sparse.eye_array(12))
    (x,) = solve(FBF(misfit, [np.eye(12)], [positive], [np.zeros(12)]), 300).state.x
    np.testing.assert_allclose(x, Y.clip(0), atol=1e-4)


def test_complex_data_with_a_real_frame_and_a_gain_that_broadcasts():
    frame, y = Wavelet((8, 8)), torch.randn(8, 8, dtype=torch.complex64)
    torch.testing.assert_close(solve(LSQR(frame.H, y), 2).state.x, frame(y))
    gain = 1 + torch.rand(8, 1)
    torch.testing.assert_close(solve(LSQR(Diagonal(gain), y.real), 20).state.x, y.real / gain)


def test_a_scaled_gain_broadcasts_in_every_solver():
    gain, y = 1 + torch.rand(4, 1) / 4, torch.randn(4, 3)
    operator, free = Diagonal(gain).H / 2, Term(lambda u, step: u, Diagonal(gain))
    fbf = FBF(lambda u: ((u - y).square().sum() / 2, u - y), [operator], [free], [0 * y])
    for x in (
        solve(LSQR(operator, y), 8).state.x,
        solve(FISTA(operator, y, 0.0), 30).state.x,
        solve(BasisPursuit(operator, y, 0.0), 60).state.x,
        solve(fbf, 150).state.x[0],
    ):
        torch.testing.assert_close(x, 2 * y / gain, atol=1e-2, rtol=0)


def test_an_infinite_weight_holds_a_value_at_zero():
    given = np.eye(2), np.ones(2)
    weights = np.array([0.1, np.inf])
    for solver in (
        FISTA(*given, weights, step_size=1.0),
        BlockRelaxation([given[0]], given[1], [weights], np.ones(1)),
    ):
        solution = solve(solver, 2)
        assert solution.reason is Stop.ITERATION_LIMIT
        assert solution.history["objective"][-1].item() == pytest.approx(1.01 / 2 + 0.09)


def test_an_own_shrink_has_its_own_objective_or_says_that_it_has_none():
    def ridge(x, threshold):
        return x / (1 + threshold)

    known = solve(ISTA(A, Y, 0.3, shrink=ridge, penalty=lambda x: 0.15 * x.square().sum()), 200)
    best = np.linalg.solve(A.T @ A + 0.3 * np.eye(6), A.T @ Y)
    least = np.sum((Y - A @ best) ** 2) / 2 + 0.15 * best @ best
    assert known.history["objective"][-1].item() == pytest.approx(least)

    method = Bayesian(iterations=2, frame="identity")
    assert "objective" in method(*torch.randn(2, 8, 24)).history
    method.shrink = ridge
    for history in (
        solve(ISTA(A, Y, 0.3, shrink=ridge), 2).history,
        solve(BlockRelaxation([A], Y, [0.3], torch.ones(1), shrink=ridge), 2).history,
        method(*torch.randn(2, 8, 24)).history,
    ):
        assert "objective" not in history
        with pytest.warns(UserWarning, match="does not minimise"):
            assert history["objective"] is history["l1_objective"]


@pytest.mark.parametrize("tolerance", [None, 1e-3])
def test_divergence_is_named_and_spares_the_rest_of_the_batch(tolerance):
    steps, y = torch.tensor([[1.0], [1e3]]), torch.ones(2, 3)
    solution = solve(ISTA(Matrix(torch.eye(3)), y, 0.0, step_size=steps, tolerance=tolerance), 40)
    assert solution.reason is Stop.DIVERGED
    assert solution.state.x[0].equal(y[0])
    assert solve(LSQR(A, Y * np.nan), 3).reason is Stop.DIVERGED


@pytest.mark.parametrize("name", [n for n, kind in METHODS.items() if issubclass(kind, Iterative)])
def test_a_callback_stops_a_method_where_fewer_iterations_would(name):
    data, error = torch.randn(2, 12, 48)
    given = data, data / 2 + error / 4
    options = {"windowed": {"norm": "l1"}, "relaxation": {"stop": "never"}}.get(name, {})
    seen = []

    def callback(iteration, state):
        seen.append(iteration)
        return iteration == 1

    stopped = separate(*given, name, iterations=4, callback=callback, **options)
    assert (seen, stopped.reason) == ([0, 1], Stop.CALLBACK)
    if name != "relaxation":  # whose cooling depends on the number of steps
        expected = separate(*given, name, iterations=2, **options).primaries
        torch.testing.assert_close(stopped.primaries, expected)


def test_an_unrolled_copy_reports_to_the_same_callback():
    class Log(list):
        def __call__(self, iteration, state):
            self.append(iteration)

    Unrolled(Bayesian(iterations=2, callback=(log := Log())))(*torch.randn(2, 8, 24))
    assert log == [0, 1]
