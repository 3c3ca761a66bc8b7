"""Another method, followed only as far as a good prediction needs it."""

from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.errors import InputError, check_positive
from torchsep.methods.core.method import Method
from torchsep.methods.core.problem import Problem
from torchsep.methods.core.result import Estimate
from torchsep.methods.fitting.matching import global_match
from torchsep.methods.fitting.weights import local_mean
from torchsep.methods.registry import as_method
from torchsep.operators.matrices import cast
from torchsep.operators.vectors import tensor_of

# From `torchsep run experiment=blend size=paper`.
COEFFICIENTS = (2.17, 2.43, 4.35, 0.79, 0.95, 3.85)

CEILING = 0.8
"""The most that the method counts, since on recorded data no evidence rules out a primary."""

_TRACES = 12  # in a cell
_PERIODS = 5  # in a cell
_TOO_LATE = (2.9, 4.7)  # periods
_SILENCE = 1e-4  # of the data's energy


class Blend(Method):
    r"""Subtract a good prediction as it is, and follow another method where it is wrong.

    A local method may take a little of the primaries, even when its prediction $m$ is exact. What
    it changes is then small beside the primaries. A change that is large beside them, and that
    leaves much less, is mending a real error. So the method's multiples $\hat m$ count by

    $$
    m + 0.8 \, \sigma\left(c_0 + \textstyle\sum_i c_i e_i\right) (\hat m - m),
    $$

    where $\sigma$ is the logistic function. The `evidence` $e_i$ is the root of `distrust`, after
    the logarithms of four ratios of energies:

    | Ratio | Taken |
    |---|---|
    | left by the prediction / left by the method | near the sample |
    | change / primaries | over the gather |
    | primaries / multiples | over the gather |
    | left by the prediction / its fit by chance | over the gather |

    The fit by chance is that of one filter on a prediction that is far too late. It is large where
    the multiples are few and lie along the primaries. `auto` makes this choice itself, and needs no
    `Blend`.

    Args:
        method: A name or an instance. The prediction must have the data's scale and wavelet.
        period: The data's dominant one, in samples.
        distrust: From 0 to 1 for each trace: how far its prediction is known to be poor.
        coefficients: The six $c_i$, which may be a `Parameter`. By default they are those of
            `experiment=blend`.

    Examples:
        >>> from torchsep.methods import Blend, Windowed
        >>> from torchsep.metrics import snr
        >>> from torchsep.synthetic import layered_shot
        >>> shot = layered_shot(traces=48, samples=320)
        >>> methods = Windowed(), Blend(Windowed())  # each is given the exact multiples
        >>> alone, blended = (method(shot.data, shot.multiples).primaries for method in methods)
        >>> snr(shot.primaries, blended) > snr(shot.primaries, alone) + 3
        True
    """

    def __init__(
        self,
        method: str | Method,
        *,
        period: float = 10.0,
        distrust: Tensor | None = None,
        coefficients: Sequence[float] | Tensor = COEFFICIENTS,
    ) -> None:
        inner = as_method(method, {})
        super().__init__(ndim=inner.ndim, match=False)
        self.method = inner
        self.period = check_positive("period", period)
        self.distrust = None if distrust is None else tensor_of(distrust)
        self.coefficients = tensor_of(coefficients)
        if self.coefficients.shape != (len(COEFFICIENTS),):
            raise InputError(f"coefficients is {coefficients!r}. Give {len(COEFFICIENTS)} numbers.")

    def prepare(self, problem: Problem) -> Problem:
        """Several predictions are parts of one."""
        return super().prepare(replace(problem, predictions=problem.predictions.sum(1, True)))

    def estimate(self, problem: Problem) -> Estimate:
        data = problem.data
        prediction = problem.predictions[:, 0]
        found = self.method(data, prediction, ndim=problem.ndim)
        terms = zip(
            cast(self.coefficients, data),
            self.evidence(data, prediction, found.multiples),
            strict=True,
        )
        odds = sum((coefficient * term for coefficient, term in terms), torch.zeros_like(data))
        multiples = torch.lerp(prediction, found.multiples, CEILING * odds.sigmoid())
        return Estimate(multiples, history=found.history, reason=found.reason)

    def evidence(self, data: Tensor, prediction: Tensor, multiples: Tensor) -> list[Tensor]:
        """Return what the coefficients multiply, for `(batch, ..., samples)` of unit RMS."""
        parts = [multiples - prediction, data - multiples, data - prediction, prediction]
        parts += [self._by_chance(data, prediction, periods) for periods in _TOO_LATE]
        cell = _TRACES, max(round(_PERIODS * self.period), 1)
        energies = local_mean(torch.stack(parts).square().flatten(0, -3), cell)
        change, primaries, left, predicted, *chances = energies.view(-1, *data.shape) + _SILENCE
        where = predicted / (predicted + left)
        axes = tuple(range(1, data.ndim))

        def over_gather(ratio: Tensor) -> Tensor:
            return (ratio.log() * where).sum(axes, keepdim=True) / where.sum(axes, keepdim=True)

        distrust = data.new_zeros(1) if self.distrust is None else cast(self.distrust, data)
        return [
            data.new_ones(()),
            (left / primaries).log(),
            over_gather((change - 0.9 * _SILENCE) / primaries),
            over_gather(primaries / predicted),
            over_gather(left / (torch.stack(chances).mean(0) - 0.9 * _SILENCE)),
            distrust[..., None].sqrt(),
        ]

    def _by_chance(self, data: Tensor, prediction: Tensor, periods: float) -> Tensor:
        """Return what one filter takes of the primaries, given a prediction that is too late."""
        samples = data.shape[-1]
        late = functional.pad(prediction, (round(periods * self.period), 0))[..., :samples]
        return global_match(data - prediction, late[:, None], data != 0)[0][:, 0]
