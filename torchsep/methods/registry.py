"""Methods by name, and the calls that run any of them."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from torch import Tensor

from torchsep.errors import InputError, check_choice, check_ndim, unknown
from torchsep.methods.auto.method import Auto
from torchsep.methods.bayesian import Bayesian
from torchsep.methods.core.leakage import share_of, tally
from torchsep.methods.core.method import Method
from torchsep.methods.core.problem import Arrays, as_tensors
from torchsep.methods.core.result import Separation
from torchsep.methods.global_filter import Global
from torchsep.methods.relaxation import Relaxation
from torchsep.methods.symbol.method import Symbol
from torchsep.methods.template import Template
from torchsep.methods.threshold import Threshold
from torchsep.methods.unary import Unary
from torchsep.methods.wedge import Wedge
from torchsep.methods.windowed import Windowed

METHODS: dict[str, type[Method]] = {
    "auto": Auto,
    "global": Global,
    "windowed": Windowed,
    "threshold": Threshold,
    "relaxation": Relaxation,
    "bayesian": Bayesian,
    "wedge": Wedge,
    "symbol": Symbol,
    "template": Template,
    "unary": Unary,
}


def build(name: str, /, **options: Any) -> Method:
    """Return the method called `name`, with its options checked.

    Examples:
        >>> from torchsep.methods import build
        >>> build("windowed", taps=11).taps
        11
    """
    kind = METHODS[check_choice("method", name, METHODS)]
    known = inspect.signature(kind).parameters
    for option in options:
        if option not in known:
            raise unknown(f"{name} option", option, known)
    return kind(**options)


def check_not_base(kind: object) -> None:
    """Refuse a class from which methods derive, and which separates nothing itself."""
    inherited = (
        getattr(kind, key, None) is getattr(Method, key) for key in ("estimate", "forward")
    )
    if isinstance(kind, type) and all(inherited):
        raise InputError(
            f"{kind.__name__} is only the base of the methods. Name one of those, such as "
            "torchsep.methods.Windowed."
        )


def separates(target: Callable[..., Any]) -> bool:
    """Whether it is a function of the data and the prediction, and not one that builds a method."""
    return inspect.isfunction(target) and "prediction" in inspect.signature(target).parameters


def separate(
    data: Tensor | np.ndarray,
    prediction: Arrays,
    method: str | Method = "auto",
    ndim: int | None = None,
    **options: Any,
) -> Separation:
    """Split `data` into primaries, multiples and a residual.

    Args:
        data: `(..., traces, samples)`, or `(..., shots, traces, samples)` with `ndim=3`.
        prediction: The predicted multiples, of the data's shape, or a list of such predictions.
            They may have any scale, polarity or wavelet.
        method: A name in `torchsep.methods.METHODS`, or a method that is already built.
        ndim: How many of the last axes are separated together: 2, unless the method has its own.
        **options: The arguments of the named method's class.

    Returns:
        The three parts, which sum to `data` and have its kind, dtype and device.

    Raises:
        InputError: If the method or an option is unknown or out of range, or the arrays differ in
            shape or are not finite.

    Examples:
        >>> from torchsep.methods import separate
        >>> from torchsep.metrics import snr
        >>> from torchsep.synthetic import layered_shot
        >>> shot = layered_shot(traces=48, samples=320)
        >>> result = separate(shot.data, shot.prediction, "windowed", taps=11)
        >>> round(snr(shot.primaries, shot.data)), round(snr(shot.primaries, result.primaries))
        (11, 20)
    """
    return as_method(method, options)(data, prediction, ndim=ndim)


def primaries_kept(
    data: Tensor | np.ndarray,
    prediction: Arrays,
    method: str | Method = "auto",
    ndim: int | None = None,
    **options: Any,
) -> float:
    """Return the share of a weak primary under the multiples that a method keeps: 1 is all of it.

    The data is separated twice: as it is, and with weak events planted in it. These have the
    multiples' frequency and under half their moveout. The share is that of their amplitude which
    comes out among the primaries. It needs no true answer. The arguments are those of `separate`.

    Raises:
        InputError: As `separate` does, and if the prediction is zero wherever there is data.

    Examples:
        >>> from torchsep.methods import primaries_kept
        >>> from torchsep.synthetic import layered_shot
        >>> shot = layered_shot(traces=128, samples=448)
        >>> primaries_kept(shot.data, shot.prediction, "global") > 0.9
        True
        >>> primaries_kept(shot.data, shot.prediction, "threshold") > 0.9
        False
    """
    built = as_method(method, options)
    ndim = built.ndim if ndim is None else check_ndim(ndim)
    gathers, predictions = as_tensors(data, prediction, ndim)
    parts = predictions.unbind(-ndim - 1)
    found = tally(lambda x: built(x, parts, ndim=ndim).primaries, gathers, parts, ndim)
    if (share := share_of([found])) is None:
        raise InputError(
            "No multiples are predicted where there is data, so no primary is at risk. Give a "
            "prediction that is not zero."
        )
    return share


def as_method(method: str | Method, options: Mapping[str, Any]) -> Method:
    """Return a method that is given by name with its options, or already built."""
    if callable(method) and not isinstance(method, Method | type):
        raise InputError(
            f"The method is a {type(method).__name__}. Here it must be a name, or an instance of a "
            "subclass of torchsep.methods.Method."
        )
    if not isinstance(method, Method):
        return build(method, **options)
    if options:
        raise InputError(
            f"The method is already built, so {', '.join(options)} would be ignored. "
            f"Give options to {type(method).__name__}(...), or name the method."
        )
    return method
