import math

import pytest
import torch
from hypothesis import example, given, settings
from hypothesis import strategies as st

from torchsep import InputError
from torchsep.operators import Curvelet, dot_test
from torchsep.operators.frames import curvelet, wrapped_plan
from torchsep.synthetic import layered_shot


@pytest.fixture(params=["wide", "narrow"])
def windows(request):
    return request.param


def assert_exact(frame, dtype=torch.float64, tolerance=1e-12):
    x = torch.randn(frame.shape, dtype=dtype)
    assert (frame.adjoint(frame(x)) - x).norm() < tolerance * x.norm()
    assert dot_test(frame, dtype) < tolerance


@pytest.mark.parametrize("shape", [(25, 31), (92, 1751), (361, 1001), (23, 40, 57)])
def test_exact_on_awkward_shapes(shape, windows):
    assert_exact(Curvelet(shape, windows=windows))


@settings(max_examples=120)
@example([8, 8], 12, "curvelet", False, "wide", (torch.float64, 1e-12))
@given(
    st.lists(st.integers(1, 40), min_size=2, max_size=3),
    st.sampled_from([8, 12, 16, 20]),
    st.sampled_from(["curvelet", "wavelet"]),
    st.booleans(),
    st.sampled_from(["wide", "narrow"]),
    st.sampled_from([(torch.float32, 1e-5), (torch.float64, 1e-12)]),
)
def test_exact_on_any_shape(shape, angles, finest, complex, windows, precision):
    assert_exact(
        Curvelet(shape, angles=angles, finest=finest, complex=complex, windows=windows), *precision
    )


@pytest.mark.parametrize(("shape", "scales"), [((128, 200), 4), ((48, 40, 64), 3)])
def test_a_plane_wave_lands_in_the_wedge_that_reports_it(shape, scales, windows):
    frame = Curvelet(shape, scales, finest="curvelet", windows=windows)
    grid = torch.stack(torch.meshgrid(*map(torch.arange, shape), indexing="ij"), -1).float()
    for number, band in enumerate(frame.bands[1:], 1):
        direction = torch.tensor(band.direction)
        frequency = direction / direction.abs().max() * math.prod(band.frequencies) ** 0.5
        frequency = (frequency * torch.tensor(shape)).round() / torch.tensor(shape)
        views = frame.views(frame(torch.cos(2 * math.pi * grid @ frequency)))
        assert torch.stack([view.norm() for scale in views for view in scale]).argmax() == number


@pytest.mark.parametrize("wedge", [0, 5, 11])
def test_an_atom_is_a_needle_at_its_place(wedge):
    frame = Curvelet((256, 256))
    coefficients = torch.zeros(frame.size, dtype=torch.complex64)
    view = frame.views(coefficients)[3][wedge]
    view[view.shape[0] // 2, view.shape[1] // 2] = 1
    energy = frame.adjoint(coefficients).square().flatten()
    band = [band for band in frame.bands if band.scale == 3][wedge]
    assert energy.sum() == pytest.approx(band.atom_norm**2 / 2, rel=1e-3)

    places = torch.cartesian_prod(torch.arange(256.0), torch.arange(256.0))
    expected = torch.tensor([256 * (side // 2) / side for side in view.shape])
    assert energy[(places - expected).norm(dim=1) < 48].sum() > 0.995 * energy.sum()
    spreads, axes = torch.linalg.eigh(places.T.cov(aweights=energy, correction=0))
    assert spreads[1] > 6 * spreads[0]
    assert (axes[:, 0] @ torch.tensor(band.direction)).abs() > 0.99


@pytest.mark.parametrize("complex", [True, False])
def test_atom_norms_are_the_size_of_white_noise(complex, windows):
    frame = Curvelet((40, 48), complex=complex, windows=windows)
    scaled = frame(torch.randn(200, 40, 48)) / frame.atom_norms()
    sizes = [view.abs().square().mean() for scale in frame.views(scaled) for view in scale]
    torch.testing.assert_close(torch.stack(sizes), torch.ones(len(sizes)), rtol=0, atol=0.1)


def test_a_phase_rotation_is_the_same_factor_in_every_wedge():
    frame = Curvelet((64, 128))
    spectrum = torch.fft.rfft(torch.randn(64, 128, dtype=torch.float64))
    spectrum[:, :12] = spectrum[:, 48:] = 0
    factor = torch.tensor(0.7j).exp()
    rotated = frame(torch.fft.irfft(spectrum * factor))
    expected = frame(torch.fft.irfft(spectrum)) * factor
    assert (rotated - expected).norm() < 0.01 * expected.norm()


def test_backward_saves_nothing():
    saved = []
    frame = Curvelet((32, 32))
    with torch.autograd.graph.saved_tensors_hooks(saved.append, lambda x: x):
        frame.adjoint(frame(torch.randn(32, 32, requires_grad=True)))
    assert not saved


def test_the_3d_default_is_lean():
    assert Curvelet((64, 64, 64)).redundancy < 3


def test_narrow_windows_are_leaner_and_sparser():
    shot = layered_shot(traces=128, samples=320).data
    wide, narrow = Curvelet(shot.shape), Curvelet(shot.shape, windows="narrow")
    errors = []
    for frame in (wide, narrow):
        coefficients = frame(shot)
        kept = coefficients.abs() > coefficients.abs().topk(1600).values[-1]
        errors.append((shot - frame.adjoint(coefficients * kept)).norm())
    assert narrow.size < 0.5 * wide.size
    assert errors[1] < 0.9 * errors[0]


def test_narrow_windows_afford_a_directional_finest_scale_in_3d():
    frame = Curvelet((64, 64, 64), windows="narrow")
    assert frame.bands[-1].direction is not None
    assert frame.redundancy < 2.7


@pytest.mark.parametrize("shape", [(70, 90), (20, 24, 33)])
def test_many_small_stages_give_what_one_gives(shape, windows, monkeypatch):
    x, whole = torch.randn(2, *shape, dtype=torch.float64), Curvelet(shape, windows=windows)
    y = torch.randn_like(whole(x))
    expected = whole(x), whole.adjoint(y)
    monkeypatch.setattr(wrapped_plan, "_STAGE", 500)
    monkeypatch.setattr(curvelet, "plan_curvelets", wrapped_plan.plan_curvelets.__wrapped__)
    staged = Curvelet(shape, windows=windows)
    assert len(staged._stages) > len(whole._stages) + 3
    torch.testing.assert_close((staged(x), staged.adjoint(y)), expected, rtol=0, atol=1e-12)


def test_small_gathers_get_fewer_scales():
    assert [Curvelet((traces, 500)).scales for traces in (3, 8, 25, 200)] == [1, 2, 3, 5]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scales": 6}, "largest number that fits is 3"),
        ({"angles": 200}, "largest number that fits is 48"),
        ({"angles": 10}, "multiple of 4"),
        ({"windows": "narow"}, "Did you mean 'narrow'"),
        ({"scales": 0}, "at least 1"),
        ({"finest": "wavlet"}, "Did you mean 'wavelet'"),
    ],
)
def test_impossible_requests(options, words):
    with pytest.raises(InputError, match=words):
        Curvelet((25, 31), **options)


def test_the_largest_that_fits_has_no_empty_wedge():
    frame = Curvelet((25, 31), scales=3, angles=48)
    assert_exact(frame)
    assert frame.atom_norms().min() > 0.1
