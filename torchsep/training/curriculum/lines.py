"""Lines shot under a true free surface, with what our own SRME predicts of them."""

from functools import partial

import torch
from torch import Tensor

from torchsep.operators.seismic.resampling import resized
from torchsep.prediction import demultiple, find_onset, predict_gather
from torchsep.prediction.onset import after_onset
from torchsep.synthetic import StreamerLine, quick_survey, streamer_line
from torchsep.synthetic.modelling.cache import Tensors, cached
from torchsep.synthetic.modelling.scene import WATER
from torchsep.synthetic.randomness import SeededRandom

SEAS = ("deep", "rugged", "shallow")  # "salt" is left out, to be tested on
PREDICTIONS = ("raw", "one pass", "iterated")
_VERSION = 4


def predicted_line(seed: int, sea: str | None = None) -> Tensors:
    """Return "primaries", "multiples" and `PREDICTIONS`, each `(shots, channels, samples)`.

    "step" is the shots' spacing in receivers. A line takes about a minute, and 35 MB in the cache.
    `sea` is a kind of `streamer_line`; by default one of `SEAS`.
    """
    name = f"training-line-{seed}" + (f"-{sea}" if sea else "")
    return cached(name, _VERSION, lambda: _model(seed, sea or SEAS[seed % len(SEAS)]), True)


def sloping_line(seed: int) -> Tensors:
    """Return the like of one feathered streamer, over planes and scatterers that lie off its line.

    The predictions are those of 2-D SRME, so they miss where these multiples bounce.
    """

    def model() -> Tensors:
        rng = SeededRandom(f"sloping line {seed}")
        shape = (44, rng.choice((32, 40, 48)), 384)
        angles = {"dip": rng.uniform(2, 11), "feathering": rng.uniform(0, 12)}
        line = quick_survey(seed, shape=shape, lines=1, cables=1, **angles)
        return _with_predictions(rng, line, -line.offsets[0].norm(dim=-1), 1)

    return cached(f"training-slope-{seed}", _VERSION, model, True)


def gather_of(rng: SeededRandom, line: Tensors) -> Tensor:
    """Draw a shot, a common-offset section or a midpoint gather, with a gain and one prediction."""
    (name,) = rng.choices(PREDICTIONS, (0.3, 0.25, 0.45))
    (domain,) = rng.choices(("shot", "offset", "midpoint"), (0.72, 0.2, 0.08))
    shots, channels, samples = line[name].shape
    shot, channel = torch.arange(shots), torch.arange(channels)
    if domain == "shot":  # the first shots are badly predicted, and few in a real line
        shot = shot[max(rng.randrange(shots), rng.randrange(shots))]
    elif domain == "offset":
        channel = channel[rng.randrange(channels)]
    else:  # the next shot meets the same midpoint two steps farther back along the streamer
        stride = 2 * int(line["step"])
        channel = channel[rng.randrange(stride) :: stride]
        shot = shot[: len(channel)] + rng.randint(0, shots - len(channel))
    gather = torch.stack([line[key][shot, channel] for key in ("primaries", "multiples", name)])
    gather = gather * (torch.arange(samples) + 25.0) ** rng.choice((0, 0.5, 0.5, 1, 1.5))
    gather[2] *= gather[1].norm() / gather[2].norm().clamp_min(1e-30)
    return gather


def coarser(rng: SeededRandom, gather: Tensor) -> Tensor:
    """Return a line's gather with about as few samples to a period as `demultiple` leaves it."""
    samples = gather.shape[-1]
    count = round(samples * rng.uniform(0.52, 0.7))
    return resized(gather, 2 * samples, 2 * count)[..., :count]


def _model(seed: int, sea: str) -> Tensors:
    rng = SeededRandom(f"training line {seed}")
    spacing, step = rng.choice((12.5, 12.5, 15.0, 18.0)), rng.choice((2, 2, 3))
    channels = rng.choice((48, 64, 64, 96))
    line = streamer_line(
        seed,
        sea,
        shape=(round(channels / step) + 24, channels, rng.choice((384, 448, 512))),
        spacing=spacing,
        shot_spacing=step * spacing,
        gap=rng.uniform(30, 170),
        frequency=rng.uniform(165, 225) / spacing,
        minimum_phase=rng.chance(0.4),
    )
    return _with_predictions(rng, line, line.offsets, step)


@torch.no_grad()
def _with_predictions(rng: SeededRandom, line: StreamerLine, offsets: Tensor, step: int) -> Tensors:
    """`offsets` are the channels' metres along the streamer."""
    survey = line.data, line.sources, line.offsets, line.interval
    predict = partial(demultiple, *survey, None, slopes=False, force=True)
    return {
        "primaries": line.primaries.clone(),
        "multiples": line.data - line.primaries,
        "raw": torch.stack([_flat_earth(shot, offsets, line.interval) for shot in line.data]),
        "one pass": predict(passes=1, closed_loop=False).prediction,
        "iterated": predict(closed_loop=rng.chance(0.7)).prediction,
        "step": torch.tensor(step),
    }


def _flat_earth(shot: Tensor, offsets: Tensor, interval: float) -> Tensor:
    """One unfiltered pass from the shot alone, which is wrong in time wherever the earth dips."""
    onset = find_onset(shot, offsets, interval, velocity=WATER)
    # The direct wave is muted within twice the water's depth; further out, refractions come first.
    floor = onset / 2
    direct = offsets.abs()[:, None] / WATER
    arrival = 0.85 * (floor**2 + direct.square()).sqrt() * (direct < floor)
    times = interval * torch.arange(shot.shape[-1], dtype=torch.float64)
    reflections = shot * ((times - arrival) / 0.05 + 1).clamp(0, 1).to(shot)
    raw = predict_gather(reflections, offsets, interval=interval)
    return after_onset(raw, interval, onset)
