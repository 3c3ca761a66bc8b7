"""The best separation that we know, with nothing to tune."""

from os import PathLike
from pathlib import Path

import torch
from torch import Tensor

from torchsep.checkpoints import load_checkpoint
from torchsep.methods.base import Method
from torchsep.methods.cascade import Cascade
from torchsep.methods.options import Number, check_number, number
from torchsep.methods.problem import Problem, rms
from torchsep.methods.result import Estimate
from torchsep.methods.wedge import Wedge
from torchsep.operators.vectors import ratio, trailing

SHIPPED_WEIGHTS = Path(__file__).with_name("auto.pt")
_CHUNK = 2**18  # samples refined at a time, which bounds the networks' memory


class Auto(Method):
    """The global match, refined by a trained `Cascade` of local and directional least-squares fits.

    A volume is refined slice by slice along both spatial axes, and the two results averaged. Noise
    stays in the primaries.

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
        # Weights that are about to be replaced must not use up the caller's random numbers.
        with torch.random.fork_rng(devices=[]), torch.inference_mode(False):
            self.cascade = Cascade().requires_grad_(False)
            load_checkpoint(self.cascade, SHIPPED_WEIGHTS if weights is None else str(weights))

    def estimate(self, problem: Problem) -> Estimate:
        arrays = torch.stack([problem.data, _merged(problem), problem.live.to(problem.data.dtype)])
        multiples = self._refine(arrays)
        if problem.ndim == 3:
            multiples = (multiples + self._refine(arrays.transpose(-2, -3)).transpose(-2, -3)) / 2
        return Estimate(multiples)

    def _refine(self, arrays: Tensor) -> Tensor:
        """Take data, prediction and live samples, `(3, ..., traces, samples)`, to multiples."""
        bias, parts = number(self.strength, arrays).log(), []
        gathers = max(_CHUNK // arrays.shape[-2:].numel(), 1)
        for data, prediction, live in arrays.flatten(1, -3).split(gathers, 1):
            scale = trailing(rms(data, 2), 2)
            scaled = ratio(data, scale), ratio(prediction, scale)
            parts.append(scale * self.cascade.refine(*scaled, live, bias))
        return torch.cat(parts).view(arrays.shape[1:])


def _merged(problem: Problem) -> Tensor:
    """Return one prediction. Several are first weighed against each other, window by window."""
    if problem.predictions.shape[1] == 1:
        return problem.predictions[:, 0]
    multiples = Wedge(damping=2.0, match=False).estimate(problem).multiples
    assert multiples is not None
    return multiples * problem.live
