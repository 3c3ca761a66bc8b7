"""The parts of a new inverse problem, against dense matrices and PyLops."""

import pickle
import warnings

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from torch.utils.checkpoint import checkpoint

from torchsep import InputError
from torchsep import operators as ops


def dense(operator):
    size = int(np.prod(operator.input_shape))
    return operator(torch.eye(size).view(size, *operator.input_shape)).flatten(1).T


@given(st.lists(st.integers(1, 4), min_size=1, max_size=3))
def test_stacks_are_block_matrices(sizes):
    blocks = [torch.randn(size, 3) for size in sizes]
    torch.testing.assert_close(dense(ops.VStack(blocks)), torch.cat(blocks))
    torch.testing.assert_close(dense(ops.HStack([b.T for b in blocks])), torch.cat(blocks).T)
    torch.testing.assert_close(dense(ops.BlockDiagonal(blocks)), torch.block_diag(*blocks))


def test_parts_come_back_in_their_shapes_and_kinds():
    frame, x = ops.Curvelet((8, 9)), torch.randn(2, 8, 9)
    stack = ops.VStack([frame, 2 * ops.Eye((8, 9))])
    torch.testing.assert_close(stack.split_output(stack(x)), [frame(x), 2 * x])
    torch.testing.assert_close(stack.join_output([frame(x), 2 * x]), stack(x))


def test_derivatives_and_restriction_are_those_of_pylops():
    pylops = pytest.importorskip("pylops")
    shape = (5, 6)
    for ours, theirs in [
        (ops.FirstDerivative(shape, 0, 0.5), pylops.FirstDerivative(shape, 0, 0.5, "forward")),
        (ops.SecondDerivative(shape, 1, 2), pylops.SecondDerivative(shape, 1, 2)),
        (ops.Restriction(shape, [4, 1]), pylops.Restriction(shape, [4, 1], 0)),
        (ops.Restriction(shape, np.arange(5) > 2), pylops.Restriction(shape, [3, 4], 0)),
    ]:
        np.testing.assert_allclose(dense(ours), theirs.todense(), atol=1e-6)


@pytest.mark.parametrize("shape", [(), (9,), (8, 1)])
def test_a_diagonal_broadcasts(shape):
    weights, x, frame = torch.randn(shape), torch.randn(2, 8, 9), ops.Curvelet((8, 9))
    diagonal = ops.Diagonal(weights)
    torch.testing.assert_close(diagonal(x), weights * x)
    torch.testing.assert_close((frame @ diagonal)(x), frame(weights * x))
    torch.testing.assert_close((diagonal @ frame.H @ frame + diagonal)(x), 2 * weights * x)


def test_what_is_made_of_diagonals_broadcasts_too():
    m, g, x, frame = torch.randn(8, 1), torch.randn(9), torch.randn(8, 9), ops.Curvelet((8, 9))
    mask, gain, turn = ops.Diagonal(m), ops.Diagonal(g), ops.Diagonal(1j * m)
    for operator, expected in [
        (frame @ mask.H, frame(m * x)),
        (mask.H @ mask + 0.1 * ops.Eye((8, 9)), (m * m + 0.1) * x),
        (mask @ gain @ frame.H @ frame, m * g * x),
        ((gain @ gain - mask / 2).H, (g * g - m / 2) * x),
        (turn @ mask, 1j * m * m * x),
        ((turn + mask) @ gain, (1j * m + m) * g * x),
        (ops.VStack([mask, gain]), torch.cat([m * x, g * x]).flatten()),
    ]:
        torch.testing.assert_close(operator(x), expected)
        assert ops.dot_test(operator) < 1e-12


def test_real_entries_act_on_complex_values():
    weights, z = torch.randn(3), torch.randn(3, dtype=torch.complex64)
    for operator in (ops.Diagonal(weights), ops.Matrix(weights.diag())):
        torch.testing.assert_close(operator(z), weights * z)
        torch.testing.assert_close(ops.VStack([operator]).adjoint(z), weights * z)


