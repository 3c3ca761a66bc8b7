"""Batched, differentiable solvers. Each is a state and a step; `solve` runs any of them."""

from torchsep.solvers.arguments import Term
from torchsep.solvers.basis_pursuit import BasisPursuit
from torchsep.solvers.driver import Solution, Solver, Stop, solve
from torchsep.solvers.fbf import FBF
from torchsep.solvers.gauss_newton import GaussNewton, with_jacobian
from torchsep.solvers.ista import FISTA, ISTA
from torchsep.solvers.lbfgs import LBFGS, with_gradient
from torchsep.solvers.lsqr import LSQR
from torchsep.solvers.papc import PAPC
from torchsep.solvers.relaxation import BlockRelaxation

__all__ = [
    "FBF",
    "FISTA",
    "ISTA",
    "LBFGS",
    "LSQR",
    "PAPC",
    "BasisPursuit",
    "BlockRelaxation",
    "GaussNewton",
    "Solution",
    "Solver",
    "Stop",
    "Term",
    "solve",
    "with_gradient",
    "with_jacobian",
]
