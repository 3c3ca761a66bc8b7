"""Crossing events with a moveout error: Herrmann, Böniger and Verschuur (2007), figure 10."""

import math
from numbers import Real

import torch
from torch import Tensor

from torchsep.errors import InputError, check_count, check_positive
from torchsep.synthetic.example import Example
from torchsep.synthetic.modelling.spectra import check_frequency


def crossing_events(
    traces: int = 256,
    samples: int = 256,
    interval: float = 0.004,
    spacing: float = 6.25,
    *,
    frequency: float = 25.0,
    moveout_error: float = 0.1,
) -> Example:
    """Draw a primary and two multiples that cross it; predict one with the wrong moveout.

    The events are hyperbolas with a Ricker wavelet, laid out to fill a split spread of any size.
    The prediction has the true wavelet and amplitudes, and the later multiple exactly.

    Args:
        traces: Number of receivers.
        samples: Length of a trace.
        interval: Seconds between samples.
        spacing: Metres between receivers.
        frequency: The wavelet's peak in hertz, at most 0.2 / `interval`.
        moveout_error: The fraction by which the earlier multiple's predicted moveout is too large
            at the farthest offset. It may be negative, down to -1.

    Examples:
        >>> import torch
        >>> from torchsep.synthetic import crossing_events
        >>> events = crossing_events(32, 128, moveout_error=0.0)
        >>> torch.allclose(events.prediction, events.multiples)
        True
    """
    traces, samples = check_count("traces", traces), check_count("samples", samples)
    interval, spacing = check_positive("interval", interval), check_positive("spacing", spacing)
    check_frequency(frequency, interval)
    if not isinstance(moveout_error, Real) or not -1 <= float(moveout_error) < math.inf:
        raise InputError(f"moveout_error is {moveout_error!r}. Give a fraction of -1 or more.")
    positions = torch.arange(traces, dtype=torch.float32) - traces // 2
    reach = positions[:, None] / max(traces // 2, 1)
    times = torch.arange(samples, dtype=torch.float32) * interval

    def event(apex: float, moveout: float) -> Tensor:
        """A hyperbola, by its time at zero offset and its delay at the farthest, in records."""
        arrival = (apex**2 + moveout * (2 * apex + moveout) * reach.square()).sqrt()
        phase = (math.pi * frequency * (times - arrival * samples * interval)).square()
        return (1 - 2 * phase) * torch.exp(-phase.clamp(max=50))

    primaries, later = event(0.5, 0.06), 0.7 * event(0.45, 0.3)
    multiples = later - 0.8 * event(0.36, 0.3)
    return Example(
        data=primaries + multiples,
        primaries=primaries,
        multiples=multiples,
        prediction=later - 0.8 * event(0.36, 0.3 * (1 + moveout_error)),
        interval=interval,
        spacing=spacing,
        offsets=positions * spacing,
        description=f"crossing events, moveout error {moveout_error:.0%}",
    )
