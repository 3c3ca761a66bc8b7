"""One weighted soft threshold: Herrmann, Böniger and Verschuur (2007), equation 11."""

from torchsep.methods.core.frames import FrameOption, build_frame, check_frame
from torchsep.methods.core.method import Method
from torchsep.methods.core.options import Number, check_number, option_value
from torchsep.methods.core.problem import Problem
from torchsep.methods.core.result import Estimate
from torchsep.methods.fitting.weights import strongest_magnitude
from torchsep.proximal import soft_threshold


class Threshold(Method):
    r"""Shrink the data's coefficients by those of the prediction, in one step.

    For data $d$ and a prediction $m$, the weights are $w = \lambda |C m|$. The primaries are
    $C^H x$, where the soft threshold $T$ gives $x$ at once:

    $$
    x = \arg\min_x \frac{1}{2} \|C d - x\|^2 + \|w x\|_1 = T_w (C d).
    $$

    This ignores the prediction's phase, so it tolerates errors of timing. It dims primaries that
    share coefficients with multiples.

    Args:
        strength: $\lambda$. More removes more.
        frame: $C$: a name, a frame, or a function from a shape to a frame.
        ndim: 2 separates each gather, the last two axes. 3 separates each volume, the last three.
        match: First fit each prediction to the data with one filter. Turn it off for predictions
            that already have the data's scale, polarity and wavelet.

    Returns:
        Separation: From `method(data, prediction)`. Its `residual` is zero.

    Raises:
        InputError: If an option is out of range, or the arrays differ in shape or are not finite.

    Examples:
        >>> from torchsep.methods import Threshold
        >>> from torchsep.metrics import snr
        >>> from torchsep.synthetic import layered_shot
        >>> shot = layered_shot(traces=48, samples=320)
        >>> result = Threshold(strength=1.4)(shot.data, shot.prediction)
        >>> round(snr(shot.primaries, shot.data)), round(snr(shot.primaries, result.primaries))
        (11, 20)

    References:
        Herrmann, Böniger and Verschuur (2007), "Nonlinear primary-multiple separation with
        directional curvelet frames", equation 11.
    """

    def __init__(
        self,
        *,
        strength: Number = 1.0,
        frame: FrameOption = "curvelet",
        ndim: int = 2,
        match: bool = True,
    ) -> None:
        super().__init__(ndim=ndim, match=match)
        self.strength = check_number("strength", strength)
        self.frame = check_frame(frame)

    def estimate(self, problem: Problem) -> Estimate:
        frame = build_frame(self.frame, problem.data)
        strength = option_value(self.strength, problem.data)
        weights = strength * strongest_magnitude(frame(problem.predictions))
        return Estimate(primaries=frame.adjoint(soft_threshold(frame(problem.data), weights)))
