"""All that decides the bytes of a run, so that a resumed run can be held to it."""

import hashlib
import inspect
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from torchsep import __version__
from torchsep.errors import InputError
from torchsep.io import TraceFile
from torchsep.survey.execution.journal import Entry
from torchsep.survey.execution.revisions import RETIRED_WEIGHTS, REVISION, changes_since
from torchsep.survey.execution.seals import Seal
from torchsep.survey.planning.navigation.angles import DEGREES, SECONDS, SEXAGESIMAL
from torchsep.survey.planning.plan import Plan
from torchsep.survey.planning.tiles import Tiling

_ADDED_DEFAULTS = ('"windows": "wide"', '"callback": null', '"debias": false')  # since 0.1


def identify(
    plan: Plan, tilings: Sequence[Tiling], method: Any, options: Mapping, seals: Sequence[Seal]
) -> Entry:
    """Describe a run in plain JSON values."""
    import torch

    from torchsep.descriptions import describe

    identity = {
        "torchsep": __version__,
        "torch": torch.__version__,
        "revision": REVISION,
        "inputs": [seal.digest for seal in seals],
        "options": {**options, "tiles": describe_tiles(tilings)},
        "method": {} if method is None else _describe(method),
        "description": describe(method),
        "layout": layout(plan, tilings),
    }
    return json.loads(json.dumps(identity, default=_describe), object_hook=_without_tensors)


def _without_tensors(node: dict[str, Any]) -> Any:
    """In a description, a tensor's digest stands for the tensor."""
    return node["tensor"] if node.keys() == {"tensor"} else node


def layout(plan: Plan, tilings: Sequence[Tiling]) -> str:
    """Return a digest of the traces and the tiles of each piece."""
    digest = hashlib.sha256()
    for gather, tiling in zip(plan.gathers, tilings, strict=True):
        digest.update(f"{tiling.shape}{tiling.counts}".encode())
        for positions in gather.positions:
            digest.update(positions.astype("<i8").tobytes())
    return digest.hexdigest()


def describe_tiles(tilings: Sequence[Tiling]) -> str | None:
    """Say how the gathers are tiled, if any is."""
    tiled = [tiling for tiling in tilings if len(tiling) > 1]
    if len(tilings) == 1 or not tiled:
        return str(tiled[0]) if tiled else None
    return f"{len(tiled)} of {len(tilings)} are cut, into at most {max(tiled, key=len)}"


def check_resumable(before: Entry, now: Entry, plan: Plan) -> list[str]:
    """Refuse to continue a run that had other inputs or options, naming the first difference.

    A run of an earlier torchsep may go on. Return what has changed in its method's result since.
    """
    from torchsep.descriptions import differences

    revision = before.get("revision", 1)
    if revision not in range(1, REVISION + 1):
        raise InputError(
            f"Cannot resume: the run began with torchsep {before.get('torchsep')}, whose results "
            "this one does not know. Upgrade torchsep, or start again with --overwrite and no "
            "--resume."
        )
    is_srme = "stations" in before.get("options", {})
    built_otherwise = differences(before.get("description", now["description"]), now["description"])
    before, now = _comparable(before), _comparable(now)
    method = dict(before.get("method", {}))
    method["odd_files"] = bool(plan.notes or any(f.notes for f in (plan.data, *plan.predictions)))
    if method.get("state") in RETIRED_WEIGHTS and now["method"].get("state") == _shipped_weights():
        before["method"]["state"] = now["method"]["state"]
    elif method.get("class") == "Auto":  # weights that the user stored give what they gave
        method = {"odd_files": method["odd_files"], "match": False}
    if before != now:
        raise _changed(_difference(before, now, plan))
    if option := next(built_otherwise, None):
        raise _changed(f"the method differs from the stopped run's: {option}")
    method["srme"] = is_srme
    method["revision_2"] = any(file.revision == 2 for file in (plan.data, *plan.predictions))
    method["angles"] = not plan.predictions and _has_angles(plan.data)
    return changes_since(revision, method)


def _changed(difference: str) -> InputError:
    return InputError(
        f"Cannot resume: {difference}. Repeat the command with its first inputs and options, or "
        "start again with --overwrite and no --resume."
    )


def _has_angles(file: TraceFile) -> bool:
    return bool(np.isin(file.headers("counit")["counit"], (SECONDS, DEGREES, SEXAGESIMAL)).any())


def _shipped_weights() -> str:
    from torchsep.methods import Auto

    return _describe(Auto())["state"]


def _comparable(identity: Entry) -> Entry:
    """Leave out torchsep's version, where its classes lay then, options that it lacked, the
    stations, which follow from the data, and the description, which earlier journals lack.
    """
    apart = "torchsep", "revision", "description"
    kept = {key: value for key, value in identity.items() if key not in apart}
    text = re.sub(r', "stations": [^,}]+', "", json.dumps(kept))
    for option in _ADDED_DEFAULTS:
        text = text.replace(f", {option}", "")
    return json.loads(re.sub(r"(<class 'torchsep\.)[\w.]+\.", r"\1", text))


def _difference(before: Entry, now: Entry, plan: Plan) -> str:
    files, digests = (plan.data, *plan.predictions), before.get("inputs", [])
    if len(digests) != len(files):
        return f"the run began with {len(digests)} input files, and now has {len(files)}"
    for file, old, new in zip(files, digests, now["inputs"], strict=True):
        if old != new:
            return f"{file.path} has changed, or is not the file that the run began with"
    for old, new in (
        ({"torch": before.get("torch")}, {"torch": now["torch"]}),
        (before.get("options", {}), now["options"]),
        (before.get("method", {}), now["method"]),
    ):
        for key in new | old:
            if old.get(key) != new.get(key):
                if key == "state":
                    return "the network's weights have changed"
                if key == "code":
                    return _changed_code(old.get(key) or {}, new.get(key) or {})
                return f"{key} has changed from {old.get(key)!r} to {new.get(key)!r}"
    return "the gathers, their pairing or the options have changed"


def _changed_code(before: Mapping[str, str], now: Mapping[str, str]) -> str:
    name = min(name for name in {*before, *now} if before.get(name) != now.get(name))
    return f"the code of the module {name} has changed"


def _describe(value: Any) -> Any:
    """Give a module as its class, options and weights, and anything else as lasting text."""
    import torch

    if isinstance(value, torch.Tensor):
        return value.item() if value.numel() == 1 else _digest_tensors([value])
    if not callable(value):
        return _lasting(value)
    if not isinstance(value, torch.nn.Module):
        return {"function": _lasting(value)}
    names = inspect.signature(type(value)).parameters
    described = {name: getattr(value, name) for name in names if hasattr(value, name)}
    weights = [part for part in value.state_dict().values() if isinstance(part, torch.Tensor)]
    if weights:
        described["state"] = _digest_tensors(weights)
    return {"class": type(value).__name__, **described}


def _lasting(value: Any) -> str:
    return re.sub(r" at 0x\w+", "", repr(value))


def _digest_tensors(tensors: Sequence[Any]) -> str:
    total = hashlib.sha256()
    for tensor in tensors:
        total.update(repr(tensor.flatten().tolist()).encode())
    return total.hexdigest()
