"""Subtraction after one matching filter for the whole gather."""

from torchsep.errors import check_count
from torchsep.methods.core.method import Method
from torchsep.methods.core.options import Number, check_number, check_taps, option_value
from torchsep.methods.core.problem import Problem, moved
from torchsep.methods.core.result import Estimate
from torchsep.methods.fitting.delays import wavelet_delay
from torchsep.methods.fitting.matching import DAMPING, REWEIGHTINGS, TAPS, global_match


class Global(Method):
    r"""Subtract the predictions after one matching filter each, for the whole gather.

    This is the global match, which the other methods start from and have to beat. The filters $f_j$
    fit the predictions $m_j$ to the data $d$. Each pass takes what is left,
    $r = d - \sum_j f_j * m_j$, and adds to the filters the changes $g_j$ that minimise

    $$
    \| W r - \sum_j g_j * (W m_j)\|^2 + \varepsilon \sum_j \|W m_j\|^2 \|g_j\|^2 .
    $$

    $W$ is one over the envelope of $r$, so that strong primaries do not decide the filters.

    Args:
        taps: The filter's length in samples, odd. It reaches a quarter of the record at most.
        damping: $\varepsilon$: white noise added to each prediction, as a fraction of its energy.
        reweightings: The number of passes. 0 leaves out $W$, which gives plain least squares.
        ndim: 2 separates each gather, the last two axes. 3 separates each volume, the last three.
        match: If this is off, the predictions are subtracted as they are.

    Returns:
        Separation: From `method(data, prediction)`. Its `filters` are `(..., predictions, taps)`,
            centred, for input that is scaled to unit RMS and moved by its `delays`.

    Raises:
        InputError: If an option is out of range, or the arrays differ in shape or are not finite.

    Examples:
        >>> from torchsep.methods import Global
        >>> from torchsep.metrics import snr
        >>> from torchsep.synthetic import layered_shot
        >>> shot = layered_shot(traces=48, samples=320)
        >>> result = Global(taps=21)(shot.data, shot.prediction)
        >>> round(snr(shot.primaries, shot.data)), round(snr(shot.primaries, result.primaries))
        (11, 22)
        >>> result.filters.shape
        torch.Size([1, 21])

    References:
        Verschuur and Berkhout (1997), for least-squares subtraction.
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
