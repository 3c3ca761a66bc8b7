"""The best separation that we know, with nothing to tune."""

from os import PathLike
from pathlib import Path

import torch
from torch import Tensor

from torchsep.checkpoints import load_checkpoint
from torchsep.methods.auto.cascade import Cascade
from torchsep.methods.core.method import Method
from torchsep.methods.core.options import Number, check_number, option_value
from torchsep.methods.core.problem import Problem, rms
from torchsep.methods.core.result import Estimate
from torchsep.methods.wedge import Wedge
from torchsep.methods.windowed import Windowed
from torchsep.operators.vectors import ratio, trailing

SHIPPED_WEIGHTS = Path(__file__).with_name("weights.pt")
_CHUNK = 2**18  # samples refined at a time, which bounds the networks' memory


class Auto(Method):
    """The global match, refined by a trained `Cascade` of local and directional least-squares fits.

    Two runs are averaged: one starts from the global match, and one from robust windowed filters.
    In a volume they take slices along different spatial axes. Noise stays in the primaries.

    Args:
        strength: Under 1 protects primaries and leaves more multiples; over 1 removes more of
            both. Doubtful places change first. Useful values run from about 0.3 to 3.
        weights: A checkpoint of a `Cascade` that you trained, in place of the shipped one.
    """

    def __init__(
        self,
        *,
        strength: Number = 1.0,
        weights: str | PathLike[str] | None = None,
        ndim: int = 2,
        match: bool = True,
    ) -> None:
        super().__init__(ndim=ndim, match=match)
        self.strength = check_number("strength", strength, positive=True)
        device = torch.get_default_device()
        # Weights that are about to be replaced must not use up the caller's random numbers.
        with torch.random.fork_rng(devices=[]), torch.inference_mode(False):
            with torch.device("cpu" if device.type == "meta" else device):
                self.cascade = Cascade().requires_grad_(False)
            load_checkpoint(self.cascade, SHIPPED_WEIGHTS if weights is None else str(weights))

    def estimate(self, problem: Problem) -> Estimate:
        arrays = torch.stack([problem.data, _merged(problem), problem.live.to(problem.data.dtype)])
        other = -problem.ndim  # in a volume, the second run slices along the other spatial axis
        first = self._refine(arrays, prefilter=False)
        second = self._refine(arrays.transpose(-2, other), prefilter=True).transpose(-2, other)
        return Estimate((first + second) / 2)

    def _refine(self, arrays: Tensor, *, prefilter: bool) -> Tensor:
        """Take data, prediction and live samples, `(3, ..., traces, samples)`, to multiples."""
        bias, parts = option_value(self.strength, arrays).log(), []
        gathers = max(_CHUNK // arrays.shape[-2:].numel(), 1)
        for data, prediction, live in arrays.flatten(1, -3).split(gathers, 1):
            scale = rms(data, 2)
            data, prediction = (ratio(x, trailing(scale, 2)) for x in (data, prediction))
            if prefilter:
                slices = Problem(data, prediction[:, None], live > 0, scale)
                prediction = _fitted(Windowed(norm="l1", iterations=3), slices)
            parts.append(trailing(scale, 2) * self.cascade.refine(data, prediction, live, bias))
        return torch.cat(parts).view(arrays.shape[1:])


def _merged(problem: Problem) -> Tensor:
    """Return one prediction. Several are first weighed against each other, window by window."""
    if problem.predictions.shape[1] == 1:
        return problem.predictions[:, 0]
    return _fitted(Wedge(damping=2.0), problem)


def _fitted(method: Method, problem: Problem) -> Tensor:
    multiples = method.estimate(problem).multiples
    assert multiples is not None
    return multiples * problem.live
