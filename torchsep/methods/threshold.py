"""One weighted soft threshold: Herrmann, Böniger and Verschuur (2007), equation 11."""

from torchsep.methods.base import Method
from torchsep.methods.frames import FrameOption, check_frame, frame_for
from torchsep.methods.options import Number, check_number, number
from torchsep.methods.problem import Problem
from torchsep.methods.result import Estimate
from torchsep.methods.weights import largest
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
        frame = frame_for(self.frame, problem.data)
        weights = number(self.strength, problem.data) * largest(frame(problem.predictions))
        return Estimate(primaries=frame.adjoint(soft_threshold(frame(problem.data), weights)))
