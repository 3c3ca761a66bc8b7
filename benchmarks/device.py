"""Every frame and method on a device: checked against the CPU, and timed beside it.

`scripts/check-device [DEVICE]` runs this, on the first accelerator by default. It ends with
status 1 if anything fails.
"""

import os
import sys
from collections.abc import Callable, Iterator
from functools import partial

import torch
from torch import Tensor

from benchmarks.timing import Row, once, race, show
from torchsep.methods import METHODS, build
from torchsep.methods.core.frames import FRAMES
from torchsep.metrics import relative_error
from torchsep.prediction import demultiple, predict_gather, predict_radon
from torchsep.synthetic import layered_shot, quick_line

Work = Callable[[Tensor], Tensor]

LINEAR, ITERATED = 1e-4, 2e-2  # relative errors; iterations and choices magnify rounding


def check(name: str, work: Work, x: Tensor, tolerance: float, device: torch.device) -> Row:
    """Compare the result with the CPU's, repeat it under autocast, and its gradient exactly."""
    there = x.to(device)
    try:
        with torch.no_grad():
            error = relative_error(work(x), found := work(there).cpu())
            with torch.autocast(device.type, torch.bfloat16):
                halved = relative_error(found, work(there).cpu())
            cpu, own = race(lambda: work(x), lambda: work(there).sum().item(), rounds=3)
        torch.use_deterministic_algorithms(True)
        seconds, first = once(partial(_gradient, work, there))
        repeats = torch.equal(first, _gradient(work, there))
    except Exception as fault:
        return {"name": name, "verdict": f"FAILED: {type(fault).__name__}: {fault}"[:200]}
    finally:
        torch.use_deterministic_algorithms(False)
    faults = {"differs": not error <= tolerance, "autocast": not halved <= tolerance}
    failed = [fault for fault, met in (faults | {"gradient varies": not repeats}).items() if met]
    return {
        "name": name,
        "verdict": f"FAILED: {', '.join(failed)}" if failed else "ok",
        "error": error,
        "CPU ms": 1e3 * cpu,
        "device ms": 1e3 * own,
        "with gradient, ms": 1e3 * seconds,
    }


def _gradient(work: Work, x: Tensor) -> Tensor:
    x = x.detach().requires_grad_()
    return torch.autograd.grad(work(x).square().sum(), x)[0].cpu()


def cases(device: torch.device) -> Iterator[tuple[str, Work, Tensor, float]]:
    """Yield each name, work, input and tolerance."""
    shot, line = layered_shot(), quick_line(3, shape=(16, 24, 256))
    for name, kind in FRAMES.items():
        frame = kind(tuple(shot.data.shape))
        # Weights make the coefficients unlike those of any real signal, as a threshold does.
        weights = {
            d.type: torch.linspace(0, 2, frame.size).to(d) for d in (shot.data.device, device)
        }

        def scaled(x: Tensor, frame=frame, weights=weights) -> Tensor:
            return frame.adjoint(frame(x) * weights[x.device.type])

        yield name, scaled, torch.randn(4, *frame.shape), LINEAR
    for name in METHODS:
        methods = {d.type: build(name).to(d) for d in (shot.data.device, device)}

        def separated(x: Tensor, methods=methods) -> Tensor:
            return methods[x.device.type](x[0], x[1]).primaries

        yield name, separated, torch.stack([shot.data, shot.prediction]), ITERATED
    yield "predict_gather", lambda x: predict_gather(x, shot.offsets), shot.data, LINEAR
    yield "predict_radon", lambda x: predict_radon(x, shot.offsets, 0.004), shot.data, ITERATED
    geometry = line.sources, line.offsets, line.interval
    yield "demultiple", lambda x: demultiple(x, *geometry, "wedge").primaries, line.data, ITERATED


def main(names: list[str]) -> None:
    """Check the named device."""
    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")  # for deterministic products
    available = [kind for kind in ("cuda", "xpu", "mps") if getattr(torch, kind).is_available()]
    if not names + available:
        sys.exit(
            "This torch sees no GPU. Install a build for yours, or name a device, such as cpu."
        )
    device = torch.device((names + available)[0])
    rows = [check(*case, device) for case in cases(device)]
    show(rows, f"{device}, torch {torch.__version__}")
    sys.exit(any(row["verdict"] != "ok" for row in rows))


if __name__ == "__main__":
    main(sys.argv[1:])
