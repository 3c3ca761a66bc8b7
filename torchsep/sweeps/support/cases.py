"""Gathers that no method was trained or tuned on.

Each case has the name of its group. One that is its own answer has nothing to remove.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import cycle, islice, pairwise

import torch
from torch import Tensor

from torchsep.errors import check_count
from torchsep.operators.seismic.resampling import lanczos, resample
from torchsep.sweeps.scoring import Case
from torchsep.synthetic import KINDS, Example, crossing_events, random_example, salt_line
from torchsep.synthetic.randomness import SeededRandom
from torchsep.training.curriculum.lines import PREDICTIONS, predicted_line

FIRST_SEED = 900_000  # beyond the seeds of any training run
LEFT_OUT = ("salt", "unseen")  # the groups whose kind of earth no training has met
_DRIFT = 15  # samples


def unseen_examples(seed: int, count: int, shape: Sequence[int] = (128, 512)) -> list[Example]:
    """Return random gathers that go round the kinds. Different seeds share none of 1,000."""
    kinds = islice(cycle(KINDS), check_count("count", count))
    return _examples(seed, list(kinds), shape)


def drawn(seed: int, kinds: Sequence[str], count: int, shape: Sequence[int]) -> Iterator[Case]:
    """Yield `count` random gathers of each kind, some without multiples, and crossing events."""
    examples = _examples(seed, [*kinds] * count, shape)
    for example in examples:
        yield Case("random", example.data, example.prediction, example.primaries)
    for example, other in pairwise(examples[: len(kinds) + 1]):
        yield Case("no multiples", example.primaries, other.prediction, example.primaries)
    for number in range(1, count + 1):
        example = crossing_events(shape[0], shape[1], moveout_error=0.1 * number / count)
        yield Case("crossing", example.data, example.prediction, example.primaries)


def over_salt(seed: int, stations: int, count: int) -> Iterator[Case]:
    """Yield shots and common-offset sections of the salt line, and then each with a new error."""
    line, errors = salt_line(stations, 256, gap=30.0), _errors(seed)
    volumes = line.data, line.prediction, line.primaries
    for number in range(1, count + 1):
        shot = number * stations // (count + 1)
        for data, prediction, primaries in (
            [volume[shot] for volume in volumes],
            [volume.diagonal(shot // 8).T for volume in volumes],
        ):
            yield Case("salt", data, prediction, primaries)
            yield Case("unseen", data, next(errors)(data - primaries), primaries)


def towed(seed: int, lines: int, count: int) -> Iterator[Case]:
    """Yield shots of streamer lines over salt, with real, exact and spoiled predictions."""
    errors = _errors(seed)
    for number in range(lines):
        for shot, made in shots_of(FIRST_SEED + seed * 1000 + number, _spread(count)):
            multiples, (channels, samples) = shot.prediction, shot.data.shape
            drift = torch.linspace(0, _DRIFT, channels)[:, None]
            for group, prediction in {
                "one_pass": made["one pass"],
                "iterated": made["iterated"],
                "exact": multiples,
                "drifting": resample(multiples, torch.arange(samples) - drift),
                "unseen": next(errors)(multiples),
            }.items():
                yield shot._replace(name=group, prediction=prediction)


def surveys(seed: int, lines: int, count: int) -> Iterator[list[Case]]:
    """Yield, for further lines over salt, the same shots with each kind of prediction in turn."""
    for number in range(lines):
        shots = list(shots_of(FIRST_SEED + seed * 1000 + 500 + number, _spread(count)))
        for name in PREDICTIONS:
            yield [shot._replace(name=name, prediction=made[name]) for shot, made in shots]
        for kind in range(3):  # an error that all shots of a survey share
            errors = (next(islice(_errors(seed + number), kind, None)) for _ in shots)
            yield [
                shot._replace(name=error.__name__, prediction=error(shot.prediction))
                for (shot, _), error in zip(shots, errors, strict=True)
            ]


def shots_of(seed: int, numbers: Iterable[int]) -> Iterator[tuple[Case, dict[str, Tensor]]]:
    """Yield shots with an exact prediction, and what our SRME predicts of each.

    They have a gain of the root of time, as in `demultiple`. They are judged under a gain of time,
    from each trace's first multiple on.
    """
    line = predicted_line(seed, "salt")
    times = torch.arange(line["primaries"].shape[-1])
    gain = (times + 25).sqrt()
    for shot in numbers:
        own = {name: field[shot] * gain for name, field in line.items() if field.ndim}
        primaries, multiples = own["primaries"], own["multiples"]
        size = (multiples / gain).abs()
        weights = (size > 0.1 * size.amax(-1, keepdim=True)).cummax(-1).values * times / gain
        yield Case("exact", primaries + multiples, multiples, primaries, weights), own


def _spread(count: int) -> list[int]:
    """Choose among a line's last shots, since the first ones are badly predicted."""
    return (torch.linspace(0, 17, count).long() - 20).tolist()


def _examples(seed: int, kinds: Sequence[str], shape: Sequence[int]) -> list[Example]:
    first = FIRST_SEED + seed * 1000
    return [random_example(number, kind, shape=shape) for number, kind in enumerate(kinds, first)]


def _errors(seed: int) -> Iterator[Callable[[Tensor], Tensor]]:
    """Go round three kinds of error that training does not imitate."""
    rng = SeededRandom(f"unseen errors {seed}")

    def interpolated(x: Tensor) -> Tensor:
        """Only every third trace was predicted, and those between are straight averages."""
        places = torch.arange(len(x))
        predicted = torch.arange(rng.randrange(3), len(x), 3)
        weights = (1 - (places[:, None] - predicted).abs() / 3).relu()
        return weights / weights.sum(1, keepdim=True) @ x[predicted]

    def misplaced(x: Tensor) -> Tensor:
        """The receivers lie up to a trace from where the prediction takes them to be."""
        places = torch.arange(len(x)) + rng.smooth((len(x),), 3)
        return lanczos(places.clamp(0, len(x) - 1), len(x), 4) @ x

    def undulating(x: Tensor) -> Tensor:
        """The streamer's depth varies, and so does the delay of its ghost."""
        times, delay = torch.arange(x.shape[1]), 3 + 2 * rng.smooth((len(x),), 4)[:, None]
        return x - 0.9 * resample(x, times - delay)

    return cycle((interpolated, misplaced, undulating))
