"""Separate one gather by itself, or all the gathers of a plan."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from torchsep.errors import InputError
from torchsep.io import TraceWriter
from torchsep.survey.plan import Gather, Plan

if TYPE_CHECKING:
    import torch

    from torchsep.methods import Separation

Separator = Callable[["torch.Tensor", Any], "Separation"]


@dataclass(frozen=True, eq=False)
class GatherResult:
    """The primaries and multiples of `gather`, each of shape `(*positions, samples)`."""

    gather: Gather
    primaries: np.ndarray
    multiples: np.ndarray


def separate_gather(
    gather: Gather, method: Separator, device: "str | torch.device" = "cpu"
) -> GatherResult:
    """Read one gather and separate it on `device`. The arguments and the result all pickle."""
    import torch  # here, so that planning and `torchsep info` do not wait for it

    data, predictions = gather.read()
    tensors = [torch.from_numpy(array).to(device) for array in (data, *predictions)]
    try:
        with torch.no_grad():
            result = method(tensors[0], tensors[1] if len(predictions) == 1 else tensors[1:])
    except InputError as error:
        raise InputError(f"{gather.files[0].path}, {gather.label}: {error}") from error
    primaries, multiples = (
        torch.as_tensor(part).detach().cpu().numpy()
        for part in (result.primaries, result.multiples)
    )
    return GatherResult(gather, primaries, multiples)


def separate_survey(
    plan: Plan,
    method: Separator,
    primaries: TraceWriter,
    multiples: TraceWriter | None = None,
    *,
    device: "str | torch.device" = "cpu",
    callback: Callable[[GatherResult], None] | None = None,
) -> None:
    """Separate each gather of `plan` in turn, write it, and pass it to `callback`."""
    for gather in plan.gathers:
        result = separate_gather(gather, method, device)
        primaries.write(gather.positions[0], result.primaries)
        if multiples is not None:
            multiples.write(gather.positions[0], result.multiples)
        if callback is not None:
            callback(result)
