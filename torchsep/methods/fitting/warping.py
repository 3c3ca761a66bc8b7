"""A smooth warp in time that aligns a prediction with the data, even across whole periods.

The warp is a sum of a few simple shapes, found one at a time: every shape is tried at every size,
and the one that most raises the correlation's envelope is kept. So it cannot skip a cycle, and it
has too few unknowns to bend a multiple onto a primary.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import torch
from torch import Tensor

from torchsep.methods.fitting.matching import inverse_envelope
from torchsep.operators.padding import fast_length
from torchsep.operators.spectra import real_signal
from torchsep.operators.vectors import complex_dtype, power
from torchsep.tracing import constant

_BLOCKS = (16, 3)  # along the traces and along time, each with one correlation
_LAGS = 96  # samples of each correlation
_BAND = 24  # of its frequencies: up to half of Nyquist
_SIZES = (0.25, 0.5, 1, 2, 3, 4.5, 6, 8, 10, 12.5, 15, 18, 22)  # samples from end to end of a shape
_BULK = 16  # samples by which all of the prediction may be late or early besides
_WORTHWHILE = 1.005  # the least rise in the squared correlation


class _Trials(NamedTuple):
    sizes: Tensor  # (trials, shapes), with one size in each row. The first row is zero.
    means: Tensor  # (shapes,), over the blocks
    phases: Tensor  # (band, trials, blocks): what each trial does to each block's cross-spectrum
    lags: Tensor  # the bulk delays
    inverse: Tensor  # (lags, band): from a cross-spectrum to the analytic correlation


class Warp(NamedTuple):
    """The samples by which to delay each point, and the squared correlation that this gives."""

    delays: Tensor
    fit: Tensor


@torch.no_grad()
def smooth_warp(data: Tensor, prediction: Tensor, terms: int = 6) -> Warp:
    """Align `(batch, traces, samples)` of about unit RMS. The delays are zero if no shape helps."""
    spectra, trials = _cross_spectra(data, prediction), _trials(data.dtype, data.device)
    sizes, batch = (
        data.new_zeros(len(data), len(trials.means)),
        torch.arange(len(data), device=data.device),
    )
    for _ in range(terms):
        correlations = trials.inverse @ (trials.phases @ spectra).flatten(1)
        fits, bulk = power(correlations).unflatten(1, (-1, len(data))).max(0)
        fits[0] *= _WORTHWHILE
        best = fits.argmax(0)
        sizes, spectra = sizes + trials.sizes[best], spectra * trials.phases[:, best].mT
    across, down = _shapes(*(_centres(side, data) for side in data.shape[1:]))
    constant = trials.lags[bulk[best, batch]] * sizes.any(1) - sizes @ trials.means
    return Warp((across.T * sizes[:, None]) @ down + constant[:, None, None], fits.amax(0))


def _shapes(x: Tensor, t: Tensor) -> tuple[Tensor, Tensor]:
    """Return the two factors of each shape, at places `x` and times `t` from 0 to 1."""
    slopes = [x, 1 - x, x**2, (1 - x) ** 2, (2 * x - 1) ** 2]
    waves = [(math.pi * n * x + phase).cos() / 2 for n in (2, 3, 4) for phase in (0, math.pi / 2)]
    bends = [x**4, (1 - x) ** 4, (2 * x - 1).abs(), *waves]
    pairs = [(each, t**0) for each in slopes[1:] + bends] + [(x**0, t), (x**0, (2 * t - 1) ** 2)]
    pairs += [(each, fading) for each in slopes for fading in (t, 1 - t)]
    across, down = zip(*pairs, strict=True)
    return torch.stack(across), torch.stack(down)


def _centres(count: int, like: Tensor) -> Tensor:
    return (torch.arange(count, dtype=like.dtype, device=like.device) + 0.5) / count


def _cross_spectra(data: Tensor, prediction: Tensor) -> Tensor:
    """Return `(band, blocks, batch)`: the spectrum of each block's correlation, round lag zero."""
    across, down = (_tents(*pair, data) for pair in zip(_BLOCKS, data.shape[1:], strict=True))
    length = 2 * fast_length(max(data.shape[-1] // 2 + _LAGS // 4, _LAGS // 2))
    parts = (data * inverse_envelope(data))[:, None] * down[:, None]
    whole = (prediction * inverse_envelope(prediction))[:, None]
    products = torch.fft.rfft(parts, length) * torch.fft.rfft(whole, length).conj()
    blocks = real_signal(across.to(products.dtype) @ products, length)
    near = torch.cat([blocks[..., : _LAGS // 2], blocks[..., -_LAGS // 2 :]], -1)
    return torch.fft.rfft(near)[..., 1 : _BAND + 1].permute(3, 2, 1, 0).flatten(1, 2)


def _tents(count: int, points: int, like: Tensor) -> Tensor:
    """Return `(count, points)` triangles that sum to one."""
    places = (count * _centres(points, like)).clamp(0.5, count - 0.5)
    return (1 - (places - count * _centres(count, like)[:, None]).abs()).relu()


@lru_cache(maxsize=4)
@constant
def _trials(dtype: torch.dtype, device: torch.device) -> _Trials:
    steps = torch.tensor(_SIZES, dtype=dtype, device=device)
    across, down = _shapes(*(_centres(count, steps) for count in _BLOCKS))
    shapes = (across[:, :, None] * down[:, None]).flatten(1)
    each = torch.eye(len(shapes), dtype=dtype, device=device)
    sizes = torch.cat([0 * each[:1], torch.kron(torch.cat([steps, -steps])[:, None], each)])
    omega = 2 * math.pi / _LAGS * torch.arange(1, _BAND + 1, dtype=dtype, device=device)
    delays = sizes @ (shapes - shapes.mean(1, keepdim=True))
    lags = torch.arange(-_BULK, _BULK + 0.1, 0.5, dtype=dtype, device=device)
    phases, inverse = (
        torch.polar(torch.ones_like(angle), angle).to(complex_dtype(steps))
        for angle in (omega[:, None, None] * delays, lags[:, None] * omega)
    )
    return _Trials(sizes, shapes.mean(1), phases, lags, inverse)
