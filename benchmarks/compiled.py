"""One FISTA step on the curvelets of a 256 x 640 gather, with and without `torch.compile`."""

from collections.abc import Iterator

import torch

from benchmarks.timing import Row, once, race
from torchsep.operators import Curvelet
from torchsep.solvers import FISTA


def rows() -> Iterator[Row]:
    solver = FISTA(Curvelet((256, 640)).H, torch.randn(256, 640), 0.1, step_size=1.0)
    state = solver.step(solver.start(), 0)
    step = torch.compile(solver.step, fullgraph=True)
    first, _ = once(lambda: step(state, 1))
    eager, compiled = race(lambda: solver.step(state, 1), lambda: step(state, 1))
    yield {"eager ms": 1e3 * eager, "compiled ms": 1e3 * compiled, "seconds to compile": first}
