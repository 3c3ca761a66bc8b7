"""The error that bad input raises, and the checks that word it."""

import math
from collections.abc import Collection
from difflib import get_close_matches
from numbers import Integral, Real


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


def shown(value: object) -> str:
    """Name a wrong value. Text is called so, since "11" looks like a number."""
    if getattr(value, "requires_grad", False):
        return "a Parameter, or made from one, but it cannot be learned"
    return f"the text {value!r}" if isinstance(value, str) else repr(value)


def unknown(kind: str, name: object, known: Collection[str]) -> InputError:
    """Return the error for a name that is not among `known`, suggesting the nearest one."""
    nearest = get_close_matches(str(name).lower(), list(known), n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(known)}.")


def check_choice(kind: str, name: str, known: Collection[str]) -> str:
    """Return `name` if it is among `known`."""
    if not isinstance(name, str) or name not in known:
        raise unknown(kind, name, known)
    return name


def check_count(name: str, value: int, minimum: int = 1) -> int:
    """Return `value` if it is a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or value < minimum:
        raise InputError(f"{name} is {shown(value)}. Give a whole number of at least {minimum}.")
    return int(value)


def check_flag(name: str, value: bool) -> bool:
    """Return `value` if it is true or false; the text "false" would otherwise count as true."""
    if value not in (True, False):
        raise InputError(f"{name} is {shown(value)}. Give true or false.")
    return bool(value)


def check_positive(name: str, value: float) -> float:
    """Return `value` if it is a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} is {shown(value)}. Give a finite number above zero.")
    return float(value)


def check_ndim(ndim: int) -> int:
    """Return how many of the last axes are separated together."""
    if ndim not in (2, 3):
        raise InputError(f"ndim is {ndim!r}. Give 2 for gathers or 3 for volumes.")
    return int(ndim)
