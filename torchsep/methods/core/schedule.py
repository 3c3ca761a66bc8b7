"""An option that is learned, and may differ between iterations and between scales."""

import math

import torch
from torch import Tensor, nn

from torchsep.errors import InputError
from torchsep.operators import Frame

_PACE = 4.0  # options must move further than a network's weights do, at the same learning rate
_REACH = 15.0  # the most that a logarithm moves, which keeps an option finite and above zero


class Schedule(nn.Module):
    """Values above 0 and at most `most`, which all begin at `start`. `option_value` reads them.

    The parameter is the change in their logarithm or, if there is a limit, in their log-odds.

    Args:
        name: The option's, for messages.
        iterations: How many steps have values of their own, or None if they share.
        scales: The same for scales. They count from the finest, which covers the same frequencies
            on every shape; any that are coarser still take the last value.
    """

    start: Tensor

    def __init__(
        self, name: str, start: float, most: float, iterations: int | None, scales: int | None
    ) -> None:
        super().__init__()
        if not 0 < start < most:
            limit = f" and below {most:g}" if most < math.inf else ""
            raise InputError(f"{name} cannot be learned from {start:g}. Start it above 0{limit}.")
        self.name, self.most = name, most
        self.per_iteration, self.per_scale = iterations is not None, scales is not None
        self.register_buffer("start", torch.tensor(start))
        self.change = nn.Parameter(torch.empty(iterations or 1, scales or 1))
        nn.init.zeros_(self.change)  # as torch's layers do, so that a loader can refuse its size

    def values(self) -> Tensor:
        """Return `(iterations, scales)`, with length one along an axis that is shared."""
        factor = (_PACE * self.change).clamp(-_REACH, _REACH).exp()
        return (self.start * factor / (1 + self.start / self.most * (factor - 1))).clamp_max(
            self.most
        )

    def forward(self, step: int | None, frame: Frame | None) -> Tensor:
        """Return the value at a step: a scalar or, per scale, one for each coefficient."""
        if self.per_iteration and step is None:
            raise InputError(
                f"This method needs one {self.name} for all iterations. Learn it as 'shared'."
            )
        if self.per_scale and frame is None:
            remedy = "'shared'" if step is None else "'shared' or per 'iteration'"
            raise InputError(
                f"This method needs one {self.name} for all scales. Learn it as {remedy}."
            )
        values = self.values()[(step or 0) if self.per_iteration else 0]
        if frame is None or not self.per_scale:
            return values[0]
        from_finest = [min(frame.scales - 1 - band.scale, len(values) - 1) for band in frame.bands]
        return frame.spread(values[from_finest])
