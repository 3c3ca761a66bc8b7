"""Traces at offsets that were not recorded, from their neighbours by differential moveout."""

import numpy as np
import torch
from torch import Tensor

from torchsep.operators import NormalMoveout
from torchsep.operators.vectors import trailing

_SAME = 0.08  # of a spacing: places this close differ only by the rounding of their headers


def snapped(places: np.ndarray) -> np.ndarray:
    """Round the places, given in spacings, that are very nearly whole."""
    return np.where(np.abs(places - places.round()) <= _SAME, places.round(), places)


def neighbours(known: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices into `known` and the weights, each `(2, wanted)`, of linear interpolation.

    Beyond either end, the last value holds.
    """
    places, first = np.unique(known, return_index=True)
    rank = np.interp(wanted, places, np.arange(len(places)))
    sides = np.stack([np.floor(rank), np.ceil(rank)]).astype(int)
    return first[sides], np.stack([1 - rank % 1, rank % 1])


def mixed(traces: Tensor, known: np.ndarray, wanted: np.ndarray) -> Tensor:
    """Interpolate `(known, ...)` linearly to `(wanted, ...)`."""
    sides, shares = neighbours(known, wanted)
    later = trailing(torch.from_numpy(shares[1]).to(traces), traces.ndim - 1)
    return traces[sides[0]].lerp_(traces[sides[1]], later)


def at_offsets(
    gather: Tensor, known: np.ndarray, wanted: np.ndarray, interval: float, velocity: float
) -> Tensor:
    """Return `(wanted, samples)` from `(known, samples)`, which starts at time zero.

    Each new trace is the mean of its two neighbours, moved along hyperbolas of `velocity` and
    weighted by nearness. If the velocity is wrong, their errors in time are opposite and cancel.
    """
    result = gather.new_zeros(len(wanted), gather.shape[-1])
    for index, weight in zip(*neighbours(known, wanted), strict=True):
        traces, squares = gather[index], known[index] ** 2 - wanted**2
        for inward in (True, False):
            rows = np.flatnonzero((weight > 0) & (squares > 0 if inward else squares < 0))
            if len(rows):
                shifts = torch.from_numpy(np.sqrt(np.abs(squares[rows])))
                moveout = NormalMoveout(shifts, velocity, gather.shape[-1], interval, stretch=None)
                traces[rows] = moveout(traces[rows]) if inward else moveout.adjoint(traces[rows])
        result += torch.from_numpy(weight).to(gather)[:, None] * traces
    return result