@pytest.mark.parametrize("odd", [lambda x: np.flip(np.flip(x).copy()), lambda x: x.astype(">f8")])
def test_reversed_and_big_endian_arrays(odd):
    w, x = np.arange(1.0, 4), torch.ones(3, dtype=torch.float64)
    stack, frame = ops.VStack([ops.Eye((3,))]), ops.Identity((3,))
    for found in (
        ops.Diagonal(odd(w))(x),
        ops.Matrix(odd(np.diag(w)))(x),
        ops.FunctionOperator(lambda v: odd(w * v.numpy()), (3,), lambda v: v)(x),
        ops.Restriction((4,), np.array([3, 2, 1], ">i4")[::-1])(torch.arange(4.0)),
        6 * ops.Stack(odd(w[:, None]))(torch.eye(3)[..., None])[:, 0],
        stack.join_output([odd(w)]),
        frame.join([[odd(w)]]),
    ):
        np.testing.assert_allclose(found, w, rtol=1e-6)


def test_a_batch_of_diagonals_keeps_its_batch_axis_when_it_broadcasts():
    weights, x = torch.randn(2, 4), torch.randn(2, 3, 4)
    torch.testing.assert_close(ops.Diagonal(weights, 1, shape=(3, 4))(x), weights[:, None] * x)


@pytest.mark.parametrize("identity", [ops.Eye, ops.Identity])
def test_a_damped_normal_operator(identity):
    frame, x = ops.Curvelet((8, 9)), torch.randn(8, 9)
    torch.testing.assert_close((frame.H @ frame + 0.1 * identity((8, 9)))(x), 1.1 * x)
    c = frame(x)
    torch.testing.assert_close((identity((frame.size,)) / 2 + frame @ frame.H)(c), 1.5 * c)


def test_a_learned_divisor_stays_learned():
    divisor = torch.nn.Parameter(torch.tensor(2.0))
    operator = ops.Eye((1,)) / divisor
    divisor.data.fill_(4)
    operator(torch.ones(1)).backward()
    assert divisor.grad == -1 / 16


def test_a_function_needs_no_batch_axes_nor_both_precisions():
    matrix, x = torch.randn(2, 5), torch.randn(3, 5, 4, dtype=torch.float64)
    operator = ops.FunctionOperator(lambda gather: (matrix @ gather).cumsum(0), (5, 4))
    torch.testing.assert_close(operator(x), (matrix @ x.float()).cumsum(1).double())
    assert ops.dot_test(operator) < 1e-6
    expected = operator.adjoint(operator(x))
    with torch.inference_mode():
        torch.testing.assert_close(operator.adjoint(operator(x)), expected)


def test_gradients_reach_a_modules_weights_through_its_adjoint():
    layer, y = torch.nn.Linear(4, 3, bias=False), torch.randn(3)
    operator = ops.FunctionOperator(layer, (4,), batched=True)
    for back in (operator.adjoint, lambda y: checkpoint(operator.adjoint, y, use_reentrant=False)):
        (gradient,) = torch.autograd.grad(back(y).sum(), list(operator.parameters()))
        torch.testing.assert_close(gradient, y[:, None].expand(3, 4))


def test_a_function_in_numpy_is_differentiated_by_its_adjoint():
    operator = ops.FunctionOperator(
        lambda x: np.cumsum(x.numpy()), (5,), lambda y: np.cumsum(y.numpy()[::-1])[::-1].copy()
    )
    assert torch.autograd.gradcheck(operator, torch.randn(2, 5).double().requires_grad_())


@pytest.mark.parametrize(
    "kind",
    [ops.Wavelet, ops.UndecimatedWavelet, ops.DualTreeWavelet, ops.Cosine, ops.Identity, None],
)
def test_frames_with_real_coefficients_take_complex_input(kind):
    frame = kind((9, 12)) if kind else ops.Curvelet((9, 12), complex=False)
    x = torch.randn(2, 9, 12, dtype=torch.complex64)
    torch.testing.assert_close(frame(1j * x), 1j * frame(x))
    torch.testing.assert_close(frame(x).real, frame(x.real.contiguous()))
    torch.testing.assert_close(frame.adjoint(frame(x)), x)


def test_views_are_written_joined_and_never_silently_replaced():
    frame = ops.Curvelet((16, 20))
    c = frame(torch.randn(2, 16, 20))
    views, before = frame.views(c), c.clone()
    with pytest.warns(UserWarning, match="leaves the coefficients"):
        views[1][2] = torch.zeros_like(views[1][2])
    with pytest.warns(UserWarning, match="leaves the coefficients"):
        frame.blocks(c)[1] = 0
    assert c.equal(before)
    assert torch.func.vmap(frame.blocks)(c)[1].equal(frame.blocks(c)[1])
    with warnings.catch_warnings(action="error"):
        frame.views(c)[1][2] *= 0
    assert frame.join(views).equal(c)
    assert not c.equal(before)


