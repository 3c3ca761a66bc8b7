"""The ways in which a prediction of the multiples goes wrong."""

import torch
from torch import Tensor

from torchsep.synthetic.band import ramp
from torchsep.synthetic.dice import Dice
from torchsep.synthetic.processing import Processing, resample
from torchsep.synthetic.scene import WATER, Scene


def flawed_prediction(dice: Dice, error: str, scene: Scene, process: Processing) -> Tensor:
    """Return a processed prediction with the named error, of any scale."""
    mixed = error == "mixed"
    if error == "gap" or (mixed and dice.chance(0.4)):
        widest = max(2.0, min(8.0, 0.4 * scene.seabed * WATER / 2 / scene.spacing))
        prediction = scene.srme(dice.uniform(1.1, widest) * scene.spacing)
    elif error == "srme" or (error in ("blank", "mixed") and dice.chance(0.6)):
        prediction = scene.srme(0.0)
    else:
        prediction = scene.multiples
    leak = dice.uniform(0.02, 0.1) * process(scene.primaries)
    leak *= prediction.norm() / scene.multiples.norm().clamp(min=1e-30)
    prediction = process(prediction)
    if error == "radon":
        return _radon_like(dice, prediction, leak, scene)
    if error not in ("srme", "gap"):
        prediction = _distort(dice, prediction, scene, 0.6 if error in ("blank", "mixed") else 1)
    if error == "leak" or (mixed and dice.chance(0.4)):
        prediction = prediction + leak
    if error == "blank" or (mixed and dice.chance(0.25)):
        prediction = prediction * _beyond_near_traces(dice, scene, 0.15, dice.uniform(0.01, 0.08))
    return prediction


def _distort(dice: Dice, field: Tensor, scene: Scene, severity: float) -> Tensor:
    """Apply errors of time, phase and amplitude that vary smoothly along every axis."""
    samples = field.shape[-1]

    def error(low: float, high: float) -> Tensor:
        return severity * dice.uniform(low, high) * dice.smooth(field.shape, dice.uniform(1.5, 6))

    period = 1 / (scene.source.frequency * scene.band.interval)
    field = resample(field, torch.arange(samples) + period * error(0.05, 0.3))
    quadrature = torch.fft.irfft(-1j * torch.fft.rfft(field, 2 * samples))[..., :samples]
    phase = error(0.1, 0.9)
    return (field * phase.cos() + quadrature * phase.sin()) * error(0.15, 0.6).exp()


def _radon_like(dice: Dice, multiples: Tensor, leak: Tensor, scene: Scene) -> Tensor:
    """Imitate a Radon filter: the right wavelet, smeared, weak at near offsets, and leaky."""
    weight = 1 - dice.uniform(0.2, 0.6) * (1 - _beyond_near_traces(dice, scene, 0.0, 0.4))
    smeared = _smear(multiples, dice.uniform(1, 4))
    multiples = torch.lerp(multiples, smeared, dice.uniform(0.2, 0.6))
    return weight * multiples + _smear(leak, dice.uniform(1, 4))


def _smear(field: Tensor, width: float) -> Tensor:
    """Average neighbouring traces under a Gaussian `width` traces wide."""
    index = torch.arange(field.shape[-2], dtype=field.dtype)
    return torch.softmax(-0.5 * ((index[:, None] - index) / width).square(), dim=1) @ field


def _beyond_near_traces(dice: Dice, scene: Scene, blank: float, rise: float) -> Tensor:
    """Return weights that are zero on up to a share `blank` of the spread, then rise to one.

    A common-offset section has no nearest trace, so there the zeros start from the first.
    """
    distance = scene.offsets.abs() - scene.offsets.abs().min()
    if distance.max() == 0:
        distance = torch.arange(distance.shape[-1], dtype=distance.dtype).expand_as(distance)
    return ramp((distance / distance.max() - blank * dice.uniform(0.3, 1)) / rise)[..., None]
