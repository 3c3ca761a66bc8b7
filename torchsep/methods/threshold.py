"""One weighted soft threshold: Herrmann, Böniger and Verschuur (2007), equation 11."""

from torchsep.methods.core.frames import FrameOption, build_frame, check_frame
from torchsep.methods.core.method import Method
from torchsep.methods.core.options import Number, check_number, option_value
from torchsep.methods.core.problem import Problem
from torchsep.methods.core.result import Estimate
from torchsep.methods.fitting.weights import strongest_magnitude
from torchsep.proximal import soft_threshold


class Threshold(Method):
    """`primaries = C^H T_w(C data)`, with `w = strength |C prediction|`.

    It ignores the prediction's phase, so it tolerates errors of timing, and it dims primaries that
    share coefficients with multiples.

    Args:
        strength: The paper's lambda. More removes more.
        frame: `C`: a name, a frame, or a function from a shape to a frame.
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
