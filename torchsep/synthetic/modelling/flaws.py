"""The ways in which a prediction of the multiples goes wrong."""

import torch
from torch import Tensor

from torchsep.operators.seismic.resampling import resample
from torchsep.operators.tapers import ramp
from torchsep.synthetic.modelling.processing import Processing
from torchsep.synthetic.modelling.scene import WATER, Scene
from torchsep.synthetic.randomness import SeededRandom


def flawed_prediction(rng: SeededRandom, error: str, scene: Scene, process: Processing) -> Tensor:
    """Return a processed prediction with the named error, of any scale."""
    mixed = error == "mixed"
    if error == "gap" or (mixed and rng.chance(0.4)):
        widest = max(2.0, min(8.0, 0.4 * scene.seabed * WATER / 2 / scene.spacing))
        prediction = scene.srme(rng.uniform(1.1, widest) * scene.spacing)
    elif error == "srme" or (error in ("blank", "mixed") and rng.chance(0.6)):
        prediction = scene.srme(0.0)
    else:
        prediction = scene.multiples
    leak = rng.uniform(0.02, 0.1) * process(scene.primaries)
    leak *= prediction.norm() / scene.multiples.norm().clamp(min=1e-30)
    prediction = process(prediction)
    if error == "radon":
        return _radon_like(rng, prediction, leak, scene)
    if error not in ("srme", "gap"):
        prediction = _distort(rng, prediction, scene, 0.6 if error in ("blank", "mixed") else 1)
    if error == "leak" or (mixed and rng.chance(0.4)):
        prediction = prediction + leak
    if error == "blank" or (mixed and rng.chance(0.25)):
        prediction = prediction * _beyond_near_traces(rng, scene, 0.15, rng.uniform(0.01, 0.08))
    return prediction


def _distort(rng: SeededRandom, field: Tensor, scene: Scene, severity: float) -> Tensor:
    """Apply errors of time, phase and amplitude that vary smoothly along every axis."""
    samples = field.shape[-1]

    def error(low: float, high: float) -> Tensor:
        return severity * rng.uniform(low, high) * rng.smooth(field.shape, rng.uniform(1.5, 6))

    period = 1 / (scene.source.frequency * scene.frequencies.interval)
    field = resample(field, torch.arange(samples) + period * error(0.05, 0.3))
    quadrature = torch.fft.irfft(-1j * torch.fft.rfft(field, 2 * samples))[..., :samples]
    phase = error(0.1, 0.9)
    return (field * phase.cos() + quadrature * phase.sin()) * error(0.15, 0.6).exp()


def _radon_like(rng: SeededRandom, multiples: Tensor, leak: Tensor, scene: Scene) -> Tensor:
    """Imitate a Radon filter: the right wavelet, smeared, weak at near offsets, and leaky."""
    weight = 1 - rng.uniform(0.2, 0.6) * (1 - _beyond_near_traces(rng, scene, 0.0, 0.4))
    smeared = _smear(multiples, rng.uniform(1, 4))
    multiples = torch.lerp(multiples, smeared, rng.uniform(0.2, 0.6))
    return weight * multiples + _smear(leak, rng.uniform(1, 4))


def _smear(field: Tensor, width: float) -> Tensor:
    """Average neighbouring traces under a Gaussian `width` traces wide."""
    index = torch.arange(field.shape[-2], dtype=field.dtype)
    return torch.softmax(-0.5 * ((index[:, None] - index) / width).square(), dim=1) @ field


def _beyond_near_traces(rng: SeededRandom, scene: Scene, blank: float, rise: float) -> Tensor:
    """Return weights that are zero on up to a share `blank` of the spread, then rise to one.

    A common-offset section has no nearest trace, so there the zeros start from the first.
    """
    distance = scene.offsets.abs() - scene.offsets.abs().min()
    if distance.max() == 0:
        distance = torch.arange(distance.shape[-1], dtype=distance.dtype).expand_as(distance)
    return ramp((distance / distance.max() - blank * rng.uniform(0.3, 1)) / rise)[..., None]
