"""Subtraction after one matching filter for the whole gather."""

from torchsep.errors import check_count
from torchsep.methods.core.method import Method
from torchsep.methods.core.options import Number, check_number, check_taps, option_value
from torchsep.methods.core.problem import Problem, moved
from torchsep.methods.core.result import Estimate
from torchsep.methods.fitting.delays import wavelet_delay
from torchsep.methods.fitting.matching import DAMPING, REWEIGHTINGS, TAPS, global_match


class Global(Method):
    """The global match alone: what the other methods start from, and have to beat.

    `Separation.filters` is `(..., predictions, taps)`, centred, for input scaled to unit RMS and
    moved by `Separation.delays`.

    Args:
        taps: The filter's length in samples, odd. It reaches a quarter of the record at most.
        damping: White noise added to each prediction, as a fraction of its energy.
        reweightings: Passes that weigh down the loud parts of what is left, where primaries would
            bias the fit. 0 gives plain least squares.
        match: Off, the predictions are subtracted as they are.
    """

    def __init__(
        self,
        *,
        taps: int = TAPS,
        damping: Number = DAMPING,
        reweightings: int = REWEIGHTINGS,
        ndim: int = 2,
        match: bool = True,
    ) -> None:
        super().__init__(ndim=ndim, match=match)
        self.taps = check_taps(taps)
        self.damping = check_number("damping", damping)
        self.reweightings = check_count("reweightings", reweightings, minimum=0)

    def prepare(self, problem: Problem) -> Problem:
        """Bring the predictions within the filter's reach. The match itself is the estimate."""
        if not self.match:
            return problem
        return moved(
            problem, wavelet_delay(problem.data, problem.predictions, max(self.taps, TAPS))
        )

    def estimate(self, problem: Problem) -> Estimate:
        if not self.match:
            return Estimate(problem.predictions.sum(1))
        damping = option_value(self.damping, problem.data)
        matched, filters = global_match(
            problem.data, problem.predictions, problem.live, self.taps, damping, self.reweightings
        )
        return Estimate(matched.sum(1), filters=filters)
