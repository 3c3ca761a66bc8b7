"""The likeliest reason why a prediction removed next to nothing, from a few of its gathers."""

import numpy as np

from torchsep.survey.planning.plan import Gather, Plan

_TRACES = 128  # of a gather, at most
_NEARBY = 3  # gathers to each side, whose predictions are tried
_REACH = 40  # samples to each side, of an AGC
_ALIKE = 0.15  # the least correlation that is no chance
_CLEARLY = 2  # times that of the pairing which was used, that another one must have
_BEGUN = 0.05  # of its energy, by which a prediction has begun
_FITS = 0.7  # of the greatest, that a timely prediction has
_TAPS = 10  # samples, by which a matching filter moves a prediction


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
    own = _correlations(data, prediction)
    rivals = {"has its traces in the opposite order": prediction[::-1]}
    last = len(gathers) - 1
    for other in {last - number, *range(max(number - _NEARBY, 0), min(number + _NEARBY, last) + 1)}:
        if other != number and gathers[other].shape == gathers[number].shape:
            words = f"for {gathers[number].label} is paired with {gathers[other].label}"
            rivals[words] = _read(gathers[other])[1]
    scores = {words: _correlations(data, rival).max() for words, rival in rivals.items()}
    best = max(scores, key=scores.__getitem__)
    if scores[best] > max(_ALIKE, _CLEARLY * own.max()):
        return f"the prediction {best}. Correct its headers, or sort it as the data is sorted"
    return _of_timing(data, prediction, own)


def _of_timing(data: np.ndarray, prediction: np.ndarray, correlations: np.ndarray) -> str:
    lags = np.arange(len(correlations)) - data.shape[-1]
    if correlations.max() < _ALIKE:
        return "the prediction resembles nothing in the data. Check that it was made from this data"
    if correlations[np.abs(lags) <= _TAPS].max() > _FITS * correlations.max():
        return "the prediction fits the data, and the multiples that it predicts are weak"
    lag = lags[correlations.argmax()]
    recorded, predicted = (np.square(x).sum(0).cumsum() for x in (data, prediction))
    onset = np.searchsorted(predicted, _BEGUN * predicted[-1]) + lag
    if recorded[onset.clip(0, len(recorded) - 1)] < 1.5 * _BEGUN * recorded[-1] and lag < 0:
        return "the prediction resembles only the primaries, so the multiples seem to be gone"
    side = "late" if lag < 0 else "early"
    return f"the prediction is {abs(lag)} samples {side}. Shift it, or correct its delrt"


def _read(gather: Gather) -> tuple[np.ndarray, np.ndarray]:
    """Return the data and the sum of the predictions, each with a peak of one."""
    count = gather.shape[0]
    part = gather.part(
        np.unique(np.linspace(0, count - 1, min(count, _TRACES)).round().astype(int))
    )
    data, predictions = part.read()
    first, *others = (part.aligned(x / (np.abs(x).max() or 1)) for x in (data, *predictions))
    return first, np.sum(others, 0)


def _correlations(data: np.ndarray, prediction: np.ndarray) -> np.ndarray:
    """Return them in any phase, at each lag of the data from minus its length on."""
    size = 2 * data.shape[-1]
    first, second = (np.fft.rfft(_evened(x), size) for x in (data, prediction))
    return np.fft.fftshift(2 * np.abs(np.fft.ifft((first * second.conj()).sum(0), size)))


def _evened(traces: np.ndarray) -> np.ndarray:
    """Give them a norm of one, under an AGC, so that no strong event decides."""
    changes = np.diff(traces.astype(float), prepend=0)
    sums = np.pad(np.square(changes), [(0, 0), (_REACH + 1, _REACH)]).cumsum(1)
    energy = (sums[:, 2 * _REACH + 1 :] - sums[:, : traces.shape[1]]).clip(0)
    evened = changes / np.sqrt(energy + 1e-4 * energy.mean() + 1e-300)
    return evened / (np.linalg.norm(evened) or 1)
