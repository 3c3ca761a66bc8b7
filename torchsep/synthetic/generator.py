"""Seeded, widely varied examples for tuning, training and testing."""

from collections.abc import Sequence

from torchsep.errors import InputError, check_choice, check_count
from torchsep.synthetic.earths.flat import flat_scene
from torchsep.synthetic.earths.lateral import lateral_scene
from torchsep.synthetic.example import Example
from torchsep.synthetic.modelling.flaws import flawed_prediction
from torchsep.synthetic.modelling.processing import Processing, random_noise
from torchsep.synthetic.randomness import SeededRandom

_FLAT = ("sparse", "dense", "shallow", "flattened")
_LINES = ("dipping-shot", "salt-shot")

KINDS = (*_FLAT, *_LINES, "dipping-offset", "salt-offset")
"""The earths and gathers that `random_example` makes."""

ERRORS = ("srme", "gap", "smooth", "blank", "leak", "radon", "mixed")
"""The flaws that `random_example` gives a prediction."""

_LOWEST_SNR, _HIGHEST_SNR = -3.0, 18.0


def random_example(
    seed: int,
    kind: str | None = None,
    error: str | None = None,
    shape: Sequence[int] = (128, 512),
) -> Example:
    """Draw an earth, a survey over it, some processing and a flawed prediction.

    The data has a peak of one; the prediction has any scale and polarity. The same seed, kind and
    shape give the same data whatever the error. Global random generators are not touched.

    Args:
        seed: A whole number, zero or more.
        kind: One of `KINDS`, or None to draw one.
        error: One of `ERRORS`, or None to draw one.
        shape: (traces, samples), or (shots, receivers, samples) for the kinds that end in
            "-shot". At least 4 traces and 64 samples.

    Examples:
        >>> import torch
        >>> from torchsep.synthetic import random_example
        >>> gather = random_example(0, kind="sparse", error="leak", shape=(16, 128))
        >>> torch.allclose(gather.primaries + gather.multiples, gather.data, atol=1e-6)
        True
    """
    seed, shape = check_count("seed", seed, minimum=0), _check_shape(shape)
    if kind is None:
        kind = SeededRandom(f"kind {seed}").choice(KINDS if len(shape) == 2 else _LINES)
    check_choice("kind", kind, KINDS)
    if len(shape) == 3 and kind not in _LINES:
        raise InputError(
            f"The kind {kind!r} has no 3-D form. Give a shape of (traces, samples), or one of "
            f"the kinds {', '.join(_LINES)}."
        )
    if error is None:
        error = _usual_error(SeededRandom(f"error {seed} {kind}"), kind)
    check_choice("error", error, ERRORS)

    rng = SeededRandom(f"earth {seed} {kind}")
    interval = rng.choice((0.002, 0.004, 0.004, 0.008))
    scene = (flat_scene if kind in _FLAT else lateral_scene)(rng, kind, shape, interval)
    process = Processing(rng, scene)
    primaries, multiples = process(scene.primaries), process(scene.multiples)
    if rng.chance(0.4):
        level = (primaries + multiples).norm() * 10 ** (-rng.uniform(10, 30) / 20)
        primaries = primaries + level * random_noise(rng, scene)
    primaries, multiples = primaries * process.mute, multiples * process.mute
    # The few earths whose multiples are negligible or overwhelming are brought into range.
    snr = 20 * (primaries.norm() / multiples.norm()).log10()
    multiples *= 10 ** ((snr - snr.clamp(_LOWEST_SNR, _HIGHEST_SNR)) / 20)
    peak = (primaries + multiples).abs().max()
    primaries, multiples = primaries / peak, multiples / peak

    prediction = flawed_prediction(rng, error, scene, process) * process.mute
    prediction *= rng.sign() * rng.log_uniform(0.01, 100) * multiples.norm() / prediction.norm()
    return Example(
        data=primaries + multiples,
        primaries=primaries,
        multiples=multiples,
        prediction=prediction,
        interval=interval,
        spacing=scene.spacing,
        offsets=scene.offsets,
        description=f"{kind}, {error}",
    )


def _usual_error(rng: SeededRandom, kind: str) -> str:
    """Draw an error; Radon filters are used on flattened gathers only."""
    if kind == "flattened" and rng.chance(0.5):
        return "radon"
    return rng.choice(("srme", "srme", "gap", "gap", "smooth", "blank", "leak", "mixed", "mixed"))


def _check_shape(shape: Sequence[int]) -> tuple[int, ...]:
    if not isinstance(shape, Sequence) or len(shape) not in (2, 3):
        raise InputError(
            f"shape is {shape!r}. Give (traces, samples) or (shots, receivers, samples)."
        )
    axes = (("shots", 1), ("traces", 4), ("samples", 64))[-len(shape) :]
    return tuple(
        check_count(f"The number of {name}", size, minimum)
        for size, (name, minimum) in zip(shape, axes, strict=True)
    )
