"""What passes from stage to stage."""

from typing import NamedTuple

from torch import Tensor

NOTES = 12  # channels per cell
SUMMARY = 32  # channels per gather
FLOOR = 1e-7  # energies under this fraction of the gather's mean count as silence


class Given(NamedTuple):
    """What does not change. Signals are analytic, and energies are means over cells.

    Attributes:
        data: `(batch, 2, traces, samples)`.
        starts: `(batch, starts, 2, traces, samples)`.
        live: `(batch, 1, traces, samples)`, 0 where the data is muted and else 1.
        energies: Of the data, of each start, and of what each start leaves.
        bias: The logarithm of `auto`'s strength.
    """

    data: Tensor
    starts: Tensor
    live: Tensor
    energies: Tensor
    bias: Tensor


class State(NamedTuple):
    """The multiples so far, and what the networks have noted of each cell and of the gather."""

    multiples: Tensor  # (batch, 1, traces, samples)
    notes: Tensor  # (batch, NOTES, *cells)
    summary: Tensor  # (batch, SUMMARY, 1)
