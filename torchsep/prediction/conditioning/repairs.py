"""What was wrong with a line's samples, in words."""

from collections.abc import Callable, Iterator

import numpy as np

from torchsep.prediction.fit import LineFit


def repairs(fit: LineFit, name: Callable[[int], str]) -> Iterator[str]:
    """Yield a note on any steady noise, and one on each faulty channel, given each shot's name."""
    kinds = [f"a hum at {hertz:.3g} Hz" if hertz else "a bias or drift" for hertz in fit.steady]
    if kinds:
        yield f"the traces hold {' and '.join(kinds)}, which the prediction ignores and leaves in"
    rows = fit.faults.reshape(-1, 4)
    for channel in np.unique(rows[:, 1]):
        shots, _, offsets, gains = rows[rows[:, 1] == channel].T
        where = ""
        if len(shots) < len(fit.sources) / 2:
            where = f" in {len(shots)} shots, from {name(int(shots.min()))} on"
        gain = float(np.quantile(gains, 0.5, method="lower"))
        remedy = "its multiples are subtracted to match" if gain else "it is copied as it is"
        offset = np.median(np.abs(offsets))
        yield f"channel {channel:.0f}, at {offset:.4g} m, {_fault(gain)}{where}; {remedy}"


def _fault(gain: float) -> str:
    if not gain:
        return "holds no reflections"
    traits = ["reversed"] if gain < 0 else []
    if abs(gain) != 1:
        traits.append(f"{'weak' if abs(gain) < 1 else 'loud'}, with a gain of {abs(gain):.2g}")
    return f"is {' and '.join(traits)}"
