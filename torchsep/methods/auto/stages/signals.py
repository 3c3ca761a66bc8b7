"""What the stages share. A complex field is a pair of channels: real part, then imaginary.

The networks see only ratios of energies and relative phases, never a waveform. So they cannot tell
polarity or phase, and what they learn on one earth carries over to another.
"""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional

from torchsep.operators.padding import fast_length
from torchsep.operators.spectra import real_signal

CELL = (2, 4)  # traces and samples per cell of the networks' grid
_BLOCK = (16, 32)


def whole_blocks(shape: Sequence[int]) -> list[int]:
    """Return the shape to which a gather is padded, so that the U-Net's grids nest."""
    return [-(-side // block) * block for side, block in zip(shape, _BLOCK, strict=True)]


def spectrum(x: Tensor) -> Tensor:
    """Return the spectrum along time, padded against wrap-round. `waveform` undoes it."""
    return torch.fft.rfft(x, 2 * fast_length(x.shape[-1] // 2 + 8))


def waveform(spectra: Tensor, live: Tensor) -> Tensor:
    """Return `(batch, channels, traces, samples)`, muted."""
    return real_signal(spectra)[..., : live.shape[-1]] * live


def analytic(x: Tensor, live: Tensor) -> Tensor:
    """Return one channel and its Hilbert transform."""
    return torch.cat([x, waveform(-1j * spectrum(x), live)], 1)


def energy(z: Tensor) -> Tensor:
    """Return `|z|^2`."""
    return z.square().sum(1, keepdim=True)


def cross(a: Tensor, b: Tensor) -> Tensor:
    """Return `a conj(b)`."""
    (ar, ai), (br, bi) = a.unbind(1), b.unbind(1)
    return torch.stack(
        [torch.addcmul(ar * br, ai, bi), torch.addcmul(ai * br, ar, bi, value=-1)], 1
    )


def cells(x: Tensor) -> Tensor:
    """Average over each cell."""
    return functional.avg_pool2d(x, CELL)


def level(ratio: Tensor) -> Tensor:
    """Return a ratio of energies on a logarithmic scale that suits a network."""
    return 0.4 * ratio.log() + 0.4


def shares(logits: Tensor, dominance: Tensor, bias: Tensor) -> tuple[Tensor, Tensor]:
    """Return how much of the multiples to keep, and how much of what is left to add to them.

    `dominance` is the multiples' energy over that of what is left: where nothing is predicted,
    nothing can be added. `bias` moves both shares, and is the logarithm of `auto`'s strength.
    """
    keep, absorb = logits.split(1, 1)
    odds = 2 * absorb - 3 + 0.5 * (dominance + 1e-8).log()
    return torch.sigmoid(2 * keep + 4 + bias), torch.sigmoid(odds + bias)
