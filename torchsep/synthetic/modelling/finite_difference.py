"""A fixed-spread line over any velocity model, by finite differences and the feedback equation.

The earth's response R, a (shots, receivers) matrix at each frequency, is modelled once under an
absorbing top. With the source S and a sea surface that reflects with -1, the data obeys
P = S R - P R, which gives the surface multiples of every order without a second modelling.
"""

import math
from types import ModuleType

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.errors import InputError
from torchsep.operators.tapers import ramp
from torchsep.synthetic.modelling.spectra import Frequencies, Source

_DERIVATIVE = (1 / 280, -4 / 105, 1 / 5, -4 / 5, 0, 4 / 5, -1 / 5, 4 / 105, -1 / 280)
_SURFACE = len(_DERIVATIVE) // 2  # rows of water above depth zero, to hold the dipole
_ABSORBING = 10  # cells
_SHOTS_AT_ONCE = 8


def model_line(
    velocity: Tensor, spacing: float, samples: int, interval: float, frequency: float, margin: int
) -> tuple[Tensor, Tensor]:
    """Return primaries and surface multiples, each (stations, stations, samples).

    `velocity` is (depths, columns), on a square grid of `spacing` metres with water at the top.
    Each column has a receiver, and a vertical dipole with a Ricker wavelet of peak `frequency`.
    Over `margin` columns at each end the sea surface fades out, and they are not returned.
    """
    frequencies = Frequencies(Source(frequency), samples, interval)
    response = _response(velocity, spacing, frequencies, frequency)
    multiples = torch.empty_like(response)
    identity = torch.eye(velocity.shape[1], dtype=response.dtype)
    edge = torch.arange(1, len(identity) + 1, dtype=torch.float32) / (margin + 1)
    surface = ramp(edge) * ramp(edge.flip(0))
    spread = slice(margin, len(identity) - margin)
    for index, matrix in enumerate(response):
        bounce = matrix * surface
        multiples[index] = -torch.linalg.solve(identity + bounce, bounce @ matrix)

    def record(field: Tensor) -> Tensor:
        shots = field[:, spread, spread].unbind(1)
        return torch.stack(
            [frequencies.to_time(shot * frequencies.wavelet[:, None]) for shot in shots]
        )

    return record(response), record(multiples)


def _response(
    velocity: Tensor, spacing: float, frequencies: Frequencies, frequency: float
) -> Tensor:
    """Return R, (frequencies, shots, receivers): twice the Green's function's depth derivative.

    A vertical dipole sends no direct wave along the surface. It fires a Gaussian pulse, whose
    spectrum has no zero and so can be divided out.
    """
    deepwave = require_deepwave()
    stations = velocity.shape[1]
    model = functional.pad(velocity[None], (0, 0, _SURFACE, 0), "replicate")[0]
    step = 0.42 * spacing / float(model.max())  # just inside deepwave's stability limit
    width = 1 / (2 * math.pi * frequency)
    end = frequencies.samples * frequencies.interval + 2 / frequency
    times = torch.arange(-4 * width, end, step, dtype=torch.float32)
    pulse = torch.exp(-(times / width).square())
    fourier = (
        torch.exp(-1j * times[:, None] * frequencies.omega)
        * ramp((end - times) * frequency)[:, None]
    )
    fourier = torch.view_as_real(fourier / (pulse[:, None] * fourier).sum(0)).flatten(1)

    dipole = -2 / spacing**2 * torch.tensor(_DERIVATIVE, dtype=torch.float32)[:, None] * pulse
    rows, columns = torch.arange(len(dipole)), torch.arange(stations)
    receivers = torch.cartesian_prod(torch.tensor([_SURFACE]), columns)
    response = torch.empty(len(frequencies.omega), stations, stations, dtype=torch.complex64)
    for shots in columns.split(_SHOTS_AT_ONCE):
        records = deepwave.scalar(
            model,
            spacing,
            step,
            source_amplitudes=dipole.repeat(len(shots), 1, 1),
            source_locations=torch.stack(torch.broadcast_tensors(rows, shots[:, None]), -1),
            receiver_locations=receivers.repeat(len(shots), 1, 1),
            accuracy=8,
            pml_width=_ABSORBING,
            pml_freq=frequency / 2,
        )[-1]
        spectra = torch.view_as_complex((records @ fourier).unflatten(-1, (-1, 2)))
        response[:, shots] = spectra.movedim(-1, 0)
    return response


def require_deepwave() -> ModuleType:
    """Return deepwave, or say how to install it."""
    try:
        import deepwave
    except ImportError as error:
        raise InputError(
            "Finite-difference modelling needs deepwave, which could not be imported. "
            "Install the `modelling` extra: pip install 'torchsep[modelling]'."
        ) from error
    return deepwave
