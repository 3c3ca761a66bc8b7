"""A shot over flat layers, with its surface multiples and one raw pass of SRME."""

import torch

from torchsep.errors import InputError, check_choice, check_count, check_positive
from torchsep.synthetic.example import Example
from torchsep.synthetic.modelling.layers import SEVEN_LAYERS, Earth
from torchsep.synthetic.modelling.reflectivity import PlaneWaves
from torchsep.synthetic.modelling.spectra import Frequencies, Source, check_frequency


def layered_shot(
    earth: Earth = SEVEN_LAYERS,
    traces: int = 256,
    samples: int = 640,
    interval: float = 0.004,
    spacing: float = 12.5,
    *,
    frequency: float = 22.0,
    spread: str = "split",
    orders: int = 0,
) -> Example:
    """Model one shot over flat layers, and predict its multiples by one raw pass of SRME.

    The source is a vertical line dipole with a zero-phase Ricker wavelet. There is no direct wave
    and no ghost. Summed over an unbounded split spread, a reflector gives its normal-incidence
    reflection coefficient times a wavelet of peak one.

    Args:
        earth: The layers; seven by default, under 330 m of water.
        traces: Number of receivers.
        samples: Length of a trace.
        interval: Seconds between samples.
        spacing: Metres between receivers.
        frequency: The wavelet's peak in hertz, at most 0.2 / `interval`.
        spread: "split" puts the source at trace `traces // 2`, "end-on" at trace 0.
        orders: How many orders of multiples to return one by one in `Example.orders`.

    Examples:
        >>> from torchsep.synthetic import layered_shot
        >>> shot = layered_shot(traces=48, samples=320, orders=2)
        >>> shot.data.shape, len(shot.orders)
        (torch.Size([48, 320]), 2)
    """
    if not isinstance(earth, Earth):
        raise InputError(f"earth is {earth!r}. Give an Earth(thicknesses, velocities, densities).")
    traces, samples = check_count("traces", traces), check_count("samples", samples)
    interval, spacing = check_positive("interval", interval), check_positive("spacing", spacing)
    orders = check_count("orders", orders, minimum=0)
    check_frequency(frequency, interval)
    source = traces // 2 if check_choice("spread", spread, ("split", "end-on")) == "split" else 0
    offsets = (torch.arange(traces, dtype=torch.float32) - source) * spacing
    waves = PlaneWaves(
        earth, Frequencies(Source(frequency), samples, interval, 2.0), offsets, spacing
    )
    primaries, multiples = waves.record(waves.primaries), waves.record(waves.multiples)
    field, by_order = waves.primaries, []
    for _ in range(orders):
        field = -waves.response * field
        by_order.append(waves.record(field))
    return Example(
        data=primaries + multiples,
        primaries=primaries,
        multiples=multiples,
        prediction=waves.record(waves.srme()),
        interval=interval,
        spacing=spacing,
        offsets=offsets,
        orders=tuple(by_order),
        description=f"{len(earth.velocities)} flat layers, srme",
    )
