import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import torch
from torchsep.prediction.inversion import calibration, elimination

from tests.prediction.lines import cleaned, rays, removed, waves
from torchsep import InputError
from torchsep.methods import Windowed
from torchsep.metrics import snr
from torchsep.operators import NormalMoveout
from torchsep.prediction import demultiple, demultiplying
from torchsep.synthetic import Earth, layered_shot

PAST_THE_START = slice(10, None)
EARTH = Earth([150, 260, 200], [1500, 1600, 1900, 2300], [1000, 2400, 2800, 2400])


@cache
def plain():
    return cleaned(rays(), passes=1)


@cache
def flat_shot():
    return layered_shot(EARTH, traces=64, samples=300, spread="end-on")


def lone(data, *method, **options):
    return demultiple(data, None, flat_shot().offsets[8:], flat_shot().interval, *method, **options)


@pytest.mark.slow
def test_a_line_under_a_true_free_surface():
    line = waves()
    once, whole = cleaned(line, passes=1), cleaned(line, "auto")
    assert removed(line, whole.prediction) > removed(line, once.multiples) + 6
    assert removed(line, whole.multiples, PAST_THE_START) > 19
    assert removed(line, whole.multiples, slice(4)) > 12
    torch.testing.assert_close(whole.primaries + whole.multiples, line.data)
    assert not whole.multiples[..., :105].any()  # the direct wave and the sea floor

    fit = whole.fit
    assert len(fit.explained) < 8
    assert fit.delay == pytest.approx(0.1, abs=0.015)
    assert fit.sea_floor == pytest.approx(400 / 1500, abs=0.03)
    assert fit.depths == pytest.approx((12.5, 12.5), abs=3.5)
    assert (fit.obliquity, fit.spreading) == pytest.approx((1, 0), abs=0.1)
    assert -0.1 + 0.004 * np.abs(fit.wavelet).argmax() == pytest.approx(0.1, abs=0.03)


@pytest.mark.slow
def test_over_a_wide_gap_the_closed_loop_helps_and_the_subtraction_helps_again():
    line = waves(gap=125, water=120)
    iterated, whole = cleaned(line, closed_loop=False), cleaned(line, "auto")
    assert removed(line, whole.prediction) > removed(line, iterated.multiples) + 0.5
    assert removed(line, whole.multiples) > removed(line, whole.prediction) + 2


@pytest.mark.slow
def test_a_line_with_every_trouble():
    line = waves().spoiled(1)
    result, live = cleaned(line), line.data.any(-1)
    assert removed(line, result.multiples, PAST_THE_START) > 14
    assert not result.primaries[~live].any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "least"),
    [
        ({"minimum_phase": True}, 16),
        ({"delay": 0.15}, 18),
        ({"water": 90, "gap": 75}, 8),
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


@pytest.mark.parametrize(("explained", "spreading"), [(-1.8, 0.0), (0.99, -1.2)])
def test_passes_that_go_astray_are_dropped(monkeypatch, explained, spreading):
    def astray(_, surface, passes):
        return replace(surface, shape=(*surface.shape[:3], spreading)), [explained]

    monkeypatch.setattr(calibration, "later_passes", astray)
    found, once = (lone(flat_shot().data[8:], None, passes=passes) for passes in (8, 1))
    assert once.multiples.any()
    assert torch.equal(found.multiples, once.multiples)


def test_a_closed_loop_that_rings_is_left_open(monkeypatch):
    def ringing(stretch, surface):
        gains = 1 + 1e3 * (torch.arange(stretch.sampling.frequencies) == 30)
        return lambda spectra, band: spectra * gains[band, None, None]

    monkeypatch.setattr(elimination, "close_loop", ringing)
    found, left_open = (lone(flat_shot().data[8:], None, closed_loop=x) for x in (True, False))
    assert torch.equal(found.multiples, left_open.multiples)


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
def test_where_the_line_is_cut_hardly_matters(monkeypatch):
    monkeypatch.setattr(demultiplying, "usual_length", lambda _: 12)
    assert 25 < snr(plain().multiples, cleaned(rays(), passes=1).multiples) < np.inf


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda shot: shot.primaries, "no surface multiples"),
        (lambda shot: shot.data * torch.arange(300) ** 2, "gain has been applied"),
        (lambda shot: NormalMoveout(shot.offsets, 1500.0, 300, 0.004)(shot.data), "NMO has been"),
        (lambda shot: shot.data[8:].flip(0)[torch.arange(-8, 56)], "offsets"),
        (lambda shot: 0 * shot.data, "no shot has two live traces"),
        (lambda shot: shot.data[:, :90], "too little data"),
    ],
)
def test_what_cannot_be_explained_is_left_alone_with_the_reason(spoil, cause):
    data = spoil(flat_shot())[8:]
    result = lone(data)
    assert cause in result.fit.doubt
    assert torch.equal(result.primaries, data)


def test_a_line_without_multiples_is_left_alone():
    line = waves()
    assert not cleaned(replace(line, data=line.primaries), "auto").multiples.any()


@pytest.mark.slow
def test_gradients_reach_the_data_and_the_method():
    line, damping = rays(), torch.tensor(0.1, requires_grad=True)
    data = line.data[:12, :20].clone().requires_grad_()
    geometry = line.sources[:12], line.offsets[:20], line.interval
    result = demultiple(data, *geometry, Windowed(damping=damping), passes=3)
    result.multiples[8].square().sum().backward()
    assert data.grad.isfinite().all()
    assert data.grad[6].any()  # through the bounce points under another shot
    assert damping.grad.abs() > 0


def test_the_gradient_is_that_of_the_result_with_the_fit_held(monkeypatch):
    data, held = flat_shot().data[8:].double().requires_grad_(), []

    def calibrate(recording, passes, real=demultiplying.calibrate):
        held.append(held[0] if held else real(recording, passes))
        return replace(held[0], recording=replace(held[0].recording, shots=recording.shots))

    def energy(traces):
        return lone(traces, None, closed_loop=False).multiples.square().sum()

    monkeypatch.setattr(demultiplying, "calibrate", calibrate)
    direction = data.detach() * torch.randn_like(data)
    slope = (torch.autograd.grad(energy(data), data)[0] * direction).sum()
    after, before = (energy(data.detach() + h * direction) for h in (1e-5, -1e-5))
    assert float(slope) == pytest.approx(float(after - before) / 2e-5, rel=1e-3)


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
        ({"interval": 4.0}, "0.032 s or less"),
        ({"interval": 4e-6}, "at least 0.1 s"),
        ({"offsets": 1250.0 * np.arange(24)}, "unit and scalar"),
        ({"offsets": np.zeros(24)}, "one offset"),
        ({"offsets": np.arange(23)}, r"Give \(24,\) or \(16, 24\)"),
        ({"sources": np.arange(16)}, "sources=None"),
        ({"sources": np.full(16, np.nan)}, "finite"),
        ({"data": torch.ones(2, 16, 24, 256)}, "shots, channels, samples"),
        ({"data": torch.full((16, 24, 256), torch.nan)}, "NaN"),
        ({"passes": 0}, "passes"),
        ({"method": "windowed", "ndim": 3}, "shot by shot"),
        ({"method": None, "taps": 3}, "Name a method"),
    ],
)
def test_bad_input(change, cause):
    names = "data", "sources", "offsets", "interval"
    with pytest.raises(InputError, match=cause):
        demultiple(**{name: getattr(rays(), name) for name in names} | change)
