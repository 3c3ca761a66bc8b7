"""Each method at its defaults on a 256 x 640 gather, in seconds and in curvelet round trips."""

from collections.abc import Iterator
from functools import partial

from benchmarks.timing import Row, race
from torchsep.methods import METHODS, separate
from torchsep.operators import Curvelet
from torchsep.synthetic import layered_shot


def rows() -> Iterator[Row]:
    shot = layered_shot()
    frame = Curvelet(shot.data.shape)
    for name in METHODS:
        work = partial(separate, shot.data, shot.prediction, name)
        seconds, trip = race(work, lambda: frame.adjoint(frame(shot.data)), rounds=5)
        yield {"method": name, "seconds": seconds, "round trips": seconds / trip}
