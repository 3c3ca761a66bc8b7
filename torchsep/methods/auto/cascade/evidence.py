"""What the cascade's stages are given."""

from typing import NamedTuple

from torch import Tensor

MEMORY = 8  # channels per cell that one stage leaves for the next
FLOOR = 1e-6  # energies under this fraction of the gather's mean count as silence


class Evidence(NamedTuple):
    """What every stage is given: two analytic signals, and the unmuted samples as 0 or 1."""

    data: Tensor
    prediction: Tensor
    live: Tensor
