import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import torch

from tests.prediction.lines import cleaned, flat_shot, lone, rays, removed, shots_of, waves
from torchsep import InputError
from torchsep.methods import Windowed
from torchsep.metrics import snr
from torchsep.operators import NormalMoveout
from torchsep.prediction import demultiple
from torchsep.synthetic import layered_shot

PAST_THE_START = slice(10, None)


@cache
def plain():
    return cleaned(rays(), passes=1)


@pytest.mark.slow
def test_a_line_under_a_true_free_surface():
    line = waves()
    once, whole = cleaned(line, passes=1), cleaned(line, "auto")
    assert removed(line, whole.prediction) > removed(line, once.multiples) + 6
    assert removed(line, whole.multiples, PAST_THE_START) > 17
    assert removed(line, whole.multiples, slice(4)) > 12
    torch.testing.assert_close(whole.primaries + whole.multiples, line.data)
    assert not whole.multiples[..., :105].any()  # the direct wave and the sea floor

    fit = whole.fit
    assert len(fit.explained) < 8
    assert fit.delay == pytest.approx(0.1, abs=0.015)
    assert fit.sea_floor == pytest.approx(400 / 1500, abs=0.03)
    assert fit.obliquity == pytest.approx(1, abs=0.1)
    assert -0.1 + 0.004 * np.abs(fit.wavelet).argmax() == pytest.approx(0.1, abs=0.03)


@pytest.mark.slow
def test_at_the_start_of_a_rugged_line_the_closed_loop_helps_and_the_subtraction_helps_again():
    line, start = waves(1, "rugged", shape=(24, 40, 320), water=180), slice(12)
    iterated, whole = cleaned(line, closed_loop=False), cleaned(line, "auto")
    assert removed(line, whole.prediction, start) > removed(line, iterated.multiples, start) + 2
    assert removed(line, whole.multiples, start) > removed(line, whole.prediction, start) + 0.3
    assert whole.fit.spreading == pytest.approx(0, abs=0.1)


@pytest.mark.slow
def test_a_line_with_every_trouble():
    line = waves().spoiled(1)
    result, live = cleaned(line), line.data.any(-1)
    assert removed(line, result.multiples, PAST_THE_START) > 12
    assert not result.primaries[~live].any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "least"),
    [
        ({"minimum_phase": True}, 16),
        ({"delay": 0.15}, 16),
        ({"water": 90, "gap": 75}, 11),
        ({"spacing": 25, "frequency": 24, "shape": (16, 16, 200), "water": 150}, 17),
        ({"spacing": 50, "frequency": 24, "shape": (16, 9, 200), "water": 150}, 15),
    ],
    ids=["minimum phase", "late", "shallow", "25 m", "50 m"],
)
def test_other_wavelets_depths_and_spacings(options, least):
    line = waves(**options)
    result = cleaned(line, closed_loop=False)
    assert removed(line, result.multiples, PAST_THE_START) > least
    assert result.fit.spacing <= 16.7


@pytest.mark.slow
def test_the_spreading_of_a_point_source():
    line, fall = waves(), (0.004 * torch.arange(256) - 0.1).clamp_min(0.05) ** -0.5
    line = replace(line, data=line.data * fall, primaries=line.primaries * fall)
    assert removed(line, cleaned(line, closed_loop=False).multiples, PAST_THE_START) > 17


@pytest.mark.slow
def test_a_fixed_spread():
    shot, stations = flat_shot(), torch.arange(32)
    apart = stations - stations[::2, None]
    data, primaries = shot.data[apart.abs()], shot.primaries[apart.abs()]
    spacing = float(shot.offsets[1])
    result = demultiple(data, spacing * stations[::2], spacing * apart, shot.interval, None)
    assert snr(primaries, result.primaries) > snr(primaries, data) + 14


def test_a_lone_gather_over_a_flat_earth():
    shot = flat_shot()
    result = lone(shot.data[8:])
    assert snr(shot.primaries[8:], result.primaries) > snr(shot.primaries[8:], shot.data[8:]) + 20


