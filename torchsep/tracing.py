"""What differs under `torch.func`'s transforms, such as `vmap` and `grad`, and `torch.export`.

A transform wraps the tensors that are made under it, and an export has tensors with no values.
Neither kind can decide a branch, or be kept for a later call.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import torch
from torch import Tensor

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class _Probe(torch.autograd.Function):
    """It has no `setup_context`, so every transform refuses it."""

    @staticmethod
    def forward(ctx: Any) -> None:
        return None


def is_traced() -> bool:
    """Whether this runs under a transform or an export."""
    if torch.compiler.is_compiling():
        return torch.compiler.is_exporting()
    try:
        _Probe.apply()
    except RuntimeError:
        return True
    return False


def has_values(x: Tensor) -> bool:
    """Whether `unwrapped(x)` can be read: not on the meta device, and not during an export."""
    return not (x.is_meta or torch.compiler.is_exporting())


def unwrapped(x: Tensor) -> Tensor:
    """Return the values of `x`, to look at. Under `vmap` they are those of all mapped items."""
    return x if torch.compiler.is_compiling() else torch.func.debug_unwrap(x)


def is_readable(*tensors: Tensor) -> bool:
    """Whether each has values of its own to decide a branch, which under `vmap` it may not."""
    return all(has_values(x) and unwrapped(x).ndim == x.ndim for x in tensors)


def constant(build: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Have a function make ordinary tensors, which any later call may use or differentiate.

    It may not read a tensor that is being traced.
    """

    @wraps(build)
    def untraced(*args: Arguments.args, **options: Arguments.kwargs) -> Result:
        if is_traced() and not torch.compiler.is_dynamo_compiling():
            # Transforms and exports hold only for the thread that began them.
            with ThreadPoolExecutor(1) as thread:
                return thread.submit(build, *args, **options).result()
        with torch.inference_mode(False):
            return build(*args, **options)

    return untraced


def register_container(
    kind: type,
    take_apart: Callable[[Any], tuple[list[Any], Any]],
    put_together: Callable[[Any, Any], Any],
) -> None:
    """Let a transform or an exported program return a `kind`.

    `take_apart` gives the parts that hold tensors, and the rest in a form that suits JSON.
    Torch has no public way to do this. Without its private one, only this ability is lost.
    """
    try:
        from torch.utils._pytree import register_pytree_node
    except ImportError:
        return
    name = f"torchsep.{kind.__name__}"  # saved programs hold it
    register_pytree_node(kind, take_apart, put_together, serialized_type_name=name)