def test_views_and_blocks_are_stored_like_lists(tmp_path):
    frame, c = ops.Identity((3,)), torch.randn(3)
    torch.save([frame.views(c), frame.blocks(c)], path := tmp_path / "parts.pt")
    torch.testing.assert_close(torch.load(path, weights_only=True), [[[c]], [c[None]]])


def test_a_gather_as_a_factor_is_never_silently_taken_for_weights():
    weights, x = torch.randn(2, 4, 5)
    with pytest.warns(UserWarning, match=r"write `A\(x\)`"):
        released = ops.Eye((4, 5)) * weights
    for operator, factor in [(ops.Identity((4, 5)), x.flatten()), (ops.Diagonal(x[:, :1]), x)]:
        with pytest.warns(UserWarning, match=r"write `A\(x\)`"):
            operator * factor
    with warnings.catch_warnings(action="error"):
        for operator in (released, weights * ops.Eye((4, 5)), weights.numpy() * ops.Eye((4, 5))):
            torch.testing.assert_close(operator(x), weights * x)


def test_pylops_keeps_the_dims_and_flat_vectors_stay_flat():
    pylops = pytest.importorskip("pylops")
    ours, x = ops.Restriction((5, 4), [1, 3]), np.arange(20.0).reshape(5, 4)
    theirs = pickle.loads(pickle.dumps(ours.to_pylops()))
    assert (theirs.dims, theirs.dimsd) == ((5, 4), (2, 4))
    np.testing.assert_equal(theirs @ x, x[[1, 3]])
    assert (theirs.H @ (theirs @ x)).shape == (5, 4)
    assert (theirs @ x.ravel()).shape == (8,)
    assert pylops.optimization.basic.cgls(theirs, x[[1, 3]].ravel())[0].shape == (20,)
    np.testing.assert_equal(theirs @ np.stack([x, -x], -1), np.stack([x, -x], -1)[[1, 3]])
    theirs.forceflat = None
    assert (2 * theirs.H @ x[[1, 3]]).shape == (5, 4)


def test_a_sparse_matrix():
    matrix = sparse.coo_array(np.arange(12).reshape(3, 4) % 3)
    np.testing.assert_equal(dense(ops.External(matrix, (2, 2))).numpy(), matrix.toarray())


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda: ops.VStack([]), "list of operators"),
        (lambda: ops.VStack(ops.Eye((3,))), "list of operators"),
        (lambda: ops.HStack([ops.Eye((3,)), ops.Eye((4,))]), r"give the same, not real \(3,\)"),
        (lambda: ops.VStack([ops.Eye((3,))]).join_output([torch.ones(4)]), r"Give \[\(3,\)\]"),
        (lambda: ops.FunctionOperator(torch.abs, (9,)), "not linear"),
        (lambda: ops.FunctionOperator(lambda x: x + 1, (9,)), "not linear"),
        (lambda: ops.FunctionOperator(lambda x: x.numpy(), (9,)), "give its adjoint"),
        (lambda: ops.FunctionOperator(lambda x: x[:, 0], (9,)), "shape of one input"),
        (lambda: ops.Restriction((4, 3), [1, 1]), "each trace once"),
        (lambda: ops.Restriction((4, 3), [4]), "from 0 to 3"),
        (lambda: ops.Restriction((4, 3), [False] * 4), "No trace"),
        (lambda: ops.Restriction((4, 3), [True] * 3), "for each trace"),
        (lambda: ops.SecondDerivative((2, 9), 0), "at least 3"),
        (lambda: ops.Diagonal(torch.ones(4), shape=(4, 3)), r"weights\[:, None\]"),
        (lambda: ops.Eye((3,)) / 0, "by zero"),
        (lambda: ops.Eye((3,)) / np.ones(3), "LSQR"),
        (lambda: ops.Curvelet((8, 8)) * torch.ones(8, 8), r"write `A\(x\)`"),
        (lambda: ops.Eye((4, 5)) * np.ones(20), r"write `A\(x\)`"),
        (lambda: ops.FunctionOperator(torch.t, (2, 3), torch.clone).H(torch.ones(3, 2)), "2, 3"),
        (lambda: ops.Curvelet((8, 8))(1j * torch.ones(8, 8)), "complex=False"),
        (lambda: ops.Cosine((3,)).join([[torch.ones(4)]]), "last axes"),
    ],
)
def test_misuse_is_explained(action, words):
    with pytest.raises(InputError, match=words):
        action()
