"""A streamer whose depth changes along its length, brought to one depth and back.

The ghost multiplies a plane wave by `sin(kz z)`, where `z` is the receiver's depth. At each
frequency the traces are a sum of such waves, and kriging gives what they would be at other depths.
A notch at one offset is filled from the others, which have theirs elsewhere.
"""

import math
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from torchsep.arrays import Array, on_host
from torchsep.errors import InputError
from torchsep.operators.padding import fast_length
from torchsep.operators.spectra import real_signal
from torchsep.prediction.fit import LineFit
from torchsep.prediction.shots import Shots

_DEEPEST = 1.0  # wavelengths: a depth of more is the water's, or in other units
_LEVEL = 0.005  # wavelengths, within which a streamer lies at one depth
_NOISE = 3e-3  # of the energy, that no plane wave explains
_WAVES = 1.2  # for each wavelength of the streamer's length


def by_trace(depths: float | Array | None, shape: tuple[int, ...]) -> np.ndarray | None:
    """Return a streamer's depths for traces of this `shape`, if they are more than one number."""
    if depths is None or not np.ndim(depths):
        return None
    given = on_host("streamer_depth", depths).numpy()
    if given.shape not in (shape, shape[-1:]):
        wanted = " or ".join(map(str, dict.fromkeys([shape[-1:], shape])))
        raise InputError(f"streamer_depth has shape {given.shape}. Give one depth, or {wanted}.")
    return np.broadcast_to(given, shape)


def with_depths(
    fit: LineFit, shots: Shots, source: float | None, streamer: float | Array | None
) -> LineFit:
    """Return the fit with these depths as its start. The streamer's are by channel or by trace."""
    given = on_host("streamer_depth", 0.0 if streamer is None else streamer).numpy().ravel()
    if len(given) not in (1, shots.offsets.shape[1]) and len(given) <= shots.positions.max():
        raise InputError(
            f"streamer_depth has {len(given)} values. Give one, or one for each channel or trace."
        )
    depths = given[shots.positions % len(given)]
    is_known = np.isfinite(shots.offsets) & (depths > 0) & (depths < 3 * _DEEPEST * fit.wavelength)
    places = np.rint(shots.offsets[is_known] / shots.spacing)
    depths = depths[is_known]
    rows = [(shots.spacing * x, np.median(depths[places == x])) for x in np.unique(places)]
    tow = np.reshape(rows, (-1, 2))
    least = tow[:, 1].min(initial=math.inf)
    start = [x if 0 < x < _DEEPEST * fit.wavelength else 0.0 for x in (source or 0, float(least))]
    is_slanted = start[1] and np.ptp(tow[:, 1]) > _LEVEL * fit.wavelength
    is_behind = shots.reach[1] < shots.reach[0] / 2
    return replace(
        fit, depths=(start[0], start[1]), tow=tow if is_slanted and is_behind else np.zeros(0)
    )


def levelled(sections: Tensor, fit: LineFit, metres: np.ndarray, step: float) -> Tensor:
    """Take `(offsets, shots, steps)` to the streamer's least depth. They are so many `metres`."""
    if not len(fit.tow):
        return sections
    length = 2 * fast_length(sections.shape[-1] // 2 + 32)
    spectra = torch.fft.rfft(sections, length).permute(2, 0, 1)
    omega = 2 * math.pi * torch.fft.rfftfreq(length, step).to(sections)
    moved = _moved(torch.view_as_real(spectra).flatten(2), omega, fit, metres, undo=False)
    spectra = torch.view_as_complex(moved.unflatten(2, (-1, 2))).permute(1, 2, 0)
    return real_signal(spectra, length)[..., : sections.shape[-1]]


def slanted(spectra: Tensor, omega: Tensor, fit: LineFit, metres: np.ndarray) -> Tensor:
    """Take `(omega, shots, offsets)` from that depth to the streamer's own."""
    return _moved(spectra.mT, omega, fit, metres, undo=True).mT if len(fit.tow) else spectra


def _moved(
    spectra: Tensor, omega: Tensor, fit: LineFit, metres: np.ndarray, *, undo: bool
) -> Tensor:
    """Change the depths of `(omega, offsets, shots)`. What no wave explains stays as it is."""
    own = np.interp(metres, *fit.tow.T)
    level = np.full_like(own, fit.tow[:, 1].min())
    lengths = np.stack([metres - metres.mean(), *((level, own) if undo else (own, level))])
    seconds, before, after = torch.from_numpy(lengths[..., None] / fit.velocity).to(omega)
    count = math.ceil(_WAVES * np.ptp(metres) * fit.top / fit.velocity) + 8
    sines = (torch.arange(count).to(omega) + 0.5) / count
    cosines = (1 - sines.square()).sqrt()
    identity = torch.eye(len(metres)).to(omega)
    results = []
    for frequency, traces in zip(omega, spectra, strict=True):
        angles = frequency * seconds * sines
        waves = torch.stack([angles.cos(), angles.sin()], 1)
        known, wanted = (
            (waves * (z * torch.sinc(frequency * z * cosines / math.pi))[:, None]).flatten(1)
            for z in (before, after)
        )
        covariance = known @ known.T
        covariance = covariance + _NOISE * covariance.diagonal().abs().mean() * identity
        weights = torch.linalg.solve_ex(covariance, traces).result
        results.append(traces + (wanted - known) @ (known.T @ weights))
    return torch.stack(results)
