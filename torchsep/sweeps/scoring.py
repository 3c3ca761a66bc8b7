"""Any data as a series of gathers with answers, and how well a method does on one."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import torch
from torch import Tensor

from torchsep.arrays import as_samples
from torchsep.errors import InputError
from torchsep.methods import Method
from torchsep.metrics import snr
from torchsep.modes import evaluating
from torchsep.training.dataset import Sample, as_sample, predictions_of


class Case(NamedTuple):
    """A gather and its answer, and the name of the gather or of its group.

    The SNR is taken under `weights`. `interval` is in seconds, if it is known.
    """

    name: str
    data: Tensor
    prediction: Tensor
    primaries: Tensor
    weights: Tensor | float = 1.0
    interval: float | None = None

    @property
    def sample(self) -> Sample:
        """The three arrays alone."""
        return Sample(self.data, self.prediction, self.primaries)


class Score(NamedTuple):
    """A method's primaries, and how good they are.

    Attributes:
        snr: Of the estimate, in dB.
        gain: That less the SNR of the data itself.
        lost: The percentage of the true primaries' amplitude that the estimate lacks.
    """

    estimate: Tensor
    snr: float
    gain: float
    lost: float
    seconds: float
    cpu_seconds: float


def cases_of(source: Any, ndim: int = 2) -> Iterator[Case]:
    """Yield the gathers, or volumes, of one example or of a list, data set or generator of them.

    An example is as `as_sample` takes it. Axes before its last `ndim` count gathers. One with no
    primaries has no SNR, and is left out.
    """
    is_empty = True
    for number, item in enumerate(_items(source)):
        name = str(source.names[number]) if hasattr(source, "names") else f"gather {number + 1}"
        step = getattr(item, "interval", getattr(source, "interval", None))
        interval = float(step) if step else None
        data, prediction, primaries = as_sample(item, name)
        stacked = (slice(None),) * (prediction.ndim - data.ndim)
        for index in product(*map(range, data.shape[:-ndim])):
            own = f"{name}{list(index) or ''}"
            if not primaries[index].any():
                print(f"{own!r} has no primaries, and so no SNR. It is left out.")
                continue
            is_empty = False
            yield Case(own, data[index], prediction[stacked + index], primaries[index], 1, interval)
    if is_empty:
        raise InputError("The data has no gather with any primaries. Give at least one.")


def measure(method: Callable[..., Any], case: Case, device: torch.device | str = "cpu") -> Score:
    """Run a method, which returns a `Separation` or the primaries, and score what it gives.

    A network runs in evaluation mode.
    """
    data, prediction = (x.to(device, copy=True) for x in (case.data, case.prediction))
    predictions = predictions_of(Sample(data, prediction, case.primaries))
    started, cpu_started = time.perf_counter(), time.process_time()
    try:
        with evaluating(method), torch.set_grad_enabled(not isinstance(method, Method)):
            result = method(data, predictions)
        estimate = as_samples("The method's result", getattr(result, "primaries", result))
        estimate = estimate.detach().cpu()
        seconds = time.perf_counter() - started, time.process_time() - cpu_started
        if estimate.shape != case.data.shape:
            raise InputError(
                f"The method's result has shape {tuple(estimate.shape)} and the data "
                f"{tuple(case.data.shape)}. Return the primaries in the data's shape."
            )
    except InputError as error:
        raise InputError(f"{case.name}: {error}") from error
    true, before, after = (
        case.weights * x.detach().cpu().double() for x in (case.primaries, case.data, estimate)
    )
    kept = float((after * true).sum() / true.square().sum())
    quality = snr(true, after)
    return Score(estimate, quality, quality - snr(true, before), 100 * (1 - kept), *seconds)


def _items(source: Any) -> Iterable[Any]:
    is_triple = isinstance(source, list | tuple) and source and hasattr(source[0], "shape")
    if is_triple or isinstance(source, Mapping):
        return [source]
    if hasattr(source, "__len__") and hasattr(source, "__getitem__"):
        return (source[index] for index in range(len(source)))
    return source if isinstance(source, Iterable) else [source]