@pytest.mark.slow
def test_nothing_wraps_round_a_flat_earth_in_a_long_record():
    shot = layered_shot(traces=96, samples=1200, spread="end-on")
    result = demultiple(shot.data[8:], None, shot.offsets[8:], shot.interval, None)
    assert snr(shot.multiples[8:, 800:], result.multiples[:, 800:]) > 12


@pytest.mark.slow
def test_order_direction_scale_and_kind_change_nothing():
    line, shots, channels = rays(), torch.randperm(16), torch.randperm(24)
    data = 1e-12 * line.data[shots][:, channels].double().numpy()
    geometry = (9e5 - line.sources[shots].double()).tolist(), -line.offsets[channels].numpy()
    result = demultiple(data, *geometry, line.interval, None, passes=1)
    assert result.multiples.dtype == np.float64
    assert snr(plain().multiples[shots][:, channels], 1e12 * result.multiples) > 50


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1 / 4, 1 / 32])
def test_the_physics_has_no_scale(scale):
    line = rays()
    geometry = scale * line.sources, scale * line.offsets, scale * line.interval
    assert snr(plain().multiples, demultiple(line.data, *geometry, None, passes=1).multiples) > 40


@pytest.mark.slow
def test_no_block_of_shots_shows_on_a_flat_line():
    data = flat_shot().data[8:32, :200].expand(80, -1, -1)
    offsets = -flat_shot().offsets[8:32]
    multiples = demultiple(data, 25.0 * torch.arange(80), offsets, 0.004, "windowed").multiples
    steps = multiples.diff(dim=0).norm(dim=(1, 2)) / multiples[1:].norm(dim=(1, 2))
    assert steps[20:-12].max() < 0.025


@pytest.mark.slow
def test_dead_shots_and_holes_stay_zero_and_harm_no_other():
    line, live = rays(), ~torch.isin(torch.arange(16), torch.tensor([0, 7, 15]))
    data = line.data * live[:, None, None]
    result = cleaned(replace(line, data=data), "windowed", passes=3)
    assert not result.multiples[~live].any()
    assert removed(line, result.multiples, live) > 10


def test_a_stray_shot_takes_no_room():
    sources = rays().sources.double().clone()
    sources[-1] = 2e10
    assert np.ptp(shots_of(replace(rays(), sources=sources)).along) < 4000


def test_no_argument_is_changed():
    data = flat_shot().data[8:].numpy().copy()
    floors = np.array([0.2])
    fit = lone(data, "windowed", sea_floor=floors, passes=2).fit
    stored = fit.as_dict()
    lone(data, "windowed", fit=fit)
    assert np.array_equal(data, flat_shot().data[8:])
    assert (floors.tolist(), fit.as_dict()) == ([0.2], stored)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda shot: shot.primaries, "no surface multiples"),
        (lambda shot: NormalMoveout(shot.offsets, 1500.0, 300, 0.004)(shot.data), "NMO has been"),
        (lambda shot: shot.data[8:].flip(0)[torch.arange(-8, 56)], "offsets"),
        (lambda shot: 0 * shot.data, "no shot has two live traces"),
        (lambda shot: shot.data[:, :90], "too little data"),
    ],
)
def test_what_cannot_be_explained_is_left_alone_with_the_reason(spoil, cause):
    data = spoil(flat_shot())[8:]
    with pytest.warns(UserWarning, match=f"Nothing was removed, as .*{cause}") as caught:
        result = lone(data)
    assert caught[0].filename.endswith("lines.py")
    assert cause in result.fit.doubt
    assert torch.equal(result.primaries, data)


@pytest.mark.slow
def test_a_line_without_multiples_is_left_alone():
    line = waves()
    with pytest.warns(UserWarning, match="too little data"):  # nine periods follow the multiple
        assert not cleaned(replace(line, data=line.primaries), "auto").multiples.any()


def test_force_goes_on_despite_a_doubt(recwarn):
    result = lone(flat_shot().primaries[8:], None, force=True)
    assert result.fit.doubt
    assert result.multiples.any()
    assert not recwarn.list


