import pytest
import torch

from torchsep.operators import Diagonal
from torchsep.proximal import project_l2_ball
from torchsep.solvers import FBF, Term, solve


@pytest.mark.parametrize("mode", ["unroll", "checkpoint", "implicit"])
def test_gradients_are_those_of_the_closed_form(mode):
    y, probe = torch.randn(2, 6, dtype=torch.float64)
    y.requires_grad_()
    identity = Diagonal(torch.ones(6, dtype=torch.float64))
    ball = Term(lambda u, step: project_l2_ball(u, 1.0), identity)
    solver = FBF(lambda u: ((u - y).square().sum() / 2, u - y), [identity], [ball], [0 * probe])
    (x,) = solve(solver, 200, differentiate=mode).state.x
    found, expected = (torch.autograd.grad(v @ probe, y)[0] for v in (x, y / y.norm()))
    torch.testing.assert_close(found, expected, rtol=0, atol=1e-5)
