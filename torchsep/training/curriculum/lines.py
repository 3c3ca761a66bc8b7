"""Lines shot under a true free surface, with what our own SRME predicts of them."""

import torch
from torch import Tensor

from torchsep.prediction import demultiple, find_onset, predict_gather
from torchsep.prediction.onset import after_onset
from torchsep.synthetic import StreamerLine, streamer_line
from torchsep.synthetic.modelling.cache import Tensors, cached
from torchsep.synthetic.modelling.scene import WATER
from torchsep.synthetic.randomness import SeededRandom

SEAS = ("deep", "rugged", "shallow")  # "salt" is left out, to be tested on
PREDICTIONS = ("raw", "one pass", "iterated")
_VERSION = 3


def predicted_line(seed: int, sea: str | None = None) -> Tensors:
    """Return "primaries", "multiples" and `PREDICTIONS`, each `(shots, channels, samples)`.

    "step" is the shots' spacing in receivers. A line takes about a minute, and 35 MB in the cache.
    `sea` is a kind of `streamer_line`; by default one of `SEAS`.
    """
    name = f"training-line-{seed}" + (f"-{sea}" if sea else "")
    return cached(name, _VERSION, lambda: _model(seed, sea or SEAS[seed % len(SEAS)]), True)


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


@torch.no_grad()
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
    survey = line.data, line.sources, line.offsets, line.interval
    return {
        "primaries": line.primaries.clone(),
        "multiples": line.data - line.primaries,
        "raw": torch.stack([_flat_earth(shot, line) for shot in line.data]),
        "one pass": demultiple(*survey, None, passes=1).prediction,
        "iterated": demultiple(*survey, None, closed_loop=rng.chance(0.6)).prediction,
        "step": torch.tensor(step),
    }


def _flat_earth(shot: Tensor, line: StreamerLine) -> Tensor:
    """One unfiltered pass from the shot alone, which is wrong in time wherever the earth dips."""
    onset = find_onset(shot, line.offsets, line.interval, velocity=WATER)
    # The direct wave is muted within twice the water's depth; further out, refractions come first.
    floor = onset / 2
    direct = line.offsets.abs()[:, None] / WATER
    arrival = 0.85 * (floor**2 + direct.square()).sqrt() * (direct < floor)
    times = line.interval * torch.arange(shot.shape[-1], dtype=torch.float64)
    reflections = shot * ((times - arrival) / 0.05 + 1).clamp(0, 1).to(shot)
    raw = predict_gather(reflections, line.offsets, interval=line.interval)
    return after_onset(raw, line.interval, onset)
