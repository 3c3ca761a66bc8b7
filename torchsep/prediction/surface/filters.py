"""The surface's filter: how much of it the data supports, and the wavelet that it undoes.

The `products` of these functions are those of `linearise`, for the fit that is given with them.
"""

import math
from itertools import product

import numpy as np
import torch
from torch import Tensor

from torchsep.arrays import Array, on_host
from torchsep.errors import InputError
from torchsep.operators.tapers import ramp
from torchsep.prediction.fit import WAVELET_START, LineFit

DAMPING = 1e-4
"""White noise, as a share of the raw prediction's energy."""

_LEAD = 2.2  # periods that the filter reaches before the wavelet's peak
_SHALLOW = 0.15  # of the sea floor's time, that it reaches at most
_TAIL = 11.0  # and after it, for the bubble
_CORES = (1.0, 2.0, 4.0, 7.0)  # periods from that peak, beyond which the taps may be shrunk
_SHRINKAGES = (0.1, 0.5, 2.0, 20.0)
_FREEDOM = 12  # more free taps, for which a shrinkage counts e times less
_DERIVATIVES = np.arange(-1, 3.1, 0.25)  # by which a signature may differ from what is recorded
_SHIFTS = np.linspace(-2, 2, 129)  # periods by which its peak may


def span(fit: LineFit, step: float) -> tuple[int, int]:
    """Return how many taps come before time zero, and how many there are."""
    # In shallow water, a filter that reaches far ahead cancels the primaries under the sea floor.
    lead = round((fit.delay + min(_LEAD * fit.period, _SHALLOW * fit.sea_floor)) / step)
    return lead, round((_TAIL * fit.period - fit.delay) / step) + lead


def validated(fit: LineFit, products: Tensor) -> tuple[np.ndarray, float]:
    """Return the best taps, and how far they lower the misfit at times that they have not seen.

    A long filter undoes a bubble, but it also fits primaries by chance. So its far taps are shrunk,
    by as much as best predicts each span of time from the others. Shrinkages that do so about
    equally well are averaged, and those that leave fewer taps free count for more.
    """
    taps = torch.from_numpy(fit.taps)
    count = len(fit.taps)
    grams = products[:, :count, :count]
    rights = products[:, :count, -1:]
    gram = grams.sum(0)
    right = rights.sum(0)
    ridge = (DAMPING * gram.diagonal().mean() + 1e-30) * torch.eye(count, device="cpu")
    periods = torch.from_numpy(np.abs(_lags(fit) + fit.delay) / fit.period)
    tails = [size**0.5 * ramp(periods / core - 0.75) for core, size in product(_CORES, _SHRINKAGES)]
    penalties = torch.stack([0 * gram, *(x[:, None] * (gram + 10 * ridge) * x for x in tails)])
    pulls = penalties @ taps[:, None]
    changes = torch.linalg.solve(
        gram - grams + (penalties + ridge)[:, None], right - rights - pulls[:, None]
    )
    gains = (changes.mT @ (2 * rights - grams @ changes)).sum((2, 3))
    gain, best = gains.sum(1).max(0)
    losses = gains[best] - gains
    errors = losses.sum(1) / (losses.std(1) * len(products) ** 0.5 + 1e-300)
    inverses = torch.linalg.inv(gram + penalties + ridge)
    free = (inverses * gram).sum((1, 2))
    shares = torch.softmax(-errors.square() / 2 - free / _FREEDOM, 0)
    return (taps + shares @ (inverses @ (right - pulls))[..., 0]).numpy(), float(gain)


def checked_wavelet(wavelet: Array) -> np.ndarray:
    """Return a signature as one row of samples."""
    samples = on_host("wavelet", wavelet).numpy().squeeze()
    if samples.ndim != 1 or not np.isfinite(samples).all() or not samples.any():
        raise InputError(
            f"The wavelet has shape {samples.shape}, or is zero or not finite. Give one trace, at "
            "the data's interval."
        )
    return samples / np.abs(samples).max()


