"""Half precision breaks adjoints and normal equations, so `torch.autocast` stops at torchsep."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import torch
from torch import Tensor

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_DEVICES = [kind for kind in ("cpu", "cuda", "xpu", "mps") if torch.amp.is_autocast_available(kind)]


def full_precision(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Turn autocast off within `function`. Arguments that it had halved become float32."""

    @wraps(function)
    def guarded(*args: Any, **options: Any) -> Result:
        for kind in _DEVICES:
            if torch.is_autocast_enabled(kind):
                with torch.autocast(kind, enabled=False):
                    raised = {name: _raised(value) for name, value in options.items()}
                    return guarded(*map(_raised, args), **raised)
        return function(*args, **options)

    return guarded


def _raised(value: Any) -> Any:
    is_half = isinstance(value, Tensor) and value.dtype in (torch.float16, torch.bfloat16)
    return value.float() if is_half else value
