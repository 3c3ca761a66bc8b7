"""Watches the ops that run here, for what would go wrong or be slow on a GPU."""

from collections import Counter

import torch
from torch.utils._python_dispatch import TorchDispatchMode

# These raise under `use_deterministic_algorithms` on CUDA, or are missing on MPS.
REFUSED = {"nanmedian.dim", "median.dim", "_adaptive_avg_pool2d.default", "_linalg_eigh.default"}
SUMMING = {"scatter_add", "scatter_add_", "index_add", "index_add_"}


class Audit(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.ops, self.faults = Counter(), set()

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        name = function.overloadpacket.__name__
        self.ops[name] += 1
        if function.__name__ in REFUSED:
            self.faults.add(function.__name__)
        if name in SUMMING and _repeats(args[2], args[1] if "scatter" in name else 0):
            self.faults.add(f"{name} into one place, in any order")
        if name == "_fft_c2r" and _has_imaginary_ends(*args):
            self.faults.add("irfft of imaginary parts at zero or Nyquist")
        return function(*args, **(kwargs or {}))


def _repeats(index, axis):
    return bool((index.sort(axis).values.diff(dim=axis) == 0).any())


def _has_imaginary_ends(spectrum, axes, _, length):
    if len(axes) > 1:
        spectrum = torch.fft.ifftn(spectrum, dim=axes[:-1])
    ends = [spectrum.select(axes[-1], column) for column in {0, length // 2 * (1 - length % 2)}]
    return bool(torch.stack(ends).imag.abs().max() > 1e-5 * spectrum.abs().max())
