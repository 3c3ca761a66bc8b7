"""Batched, differentiable solvers. Each is a state and a step; `solve` runs any of them."""

from torchsep.solvers.driver import Solution, Solver, Stop, solve
from torchsep.solvers.ista import FISTA, ISTA

__all__ = ["FISTA", "ISTA", "Solution", "Solver", "Stop", "solve"]
