"""The seismic operators, forward and then adjoint, beside each engine of PyLops that has them."""

import os
from collections.abc import Iterator
from functools import partial

import numpy as np
import torch

from benchmarks.timing import Row, once, race
from torchsep import operators

os.environ.setdefault("NUMBA_NUM_THREADS", str(torch.get_num_threads()))  # PyLops reads it once

import pylops
from pylops import signalprocessing as peer
from scipy import fft

TRACES, SAMPLES, SPACING, INTERVAL = 121, 1000, 25.0, 0.004
SHAPE = (TRACES, SAMPLES)
OFFSETS, TIMES = SPACING * np.arange(TRACES), INTERVAL * np.arange(SAMPLES)
SLOWNESSES, VELOCITIES = np.linspace(-6e-4, 6e-4, TRACES), np.linspace(1400, 4000, TRACES)
WAVELET = np.hanning(61).astype("float32")
SINGLE = {"dtype": "float32"}

Peers = dict[str, pylops.LinearOperator]


def rows() -> Iterator[Row]:
    x = torch.randn(SHAPE)
    for name, ours, peers in _contests():
        first, _ = once(partial(_both_ways, ours, x))
        theirs = [partial(_both_ways_flat, each, x.numpy().ravel()) for each in peers.values()]
        own, *times = race(partial(_both_ways, ours, x), *theirs, rounds=7)
        yield {
            "operator": name,
            "first call, s": first,
            "ms": 1e3 * own,
            "fastest of PyLops": list(peers)[np.argmin(times)],
            "its ms": 1e3 * min(times),
            "times as fast": min(times) / own,
        }


def _contests() -> Iterator[tuple[str, operators.LinearOperator, Peers]]:
    linear = operators.LinearRadon(OFFSETS, SLOWNESSES, SAMPLES, INTERVAL)
    axes = (TIMES, OFFSETS, SLOWNESSES)
    general = {
        "Radon2D, numba": peer.Radon2D(*axes, centeredh=False, engine="numba", **SINGLE),
        "FourierRadon2D": peer.FourierRadon2D(*axes, linear.length, engine="numba", **SINGLE),
    }
    chirp = peer.ChirpRadon2D(TIMES, OFFSETS, SLOWNESSES[-1] * SPACING / INTERVAL, **SINGLE)
    yield "LinearRadon", linear, general | {"ChirpRadon2D": chirp}
    uneven = SLOWNESSES * np.abs(np.linspace(-1, 1, TRACES))
    yield "uneven slownesses", operators.LinearRadon(OFFSETS, uneven, SAMPLES, INTERVAL), general

    scaled = VELOCITIES * (INTERVAL / SPACING) ** 2
    table = peer.Radon2D(TIMES, OFFSETS, scaled, "hyperbolic", False, engine="numba", **SINGLE)
    learned = torch.nn.Parameter(torch.tensor(VELOCITIES), requires_grad=False)
    for name, velocities in {"HyperbolicRadon": VELOCITIES, "no stored matrix": learned}.items():
        ours = operators.HyperbolicRadon(OFFSETS, velocities, SAMPLES, INTERVAL)
        yield name, ours, {"Radon2D, numba": table}

    yield "Ghost", operators.Ghost(SHAPE, SPACING, INTERVAL, 10.0), {"PhaseShift": _ghost(10.0)}
    methods = {
        m: peer.Convolve1D(SHAPE, WAVELET, 30, method=m, **SINGLE) for m in ("fft", "overlapadd")
    }
    yield "Convolution", operators.Convolution(SHAPE, WAVELET), methods
    engines = {e: peer.FFT2D(SHAPE, real=True, engine=e, **SINGLE) for e in ("numpy", "scipy")}
    yield "FK", operators.FK(SHAPE, SPACING, INTERVAL), engines


def _ghost(depth: float) -> pylops.LinearOperator:
    """As PyLops' own deghosting builds it, with no padding."""
    hertz = np.fft.rfftfreq(SAMPLES, INTERVAL)
    cycles = np.fft.ifftshift(np.fft.fftfreq(TRACES, SPACING))
    shift = pylops.waveeqprocessing.PhaseShift(1500, 2 * depth, SAMPLES, hertz, cycles, **SINGLE)
    return pylops.Identity(TRACES * SAMPLES, **SINGLE) - shift


def _both_ways(operator: operators.LinearOperator, x: torch.Tensor) -> torch.Tensor:
    return operator.adjoint(operator(x))


def _both_ways_flat(operator: pylops.LinearOperator, x: np.ndarray) -> np.ndarray:
    with fft.set_workers(torch.get_num_threads()):
        return operator.rmatvec(operator.matvec(x))
