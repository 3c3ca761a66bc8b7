"""What only a GPU would show, checked without one."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from torch.nn import functional

from benchmarks.device import check
from tests.audit import Audit
from tests.prediction.lines import rays
from torchsep import prediction, solvers
from torchsep.methods import METHODS, build, denoise
from torchsep.methods.auto.stages.layers import shrink
from torchsep.operators import Matrix
from torchsep.operators.small_systems import largest_eigenvalue
from torchsep.operators.vectors import lower_median, running_sum

DATA, ERROR = torch.randn(2, 20, 64, generator=torch.Generator().manual_seed(0))
MODEL, OFFSETS = DATA / 2 + ERROR / 4, 12.5 * torch.arange(4, 24)
MIXING = Matrix(MODEL[:, :20], (64,))
SHOT = rays().data[8]

CALLS = {name: lambda x, name=name: build(name)(x, MODEL).primaries for name in METHODS} | {
    "denoise": lambda x: denoise(x, iterations=3).primaries,
    "predict_gather": lambda x: prediction.predict_gather(x, OFFSETS, interval=0.004),
    "predict_line": lambda x: prediction.predict_line(x[:16].view(4, 4, 64)),
    "predict_radon": lambda x: prediction.predict_radon(x, OFFSETS, 0.004),
    "pursuit": lambda x: solvers.solve(solvers.BasisPursuit(MIXING, x, 9.0), 3).state.x,
    "lsqr": lambda x: solvers.solve(solvers.LSQR(MIXING, x), 3).state.x,
}


@pytest.fixture(params=CALLS)
def call(request):
    return CALLS[request.param]


def lone_shot():
    return prediction.demultiple(SHOT, None, rays().offsets, 0.004, "windowed").multiples


@pytest.mark.parametrize("half", [torch.bfloat16, torch.float16])
def test_autocast_gives_the_float32_result(call, half):
    with torch.autocast("cpu", half):
        found = call(DATA)
    assert torch.equal(found, call(DATA))


def test_the_default_device_does_not_matter(call):
    with torch.device("meta"):
        found = call(DATA)
    assert torch.equal(found, call(DATA))


def test_no_op_is_refused_or_differs_between_devices(call):
    if call is CALLS["predict_gather"]:
        pytest.skip("NMO's gradient is deterministic on CUDA only if torch is told to be")
    call(DATA)  # tables are built once, on the host
    with Audit() as audit:
        call(DATA.clone().requires_grad_()).square().sum().backward()
    assert not audit.faults


def test_demultiple_withstands_all_three():
    with torch.autocast("cpu"), torch.device("meta"), Audit() as audit:
        found = lone_shot()
    assert found.any()
    assert torch.equal(found, lone_shot())
    assert not audit.faults


def test_the_audit_can_fail():
    with Audit() as audit:
        torch.fft.irfft(1j * torch.ones(4))
        torch.zeros(2).index_add(0, torch.tensor([1, 1]), torch.ones(2))
        torch.ones(2, 2).nanmedian(1)
    assert len(audit.faults) == 3


def test_stand_ins_give_what_torch_gives():
    x = torch.randn(3, 2, 11, 14)
    for grid in [(4, 5), (11, 14), (1, 30)]:
        torch.testing.assert_close(shrink(x, grid), functional.adaptive_avg_pool2d(x, grid))
    holed = x.where(x < 1, torch.nan)
    assert torch.equal(lower_median(holed, 2), holed.nanmedian(2).values)
    for values in ([3.0, 1.0, 0.0], [2.0, 2.0, 1.9999]):
        basis = torch.linalg.qr(torch.randn(3, 3)).Q
        found = largest_eigenvalue(basis * torch.tensor(values) @ basis.T)
        assert float(found) == pytest.approx(values[0], rel=1e-5)
    torch.use_deterministic_algorithms(True)
    try:
        with Audit() as audit:
            found = running_sum(x)
    finally:
        torch.use_deterministic_algorithms(False)
    assert "cumsum" not in audit.ops
    np.testing.assert_allclose(found, x.numpy().cumsum(-1), atol=1e-5)


TRAFFIC = """
import json, torch
from tests.devices import TRAFFIC, elsewhere
from torchsep.methods import METHODS, Bayesian, Relaxation, build

data, error = torch.randn(2, 12, 48, generator=torch.Generator().manual_seed(0))
methods = {name: build(name) for name in METHODS}
methods |= {name: build(name, iterations=2) for name in ("symbol", "template")}
methods["early"] = Relaxation(iterations=30)
methods["converging"] = Bayesian(iterations=99, tolerance=1e-2)
counts, results = {}, [method(data, data / 2 + error / 4) for method in methods.values()]
with elsewhere() as device:
    for (name, method), expected in zip(methods.items(), results):
        arguments = data.to(device), (data / 2 + error / 4).to(device)
        method.to(device)(*arguments)
        TRAFFIC.clear()
        found = method(*arguments)
        counts[name] = {**TRAFFIC, "steps": max(map(len, found.history.values()), default=0)}
        assert (found.primaries.cpu() - expected.primaries).norm() < 1e-3 * data.norm(), name
        assert found.reason == expected.reason, name
        assert counts[name]["steps"] == max(map(len, expected.history.values()), default=0), name
print(json.dumps(counts))
"""


@pytest.mark.slow
def test_a_second_call_moves_little_between_host_and_device():
    root = Path(__file__).parents[1]
    counts = json.loads(subprocess.check_output([sys.executable, "-c", TRAFFIC], cwd=root))
    assert 8 < counts["converging"]["steps"] < 99
    for name, count in counts.items():
        # Inputs and solutions are checked for NaN. A line search looks at every step.
        steps, solves = count["steps"], 3 if name == "template" else 1
        assert (
            2 <= count["waits"] <= 3 + solves + (2 * steps if name == "symbol" else steps // 8)
        ), name
        assert count.get("uploads", 0) <= (7 if name == "template" else 0), name


def test_the_script_for_a_gpu_tells_a_sound_function_from_faulty_ones():
    def verdict(work):
        return check("name", work, DATA, 1e-4, torch.device("cpu"))["verdict"]

    assert verdict(CALLS["threshold"]) == "ok"
    assert verdict(lambda x: x @ MODEL.T) == "FAILED: autocast"
    assert verdict(lambda x: x * torch.rand(())) == "FAILED: differs, autocast, gradient varies"
    assert "IndexError" in verdict(lambda x: x[99])
