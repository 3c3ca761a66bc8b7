"""A second device without a GPU, for code that `meta` cannot run because it looks at its data.

Its tensors compute on the CPU. Like CUDA's, they refuse to meet the host's or to become arrays.
Registering a device cannot be undone, so use this in a process of its own.
"""

from collections import Counter
from contextlib import contextmanager

import numpy as np
import torch
from torch._C import DispatchKey
from torch._C import _SetExcludeDispatchKeyGuard as Guard
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only
from torch.utils.backend_registration import _setup_privateuseone_for_python_backend

NAME = "elsewhere"
TRAFFIC = Counter()  # of "uploads", and of "waits" for the device
MAY_MIX = {"copy_", "index", "index_put", "index_put_", "_index_put_impl_"}


class Remote(torch.Tensor):
    @staticmethod
    def __new__(cls, held):
        remote = cls._make_wrapper_subclass(
            cls,
            held.shape,
            held.stride(),
            held.storage_offset(),
            dtype=held.dtype,
            device=f"{NAME}:0",
        )
        remote.held = held
        return remote

    __torch_function__ = torch._C._disabled_torch_function_impl

    def tolist(self):
        return self.cpu().tolist()

    @classmethod
    def __torch_dispatch__(cls, function, types, args, kwargs=None):
        return _call(function, args, kwargs or {})


class _Factories(TorchDispatchMode):
    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        return _call(function, args, kwargs or {})


class _Literals(TorchFunctionMode):
    """Torch turns numbers and lists into tensors without dispatching, so that is done here."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), getattr(function, "__name__", "")
        if name == "new_tensor":
            return torch.tensor(args[1], dtype=kwargs.get("dtype", args[0].dtype)).to(
                args[0].device
            )
        if name in ("tensor", "as_tensor") and (device := kwargs.pop("device", None)):
            return function(*args, **kwargs).to(device)
        if name in ("__getitem__", "__setitem__") and isinstance(args[0], Remote):
            index = args[1] if isinstance(args[1], tuple) else (args[1],)
            index = [torch.as_tensor(i) if isinstance(i, list | np.ndarray) else i for i in index]
            values = [x if torch.is_tensor(x) else args[0].new_full((), x) for x in args[2:]]
            return function(args[0], tuple(index), *values)
        return function(*args, **kwargs)


def _call(function, args, kwargs):
    tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
    is_remote = any(isinstance(tensor, Remote) for tensor in tensors)
    if is_remote and any(tensor.ndim and not isinstance(tensor, Remote) for tensor in tensors):
        name = function.overloadpacket.__name__
        if name not in MAY_MIX or (name != "copy_" and not isinstance(args[0], Remote)):
            raise RuntimeError(f"{function} was given tensors on two devices")
    was_remote = is_remote
    if kwargs.get("device") is not None:
        is_remote, kwargs = kwargs["device"].type == NAME, {**kwargs, "device": torch.device("cpu")}
    if was_remote > is_remote or (
        is_remote and function is torch.ops.aten._local_scalar_dense.default
    ):
        TRAFFIC["waits"] += 1
    if is_remote and any(not isinstance(t, Remote) and (t.ndim or not was_remote) for t in tensors):
        TRAFFIC["uploads"] += 1
    held = tree_map_only(Remote, lambda remote: remote.held, (args, kwargs))
    with Guard(DispatchKey.Conjugate, False), Guard(DispatchKey.Negative, False):
        result = function(*held[0], **held[1])
    if function.overloadpacket.__name__.endswith("_") and tensors:
        return args[0]
    return tree_map_only(torch.Tensor, Remote, result) if is_remote else result


@contextmanager
def elsewhere():
    """Yield the device."""
    if not hasattr(torch, NAME):
        _setup_privateuseone_for_python_backend(NAME)
    with _Factories(), _Literals(), torch.autograd.set_multithreading_enabled(False):
        yield torch.device(NAME, 0)
