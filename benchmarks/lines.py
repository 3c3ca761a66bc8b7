"""Lines with a known answer, for the benchmarks of `demultiple`."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from torchsep.io import open_traces
from torchsep.synthetic import Earth, StreamerLine, layered_shot

_GAP = 12  # receiver spacings


def flat_line(shape: tuple[int, int, int], interval: float, frequency: float) -> StreamerLine:
    """Return a line over flat layers, which is quick to model and no easier for the command.

    The sea floor lies at a fifth of the record. Receivers are 12.5 m apart, and shots 25 m.
    """
    shots, channels, samples = shape
    seconds = samples * interval
    dice = np.random.default_rng(0)
    layers = 100 * seconds * dice.uniform(0.2, 1.8, 12)
    velocities = 1800 + 0.4 * np.append(0, layers.cumsum()) * dice.uniform(0.9, 1.1, 13)
    earth = Earth([150 * seconds, *layers], [1500, *velocities], [1000, *(310 * velocities**0.25)])
    shot = layered_shot(
        earth, _GAP + channels, samples, interval, frequency=frequency, spread="end-on"
    )
    noise = torch.randn(shape, generator=torch.Generator().manual_seed(0))
    noise *= 1e-4 * shot.data.abs().max()
    data, primaries = (x[_GAP:] + noise for x in (shot.data, shot.primaries))
    return StreamerLine(data, primaries, 25.0 * torch.arange(shots), -shot.offsets[_GAP:], interval)


def saved(line: StreamerLine, path: Path) -> Path:
    """Write a line, and its primaries beside it."""
    line.save(path)
    replace(line, data=line.primaries).save(answer_to(path))
    return path


def answer_to(path: Path) -> Path:
    """Name the true primaries of a line."""
    return path.with_stem(f"{path.stem}-primaries")


def decibels(line: Path, estimate: Path) -> float:
    """Return the SNR under a gain of t, from each trace's first multiple on.

    The first quarter of the line is left out, where the multiples bounced before any shot.
    """
    files = [open_traces(path) for path in (line, answer_to(line), estimate)]
    signal = error = 0.0
    for positions in np.array_split(np.arange(files[0].traces), 256)[64:]:
        data, truth, found = (file.read(positions).astype(float) for file in files)
        multiples = np.abs(data - truth)
        begun = np.maximum.accumulate(multiples > 0.1 * multiples.max(-1, keepdims=True), -1)
        weights = begun * np.arange(data.shape[-1])
        signal += np.square(weights * truth).sum()
        error += np.square(weights * (truth - found)).sum()
    return float(10 * np.log10(signal / error))
