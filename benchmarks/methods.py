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
    work = [partial(separate, shot.data, shot.prediction, name) for name in METHODS]
    trip, *times = race(lambda: frame.adjoint(frame(shot.data)), *work, rounds=7)
    for seconds, name in sorted(zip(times, METHODS, strict=True)):
        yield {"method": name, "seconds": seconds, "curvelet round trips": seconds / trip}