def undoing(wavelet: np.ndarray, fit: LineFit, products: Tensor) -> tuple[np.ndarray, float]:
    """Return the taps that undo a signature, and the share of the best taps' effect that they have.

    The signature's size and delay are fitted, whether it has its ghosts, and how often it is
    differentiated. That depends on the kind of source and on the ghosts.
    """
    count = len(fit.taps)
    gram, right = (x.sum(0).numpy() for x in (products[:, :count, :count], products[:, :count, -1]))
    right = right + gram @ fit.taps
    omega = np.linspace(0, 2 * math.pi * fit.top, 4 * count + 1)[1:]
    delays = np.exp(-1j * omega[:, None] * _lags(fit))
    weights = _power(fit, gram, omega) ** 0.5 * np.abs(delays @ fit.taps)  # the multiples' size
    envelope = np.abs(np.fft.ifft(np.fft.rfft(wavelet, 2 * len(wavelet)), 2 * len(wavelet)))
    times = fit.interval * (np.arange(len(wavelet)) - envelope.argmax()) + fit.delay
    spectrum = np.exp(-1j * omega[:, None] * times) @ wavelet
    targets = weights[:, None] * np.exp(1j * omega[:, None] * fit.period * _SHIFTS)
    ghosts = np.sinc(np.outer(omega, fit.depths) / fit.velocity / math.pi).prod(1)
    candidates = []
    vertical = _vertical(fit, omega)
    for lacking, order in product((1, ghosts), _DERIVATIVES):
        recorded = spectrum * lacking * (1j * omega) ** order * vertical
        design = (weights * recorded / np.abs(recorded).max())[:, None] * delays
        normal = (design.conj().T @ design).real
        normal += DAMPING * normal.diagonal().mean() * np.eye(count)
        candidates.append(np.linalg.solve(normal, (design.conj().T @ targets).real).T)
    taps = np.concatenate(candidates)
    sizes = taps @ right / (((taps @ gram) * taps).sum(1) + 1e-300)
    best = int((sizes * (taps @ right)).argmax())
    most = right @ np.linalg.solve(
        gram + (DAMPING * gram.diagonal().mean() + 1e-30) * np.eye(count), right
    )
    return sizes[best] * taps[best], float(sizes[best] * taps[best] @ right / (most + 1e-300))


def wavelet_of(fit: LineFit, products: Tensor) -> np.ndarray:
    """Return the inverse of the surface for a vertical wave, in the multiples' band."""
    count = len(fit.taps)
    start = round(-WAVELET_START / fit.interval)
    kept = start + round(max(4 * -WAVELET_START, fit.delay + _TAIL * fit.period) / fit.interval)
    omega = 2 * math.pi * np.fft.rfftfreq(4 * kept, fit.interval)
    omega = omega[omega < 2 * math.pi * fit.top]
    filtering = np.exp(-1j * omega[:, None] * _lags(fit)) @ fit.taps
    energy = _power(fit, products[:, :count, :count].sum(0).numpy(), omega) * np.abs(filtering) ** 2
    inverse = filtering * _vertical(fit, omega)
    usual = np.average(np.abs(inverse), weights=energy + 1e-300)
    spectrum = -inverse.conj() / (np.abs(inverse) ** 2 + (0.1 * usual) ** 2 + 1e-300)
    spectrum *= energy / (energy + 0.003 * energy.max() + 1e-300)
    wavelet = np.roll(np.fft.irfft(spectrum, 4 * kept), start)[:kept]
    return wavelet / (np.abs(wavelet).max() or 1)


def _lags(fit: LineFit) -> np.ndarray:
    return fit.step * (np.arange(len(fit.taps)) - fit.lead)


def _power(fit: LineFit, gram: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """Return the raw prediction's spectrum, from the products of its delayed copies."""
    delays = np.exp(-1j * omega[:, None] * _lags(fit)) * np.hanning(len(gram) + 2)[1:-1]
    return ((delays @ gram) * delays.conj()).sum(1).real.clip(0)


def _vertical(fit: LineFit, omega: np.ndarray) -> np.ndarray:
    """Return the surface's directivity for a vertical wave."""
    damped = torch.from_numpy(omega - 1e-4j / fit.period)
    return fit.surface.directivity(damped, damped.real[:1] * 0)[:, 0].numpy()
