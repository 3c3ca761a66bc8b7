"""A network's mode, training or evaluation, for as long as a block lasts.

The mode decides what dropout and batch norm do. Each part of a network has its own.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from inspect import ismethod
from threading import Lock

from torch import nn

# Threads may share a network. The first to enter keeps its modes, and the last restores them.
_lock = Lock()
_users: Counter[int] = Counter()
_kept: dict[int, dict[nn.Module, bool]] = {}


@contextmanager
def evaluating(method: object) -> Iterator[None]:
    """Hold a method in evaluation mode, and then give each of its parts its own mode back."""
    network = _network_of(method)
    if network is None:
        yield
        return
    key = id(network)
    with _lock:
        _kept.setdefault(key, _modes(network))
        _users[key] += 1
    try:
        network.eval()
        yield
    finally:
        with _lock:
            _users[key] -= 1
            if not _users[key]:
                del _users[key]
                _restore(_kept.pop(key))


@contextmanager
def learning(network: nn.Module) -> Iterator[None]:
    """Hold a network in training mode. One that is in it already keeps the parts that are not."""
    modes = _modes(network)
    try:
        if not network.training:
            network.train()
        yield
    finally:
        _restore(modes)


def _network_of(method: object) -> nn.Module | None:
    """Look behind `partial(network, ndim=3)` and `network.forward` too."""
    if isinstance(method, partial):
        return _network_of(method.func)
    owner = method.__self__ if ismethod(method) else method
    return owner if isinstance(owner, nn.Module) else None


def _modes(network: nn.Module) -> dict[nn.Module, bool]:
    return {part: part.training for part in network.modules()}


def _restore(modes: dict[nn.Module, bool]) -> None:
    for part, mode in modes.items():
        part.training = mode
