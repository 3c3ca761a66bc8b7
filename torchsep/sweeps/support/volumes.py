"""Volumes for the experiments in 3-D, and how a large one fits in memory."""

from collections.abc import Callable

import torch
from matplotlib.figure import Figure
from torch import Tensor

from torchsep import plot
from torchsep.methods import Method
from torchsep.metrics import snr
from torchsep.operators import Curvelet
from torchsep.operators.seismic.resampling import resample
from torchsep.survey.planning.tiles import Tiling
from torchsep.sweeps.scoring import Case
from torchsep.sweeps.support.cases import FIRST_SEED, shots_of
from torchsep.synthetic import random_example
from torchsep.synthetic.randomness import SeededRandom

_TILE = 136  # traces along each side
_CROSSLINE = 0.012  # 1 / cos - 1, for a dip of 9 degrees


def towed_volume(seed: int, shots: int, *, scored: bool) -> Case:
    """Return shots of a streamer line over salt, with one pass of our own SRME.

    They were shot under a true free surface. With no `shots`, a small volume stands in, which
    needs no extra. Lines that are `scored` are never those that are tuned on.
    """
    seed = FIRST_SEED + 1000 * seed + 500 * scored
    if not shots:
        small = random_example(seed, "salt-shot", "srme", shape=(8, 16, 96))
        return Case("small", small.data, small.prediction, small.primaries, 1.0, small.interval)
    cases, made = zip(*shots_of(seed, range(-2 - shots, -2)), strict=True)
    data, primaries, weights = (
        torch.stack([getattr(case, name) for case in cases])
        for name in ("data", "primaries", "weights")
    )
    prediction = torch.stack([each["one pass"] for each in made])
    return Case("towed", data, prediction, primaries, weights, 0.004)


def out_of_plane(case: Case, seed: int) -> Case:
    """Imitate a 2-D prediction over an earth that dips across the line.

    Such a prediction is late, by a share of the travel time that grows with the dip at the bounce.
    Here that share varies smoothly with shot, offset and time.
    """
    dip = SeededRandom(f"out of plane {seed}").smooth(tuple(case.data.shape), 3)
    times = torch.arange(case.data.shape[-1]) * (1 - _CROSSLINE * (1 + dip))
    return case._replace(prediction=resample(case.prediction, times))


def cropped(case: Case, *sides: int) -> Case:
    """Return the middle of the first axes of a volume."""
    pairs = zip(sides, case.data.shape, strict=False)
    part = tuple(slice(max(whole - side, 0) // 2, (whole + side) // 2) for side, whole in pairs)
    weights = torch.as_tensor(case.weights).expand_as(case.data)
    arrays = (x[part] for x in (case.data, case.prediction, case.primaries, weights))
    data, prediction, primaries, weights = arrays
    return Case(case.name, data, prediction, primaries, weights, case.interval)


def finely_tiled(shape: tuple[int, ...]) -> Curvelet:
    """Return a 3-D frame with the scales and angles of a gather's. A thin volume is padded."""
    flat = Curvelet(shape[1:])
    return Curvelet([max(side, 2 ** (flat.scales + 1)) for side in shape], flat.scales, flat.angles)


def middle_snr(case: Case, estimate: Tensor) -> float:
    """Score the middle third of the shots, which the volume's ends disturb least."""
    third = len(estimate) // 3
    truth, found = ((x * case.weights)[third : len(x) - third] for x in (case.primaries, estimate))
    return snr(truth, found)


def in_pieces(method: Method) -> Callable[[Tensor, Tensor], Tensor]:
    """Return a function for the primaries of a large volume: shot by shot, or in blended tiles."""

    def primaries(data: Tensor, prediction: Tensor) -> Tensor:
        if method.ndim == 2:
            pairs = zip(data.split(8), prediction.split(8), strict=True)
            return torch.cat([method(*shots).primaries for shots in pairs])
        tiling = Tiling(tuple(data.shape), (*(-(-side // _TILE) for side in data.shape[:2]), 1))
        windows = map(tiling.window, range(len(tiling)))
        tiles = [method(data[part], prediction[part]).primaries.numpy() for part in windows]
        return torch.from_numpy(tiling.blend(slice(0, len(data)), tiles.__getitem__)).to(data)

    return primaries


def time_slices(volumes: dict[str, Tensor], sample: int, interval: float) -> Figure:
    """Draw one time of each `(shots, receivers, samples)` volume."""
    slices = {name: volume[..., sample] for name, volume in volumes.items()}
    figure = plot.gathers(slices, title=f"Time slice at {sample * interval:.2f} s")
    figure.set_figheight(3.8)
    for axes in figure.axes[: len(slices)]:
        axes.set_xlabel("Shot")
    figure.axes[0].set_ylabel("Receiver")
    return figure
