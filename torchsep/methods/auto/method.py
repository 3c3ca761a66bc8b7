"""The best separation that we know, with nothing to tune."""

import re
from os import PathLike
from pathlib import Path

import torch

from torchsep.checkpoints import Weights, load_checkpoint
from torchsep.methods.auto.cascade import Cascade
from torchsep.methods.auto.network import Network
from torchsep.methods.auto.refiner import Refiner
from torchsep.methods.core.method import Method
from torchsep.methods.core.options import Number, check_number, option_value
from torchsep.methods.core.problem import Problem
from torchsep.methods.core.result import Estimate
from torchsep.tracing import constant

SHIPPED_WEIGHTS = Path(__file__).with_name("weights.pt")
NETWORKS: tuple[type[Network | Cascade], ...] = Network, Refiner, Cascade
"""Today's network, and those of earlier versions."""


class Auto(Method):
    r"""The default method: many least-squares fits, steered by small trained networks.

    A good prediction is left almost as it is. A poor one is aligned, and refitted in windows, by
    frequency band and by dip. A useless one is ignored. Noise stays in the primaries.

    There is no single objective. Each of seven stages fits the current multiples $m$ to the data
    $d$ by damped least squares, over windows $W_i$ of several sizes. A network then sets gates
    $g_i$, which say how far to follow each fit. In outline,

    $$
    f_i = \arg\min_f \|W_i (d - m - f m)\|^2 + \varepsilon |f|^2, \qquad
    m \leftarrow m + \sum_i g_i f_i m .
    $$

    The networks were trained to lower the error in the primaries of modelled gathers, with a price
    on the share of them that is lost.

    Args:
        strength: Under 1 protects primaries and leaves more multiples; over 1 removes more of
            both. Doubtful places change first. Useful values run from about 0.3 to 3.
        weights: A checkpoint of an `Auto`, or the `weights.pt` of `experiment=train_auto`, of this
            version or an earlier one, in place of the shipped file.
        ndim: 2 separates each gather, the last two axes. 3 separates each volume, the last three.
        match: First fit each prediction to the data with one filter. Turn it off for predictions
            that already have the data's scale, polarity and wavelet.

    Returns:
        Separation: From `method(data, prediction)`. Its `residual` is zero.

    Raises:
        InputError: If an option is out of range, or the arrays differ in shape or are not finite.
            Also if `weights` is not a checkpoint of an `Auto`.

    Examples:
        >>> from torchsep.methods import Auto
        >>> from torchsep.metrics import snr
        >>> from torchsep.synthetic import layered_shot
        >>> shot = layered_shot(traces=48, samples=320)
        >>> result = Auto()(shot.data, shot.prediction)
        >>> snr(shot.primaries, result.primaries) > snr(shot.primaries, shot.data) + 20
        True

    References:
        The method is our own. The manual's page "How `auto` works" describes it.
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
        path = SHIPPED_WEIGHTS if weights is None else str(weights)
        self._load(path, torch.get_default_device())

    @constant
    def _load(self, path: str | Path, device: torch.device) -> None:
        with torch.device("cpu" if device.type == "meta" else device):
            self.network: Network | Cascade = _blank(Network)
            load_checkpoint(self, path, strict=False)

    @property
    def is_restrained(self) -> bool:
        """As its network is."""
        return self.network.is_restrained

    def _adopt(self, weights: Weights) -> Weights:
        """Take on the network that saved `weights` are for, and return them under our names."""
        bare = {re.sub(r"^\w+\.stages", "stages", key): value for key, value in weights.items()}
        kind = next((kind for kind in NETWORKS if kind.owns(bare)), Network)
        if type(self.network) is not kind:
            before = next(self.network.parameters())
            self.network = _blank(kind).to(before).requires_grad_(before.requires_grad)
        options = {k: v for k, v in self.state_dict().items() if not k.startswith("network.")}
        return options | {re.sub("^stages", "network.stages", k): v for k, v in bare.items()}

    def prepare(self, problem: Problem) -> Problem:
        return self.network.prepared(problem, match=self.match)

    def estimate(self, problem: Problem) -> Estimate:
        bias = option_value(self.strength, problem.data).log()
        return Estimate(self.network.multiples(problem, bias, match=self.match))


def _blank(kind: type[Network | Cascade]) -> Network | Cascade:
    """Weights that are about to be replaced must not use up the caller's random numbers."""
    with torch.random.fork_rng(devices=[]):
        return kind().requires_grad_(False)
