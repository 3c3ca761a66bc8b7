"""The likeliest reason why a prediction removed next to nothing, from a few of its gathers."""

import numpy as np

from torchsep.survey.planning.plan import Gather, Plan

_TRACES = 128  # of a gather, at most
_NEARBY = 3  # gathers to each side, whose predictions are tried
_ALIKE = 8  # times the usual size of a correlation, at which it is no chance
_CLEARLY = 2  # times that of the pairing which was used, that another one must have
_MOVED = 80  # samples, by which the global match moves a prediction


def likeliest_cause(plan: Plan) -> str:
    """Return the cause, its evidence and the remedy, in words."""
    gathers = [section for gather in plan.gathers for section in gather.sections()]
    chosen = np.unique(np.linspace(0, len(gathers) - 1, 9).round().astype(int))
    tried = sorted(chosen, key=lambda number: abs(number - 0.6 * len(gathers)))
    number = next((n for n in tried if all(x.any() for x in _read(gathers[n]))), None)
    if number is None:
        name = "prediction" if any(_read(gathers[n])[0].any() for n in tried) else "data"
        return f"the {name} holds only zeros. Check the step that made it"

    data, prediction = _read(gathers[number])
    own, lag = _likeness(data, prediction)
    rivals = {"has its traces in the opposite order": prediction[::-1]}
    last = len(gathers) - 1
    for other in {last - number, *range(max(number - _NEARBY, 0), min(number + _NEARBY, last) + 1)}:
        if other != number and gathers[other].shape == gathers[number].shape:
            words = f"for {gathers[number].label} is paired with {gathers[other].label}"
            rivals[words] = _read(gathers[other])[1]
    scores = {words: _likeness(data, rival)[0] for words, rival in rivals.items()}
    best = max(scores, key=scores.__getitem__)
    if scores[best] > max(_ALIKE, _CLEARLY * own):
        return f"the prediction {best}. Correct its headers, or sort it as the data is sorted"
    if own < _ALIKE:
        return (
            "the prediction resembles nothing in the data, at any delay. Check that it was made "
            "from this data, and that the multiples are still in it"
        )
    if abs(lag) > _MOVED:
        side = "late" if lag < 0 else "early"
        return f"the prediction is {abs(lag)} samples {side}. Shift it, or correct its delrt"
    return "the prediction fits the data, and the multiples that it predicts are weak"


def _read(gather: Gather) -> tuple[np.ndarray, np.ndarray]:
    """Return the data and the sum of the predictions, each with a peak of one."""
    count = gather.shape[0]
    part = gather.part(
        np.unique(np.linspace(0, count - 1, min(count, _TRACES)).round().astype(int))
    )
    data, predictions = part.read()
    first, *others = (part.aligned(x / (np.abs(x).max() or 1)) for x in (data, *predictions))
    return first, np.sum(others, 0)


def _likeness(data: np.ndarray, prediction: np.ndarray) -> tuple[float, int]:
    """Return how far their correlation stands out, in any phase, and the data's lag there.

    Only the signs are compared, so that no strong event decides.
    """
    samples = data.shape[-1]
    first, second = (np.sign(np.diff(x)) for x in (data, prediction))
    size = 2 * samples

    def correlated(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return (np.fft.rfft(a, size) * np.fft.rfft(b, size).conj()).sum(0)

    overlaps = np.fft.irfft(correlated(np.abs(first), np.abs(second)), size)
    envelope = np.abs(np.fft.ifft(correlated(first, second), size)) / np.sqrt(overlaps.clip(1))
    best = int(envelope.argmax())
    usual = np.median(envelope[overlaps > 0.1 * overlaps.max()]) if overlaps.max() > 0 else 0
    return float(envelope[best] / (usual or np.inf)), (best + samples) % size - samples
