import pytest
import torch

from torchsep import InputError
from torchsep.operators import Curvelet, Diagonal, Matrix, dot_test


def test_algebra_matches_dense_matrices():
    a, b, x = torch.randn(3, 4), torch.randn(4, 4), torch.randn(4)
    operator = Matrix(a) @ (Matrix(b).H * 2 - Diagonal(x))
    torch.testing.assert_close(operator(x), a @ (2 * b.T - x.diag()) @ x)


def test_dot_test_catches_a_wrong_adjoint():
    class Wrong(Curvelet):
        def adjoint(self, y):
            return 1.001 * super().adjoint(y)

    assert dot_test(Wrong((64, 64))) == pytest.approx(1e-3, rel=0.01)


def test_parameters_are_learnable():
    operator = Diagonal(torch.nn.Parameter(torch.ones(3))).H
    operator(torch.arange(3.0)).sum().backward()
    assert [p.grad.tolist() for p in operator.parameters()] == [[0, 1, 2]]


def test_a_table_first_used_in_inference_mode_still_trains():
    frame = Curvelet((16, 16))
    with torch.inference_mode():
        frame.atom_norms()
    x = torch.randn(16, 16, requires_grad=True)
    (frame(x).abs() * frame.atom_norms()).sum().backward()
    assert x.grad.abs().sum() > 0


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda c: c @ c, "B gives complex"),
        (lambda c: c + c.H, "same shapes"),
        (lambda c: c @ torch.zeros(8, 8), "call it"),
        (lambda c: c(torch.zeros(8, 8, dtype=torch.int64)), "float32"),
        (lambda c: c(torch.zeros(8, 8).numpy()), "as_tensor"),
    ],
)
def test_misuse_is_explained(action, words):
    with pytest.raises(InputError, match=words):
        action(Curvelet((8, 8)))
