"""Memory, counted tensor by tensor, so that it does not depend on the allocator or the device."""

import weakref
from collections.abc import Callable
from typing import Any

from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode


def peak_bytes(work: Callable[[], object]) -> int:
    """Return the most that the tensors made by `work` hold at one time."""
    with _Ledger() as ledger:
        work()
    return ledger.peak


class _Ledger(TorchDispatchMode):
    def __init__(self) -> None:
        super().__init__()
        self.live: dict[int, int] = {}
        self.total = self.peak = 0

    def __torch_dispatch__(self, function: Any, types: Any, args: Any = (), kwargs: Any = None):
        result = function(*args, **(kwargs or {}))
        for output in result if isinstance(result, tuple | list) else [result]:
            if isinstance(output, Tensor) and not function.is_view:
                self._enter(output.untyped_storage())
        return result

    def _enter(self, storage: Any) -> None:
        if id(storage) not in self.live:
            self.live[id(storage)] = storage.nbytes()
            self.total += storage.nbytes()
            self.peak = max(self.peak, self.total)
            weakref.finalize(storage, self._leave, id(storage))

    def _leave(self, key: int) -> None:
        self.total -= self.live.pop(key)
