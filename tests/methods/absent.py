"""A gather whose prediction holds strong events that the data lacks."""

import torch

OFFSETS = 30.0 * torch.arange(1, 33)[:, None]


def event(time, velocity=1500.0):
    lag = 0.004 * torch.arange(420) - (time**2 + (OFFSETS / velocity) ** 2).sqrt()
    square = (18 * torch.pi * lag) ** 2
    return (1 - 2 * square) * torch.exp(-square.clamp_max(50))


def predicted_event_absent():
    noise = 0.02 * torch.randn(32, 420, generator=torch.Generator().manual_seed(0))
    primaries = event(0.35) + 0.5 * event(0.85, 2200.0) + noise
    multiples = 0.6 * event(1.05) - 0.8 * event(0.7)
    prediction = multiples + 1.2 * event(1.25, 2000.0) - 0.8 * event(1.45)
    return primaries + multiples, prediction, primaries
