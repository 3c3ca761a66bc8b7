"""What every method does before and after its own estimate."""

from copy import copy
from typing import Any, ClassVar, Self

import torch
from torch import Tensor, nn

from torchsep.arrays import Array, like
from torchsep.descriptions import Learned, attributes
from torchsep.errors import check_flag, check_ndim
from torchsep.methods.core.frames import frame_name
from torchsep.methods.core.problem import Arrays, Problem, as_problem, as_tensors, matched, muted
from torchsep.methods.core.result import Estimate, Separation
from torchsep.methods.core.schedule import Schedule
from torchsep.operators.autocast import full_precision
from torchsep.operators.vectors import trailing
from torchsep.proximal import soft_threshold
from torchsep.solvers.history import Measures


class Method(nn.Module):
    """A separation method: built from its options, then called as `method(data, prediction)`.

    A subclass gives `estimate`. Checks, batching, scaling, matching and mutes are done here.

    Args:
        ndim: The last 2 axes are a gather, or the last 3 a volume. Axes before them are a batch.
        match: First fit the predictions to the data with one filter each. Turn it off for
            predictions that already have the data's scale, polarity and wavelet.

    Examples:
        >>> import torch
        >>> from torchsep.methods import Estimate, Method
        >>> class Half(Method):
        ...     def estimate(self, problem):
        ...         return Estimate(multiples=problem.predictions.sum(1) / 2)
        >>> data = torch.ones(4, 64)
        >>> Half(match=False)(data, data).primaries.unique()
        tensor([0.5000])
    """

    limits: ClassVar[dict[str, float]] = {}
    """The largest value of each continuous option that has one, so that learning keeps to it."""

    def __init__(self, *, ndim: int = 2, match: bool = True) -> None:
        super().__init__()
        self.ndim = check_ndim(ndim)
        self.match = check_flag("match", match)

    @property
    def is_restrained(self) -> bool:
        """Whether it leaves a good prediction almost as it is, so that it needs no `Blend`."""
        return False

    def without_match(self) -> Self:
        """Return a copy, with the same weights, for predictions that are already matched."""
        method = copy(self)
        method.match = False
        return method

    def estimate(self, problem: Problem) -> Estimate:
        """Separate a batch of gathers of unit RMS, whose predictions are matched."""
        raise NotImplementedError

    def prepare(self, problem: Problem) -> Problem:
        """Match the predictions to the data, and mute them like it."""
        return matched(problem) if self.match else muted(problem)

    def _options(self) -> dict[str, Any]:
        """Return what builds this method again, for a checkpoint."""
        options = attributes(self) | {"ndim": self.ndim, "match": self.match}
        options.pop("callback", None)
        if hasattr(self, "shrink"):
            options["shrink"] = None if self.shrink is soft_threshold else self.shrink
        return {
            name: Learned(float(value.start)) if isinstance(value, Schedule) else frame_name(value)
            for name, value in options.items()
        }

    @full_precision
    def forward(self, data: Array, prediction: Arrays, *, ndim: int | None = None) -> Separation:
        """Separate `data`. `prediction` is one array of its shape or a list of them."""
        ndim = self.ndim if ndim is None else check_ndim(ndim)
        tracked = torch.is_grad_enabled() and isinstance(data, Tensor)
        with torch.set_grad_enabled(tracked):
            gathers, predictions = as_tensors(data, prediction, ndim)
            problem = self.prepare(as_problem(gathers, predictions, ndim, raw=self.match))
            estimate = self.estimate(problem)
            parts = [like(data, part, dtype=True) for part in _parts(gathers, problem, estimate)]
        batch = gathers.shape[:-ndim]
        history, *fitted = _unflatten([estimate.history, estimate.filters, problem.delays], batch)
        return Separation(parts[0], parts[1], parts[2], history, estimate.reason, *fitted)


def _parts(data: Tensor, problem: Problem, estimate: Estimate) -> tuple[Tensor, Tensor, Tensor]:
    """Return primaries, multiples and residual in the data's units, with the mutes kept."""
    gain = trailing(problem.scale, problem.ndim) * problem.live
    if estimate.multiples is None:
        assert estimate.primaries is not None
        multiples = data - (estimate.primaries * gain).view_as(data)
    else:
        multiples = (estimate.multiples * gain).view_as(data)
    # With nothing predicted nothing is a multiple, not even rounding error.
    predicted = problem.predictions.detach().flatten(1).abs().amax(1) > 0
    multiples = multiples * predicted.view(*data.shape[: -problem.ndim], *[1] * problem.ndim)
    if estimate.multiples is None or estimate.primaries is None:
        return data - multiples, multiples, torch.zeros_like(data)
    primaries = (estimate.primaries * gain).view_as(data)
    return primaries, multiples, data - primaries - multiples


def _unflatten(values: Any, batch: torch.Size) -> Any:
    """Give a tensor, or each in a list or dict, the user's batch axes."""
    if isinstance(values, dict):
        kind = Measures if isinstance(values, Measures) else dict
        return kind({name: _unflatten(item, batch) for name, item in values.items()})
    if isinstance(values, list):
        return [_unflatten(item, batch) for item in values]
    return values.reshape((*batch, *values.shape[1:])) if isinstance(values, Tensor) else values
