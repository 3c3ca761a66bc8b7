"""Stacking velocities for the experiments on the salt line."""

import numpy as np
import torch
from torch import Tensor


def rms_velocity(velocity: Tensor, spacing: float, times: np.ndarray) -> Tensor:
    """Return (stations, times), from the velocity straight below each station."""
    delays = 2 * spacing / velocity.T.numpy()
    arrivals = delays.cumsum(1)
    speeds = np.sqrt((velocity.T.numpy() ** 2 * delays).cumsum(1) / arrivals)
    columns = zip(arrivals, speeds, strict=True)
    return torch.from_numpy(np.stack([np.interp(times, *column) for column in columns]))
