"""Methods by name, and the one call that runs any of them."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
from torch import Tensor

from torchsep.errors import InputError, check_choice, unknown
from torchsep.methods.auto.method import Auto
from torchsep.methods.bayesian import Bayesian
from torchsep.methods.core.method import Method
from torchsep.methods.core.problem import Arrays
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


def as_method(method: str | Method, options: Mapping[str, Any]) -> Method:
    """Return a method that is given by name with its options, or already built."""
    if not isinstance(method, Method):
        return build(method, **options)
    if options:
        raise InputError(
            f"The method is already built, so {', '.join(options)} would be ignored. "
            f"Give options to {type(method).__name__}(...), or name the method."
        )
    return method
