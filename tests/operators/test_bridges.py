import operator

import numpy as np
import pytest
import torch
from scipy.sparse.linalg import LinearOperator, aslinearoperator, lsqr

from torchsep import InputError
from torchsep.operators import Curvelet, External, Eye, dot_test


def test_scipy_inverts_a_curvelet_transform():
    frame, x = Curvelet((16, 20)), torch.randn(16, 20, dtype=torch.float64)
    flat = frame.to_scipy()
    coefficients = flat @ x.numpy().ravel()
    np.testing.assert_allclose(coefficients.view(complex), frame(x))
    np.testing.assert_allclose(lsqr(flat, coefficients)[0], x.flatten())


def test_pylops_both_ways():
    pylops = pytest.importorskip("pylops")
    ours = Curvelet((16, 20)).H.to_pylops()
    assert pylops.utils.dottest(ours, rtol=1e-10)
    theirs = External(pylops.FirstDerivative((6, 7), kind="forward"))
    x = torch.randn(2, 6, 7)
    torch.testing.assert_close(theirs(x)[..., :-1], x.diff())
    assert dot_test(Curvelet((6, 7)) @ theirs) < 1e-12


def test_misuse_is_explained():
    with pytest.raises(InputError, match="cannot map"):
        External(aslinearoperator(np.eye(4)), (5,))
    with pytest.raises(InputError, match="real vectors"):
        Curvelet((8, 8)).to_scipy() @ np.ones(64, complex)


def test_imaginary_parts_are_never_dropped():
    def times(factor):
        return External(LinearOperator((2, 2), lambda x: factor * x, dtype=float))

    assert times(2 + 1e-16j)(torch.ones(2)).tolist() == [2, 2]
    with pytest.raises(InputError, match="dtype=complex"):
        times(1j)(torch.ones(2))


@pytest.mark.parametrize("combine", [operator.matmul, operator.add, operator.sub, operator.mul])
def test_another_librarys_operator_is_sent_to_external(combine):
    with pytest.raises(InputError, match="External"):
        combine(Eye((2,)), aslinearoperator(np.eye(2)))
