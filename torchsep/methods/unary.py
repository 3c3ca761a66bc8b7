"""One-tap complex filters in a wavelet frame along time: Ventosa's method, as Pham describes it."""

from functools import partial
from typing import Any

from torchsep.errors import check_count
from torchsep.methods.core.options import Number, Sizes
from torchsep.methods.wedge import Wedge
from torchsep.operators.frames.wavelets.morlet import Morlet
from torchsep.solvers.driver import Callback


class Unary(Wedge):
    r"""Scale and rotate each prediction in sliding windows of each Morlet band.

    In a narrow band a rotation is a small delay, so one tap does the work of a long filter. This is
    `Wedge` with bands of frequency in place of wedges. In each window, the complex gains $f$ fit
    the predictions' coefficients $M$ to those of the data, $d$, by one small linear solve:

    $$
    f = \arg\min_f \|d - M f\|^2 + \mu \|d - M 1\|^2 \|f - 1\|^2 .
    $$

    Args:
        window: `(traces, samples)`, or a size per axis. Windows overlap by half, so 2 traces fit
            every trace alone, which is the 1-D method.
        damping: $\mu$ pulls the gains towards the global match. 0 gives plain least squares.
        voices: Bands per octave.
        max_shift: First delay each prediction by the best whole number of samples, up to this.
        iterations: Bands overlap, so one fit leaves a little; more refit that.
        differentiate: "unroll", "checkpoint" or "implicit", as for `solve`.
        callback: Called as `callback(iteration, state)` after each step; true stops the method.
        ndim: 2 separates each gather, the last two axes. 3 separates each volume, the last three.
        match: First fit each prediction to the data with one filter. Turn it off for predictions
            that already have the data's scale, polarity and wavelet.

    Returns:
        Separation: From `method(data, prediction)`. Its `filters` are as those of `Wedge`.

    Raises:
        InputError: If an option is out of range, or the arrays differ in shape or are not finite.

    Examples:
        >>> from torchsep.methods import Unary
        >>> from torchsep.metrics import snr
        >>> from torchsep.synthetic import layered_shot
        >>> shot = layered_shot(traces=48, samples=320)
        >>> result = Unary(window=(16, 64))(shot.data, shot.prediction)
        >>> round(snr(shot.primaries, shot.data)), round(snr(shot.primaries, result.primaries))
        (11, 20)

    References:
        Ventosa's method, as it is described by Pham, Chaux, Duval and Pesquet (2015), "Sparse
        adaptive template matching and filtering for 2D seismic images with dual-tree wavelets and
        proximal methods", ICIP. <https://doi.org/10.1109/ICIP.2015.7351220>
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