@pytest.mark.slow
def test_gradients_reach_the_data_and_the_method_with_a_warning():
    line, damping = rays(), torch.tensor(0.1, requires_grad=True)
    data = line.data[:12, :20].clone().requires_grad_()
    geometry = line.sources[:12], line.offsets[:20], line.interval
    result = demultiple(data, *geometry, Windowed(damping=damping), passes=3)
    with pytest.warns(UserWarning, match="not the derivative.*fit="):
        result.multiples[8].square().sum().backward()
    assert data.grad.isfinite().all()
    assert data.grad[6].any()  # through the bounce points under another shot
    assert damping.grad.abs() > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"closed_loop": False}, {}, {"method": "windowed"}, {"sources": None}],
    ids=["open loop", "closed loop", "subtraction", "flat"],
)
def test_with_a_fit_the_gradient_is_the_derivative(options, recwarn):
    line = rays()
    data = line.data[:12, :20].double().requires_grad_()
    given = {"sources": line.sources[:12], "offsets": line.offsets[:20], "method": None} | options
    fit = demultiple(data.detach(), interval=line.interval, passes=2, **given).fit

    def energy(traces):
        result = demultiple(traces, interval=line.interval, fit=fit, **given)
        return result.multiples.square().sum()

    direction = data.detach() * torch.randn(12, 20, 1)
    slope = (torch.autograd.grad(energy(data), data)[0] * direction).sum()
    after, before = (energy(data.detach() + h * direction) for h in (1e-6, -1e-6))
    assert float(slope) == pytest.approx(float(after - before) / 2e-6, rel=0.01)
    assert not recwarn.list


def test_inference_mode_gives_the_same():
    expected = lone(flat_shot().data[8:], None)
    with torch.inference_mode():
        assert torch.equal(lone(flat_shot().data[8:] * 1, None).primaries, expected.primaries)


ELSEWHERE = """
import torch
from tests.devices import elsewhere
from tests.prediction.lines import rays
from torchsep.prediction import demultiple

line = rays()
for data, sources in [(line.data[:12, :20], line.sources[:12]), (line.data[8, :20], None)]:
    rest = sources, line.offsets[:20], line.interval, "windowed"
    with elsewhere() as device:
        found = demultiple(data.to(device), *rest, passes=2).primaries
        assert found.device == device
        found = found.cpu()
    expected = demultiple(data, *rest, passes=2)
    assert expected.fit.doubt is None
    torch.testing.assert_close(found, expected.primaries)
"""


@pytest.mark.slow
def test_another_device_gives_the_same():
    subprocess.run([sys.executable, "-c", ELSEWHERE], cwd=Path(__file__).parents[2], check=True)


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs CUDA")
def test_cuda_gives_the_same():
    line = rays()
    found = cleaned(replace(line, data=line.data.cuda()), passes=1)
    assert snr(plain().multiples, found.multiples.cpu()) > 40


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"interval": 4.0}, "interval is in seconds"),
        ({"interval": 4e-6}, "interval is in seconds"),
        ({"offsets": 1250.0 * np.arange(24)}, "in metres|unit and scalar"),
        ({"offsets": np.zeros(24)}, "one offset"),
        ({"offsets": np.arange(23)}, r"Give \(24,\) or \(16, 24\)"),
        ({"sources": np.arange(16)}, "sources=None"),
        ({"sources": np.full(16, np.nan)}, "finite"),
        ({"data": torch.ones(2, 16, 24, 256)}, "shots, channels, samples"),
        ({"data": torch.full((16, 24, 256), torch.nan)}, "NaN"),
        ({"passes": 0}, "passes"),
        ({"sea_floor": 375.0}, "two-way time in seconds"),
        ({"sea_floor": [0.2, 0.3]}, "one for each of the 16 shots"),
        ({"wavelet": np.zeros(30)}, "one trace"),
        ({"source_depth": -6}, "source_depth"),
        ({"source_depth": 1e9}, "not that of the water"),
        ({"spreading": 4}, "power of time"),
        ({"fit": "line.fit"}, "LineFit.load"),
        ({"method": "windowed", "ndim": 3}, "shot by shot"),
        ({"method": None, "taps": 3}, "Name a method"),
    ],
)
def test_bad_input(change, cause):
    names = "data", "sources", "offsets", "interval"
    with pytest.raises(InputError, match=cause):
        demultiple(**{name: getattr(rays(), name) for name in names} | change)
