"""One-tap complex filters in a wavelet frame along time: Ventosa's method, as Pham describes it."""

from functools import partial
from typing import Any

from torchsep.errors import check_count
from torchsep.methods.core.options import Number, Sizes
from torchsep.methods.wedge import Wedge
from torchsep.operators.frames.wavelets.morlet import Morlet
from torchsep.solvers.driver import Callback


class Unary(Wedge):
    """Scale and rotate each prediction in sliding windows of each Morlet band.

    In a narrow band a rotation is a small delay, so one tap does the work of a long filter. The
    fit and `Separation.filters` are those of `Wedge`, with bands of frequency for wedges.

    Args:
        window: `(traces, samples)`, or a size per axis. Windows overlap by half, so 2 traces fit
            every trace alone, which is the 1-D method.
        damping: Pulls the gains towards the global match. 0 gives plain least squares.
        voices: Bands per octave.
        max_shift: First delay each prediction by the best whole number of samples, up to this.
        iterations: Bands overlap, so one fit leaves a little; more refit that.
        differentiate: "unroll", "checkpoint" or "implicit", as for `solve`.
    """

    def __init__(
        self,
        *,
        window: Sizes = (32, 64),
        damping: Number = 1.0,
        voices: int = 1,
        max_shift: int = 0,
        iterations: int = 1,
        differentiate: str = "unroll",
        callback: Callback | None = None,
        ndim: int = 2,
        match: bool = True,
    ) -> None:
        super().__init__(
            window=window,
            damping=damping,
            max_shift=max_shift,
            iterations=iterations,
            differentiate=differentiate,
            callback=callback,
            frame=partial(Morlet, voices=check_count("voices", voices)),
            ndim=ndim,
            match=match,
        )

    def _options(self) -> dict[str, Any]:
        return super()._options() | getattr(self.frame, "keywords", {})
