"""The undecimated, dual-tree and Morlet frames, against PyWavelets, SciPy and plane waves."""

import numpy as np
import pytest
import pywt
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import hilbert

from torchsep import InputError
from torchsep.operators import DualTreeWavelet, UndecimatedWavelet, Wavelet, dot_test
from torchsep.operators.frames.wavelets.morlet import Morlet


def energies(frame, x):
    return torch.stack([band.square().sum() for scale in frame.views(frame(x)) for band in scale])


@settings(max_examples=20)
@given(
    st.lists(st.integers(1, 21), min_size=1, max_size=3),
    st.sampled_from(["haar", "db2", "sym4", "coif5"]),
    st.integers(2, 5),
)
def test_parseval_on_any_shape(shape, name, count):
    x = torch.randn(2, *shape, dtype=torch.float64)
    for frame in (
        UndecimatedWavelet(shape, name),
        UndecimatedWavelet(shape, name, axes=(0,)),
        DualTreeWavelet(shape, name),
        DualTreeWavelet(shape, "meyer", bands=count),
        Morlet(shape, count),
    ):
        torch.testing.assert_close(frame.adjoint(frame(x)), x, rtol=0, atol=1e-12)
        assert dot_test(frame) < 1e-12


@pytest.mark.parametrize(("axes", "names"), [((0, 1), ("db2", "sym4")), ((1,), ("sym4",))])
def test_undecimated_bands_are_pywavelets_up_to_a_shift(axes, names):
    x = torch.randn(16, 24, dtype=torch.float64)
    frame = UndecimatedWavelet(x.shape, names, 3, axes)
    low, *scales = pywt.swtn(x.numpy(), names, 3, axes=axes, trim_approx=True, norm=True)
    expected = [low, *(scale[key] for scale in scales for key in sorted(scale))]
    for ours, theirs in zip(frame(x).view(-1, 16, 24), expected, strict=True):
        np.testing.assert_allclose(np.sort(ours, None), np.sort(theirs, None), atol=1e-9)
    torch.testing.assert_close(frame(x.roll(1, 1)), frame(x).view(-1, 24).roll(1, 1).flatten())


@pytest.mark.parametrize("kind", [UndecimatedWavelet, DualTreeWavelet, Morlet])
def test_atom_norms_are_the_size_of_white_noise(kind):
    frame = kind((16, 16))
    variances = frame(torch.eye(256, dtype=torch.float64).view(-1, 16, 16)).abs().square().sum(0)
    sizes = [float(band.mean().sqrt()) for scale in frame.views(variances) for band in scale]
    slack = 0.05 if kind is DualTreeWavelet else 1e-9  # the trees share their Nyquist bin
    assert sizes == pytest.approx([band.atom_norm for band in frame.bands], rel=slack)


def test_the_primal_tree_is_the_orthogonal_basis():
    x = torch.randn(32, 48, dtype=torch.float64)
    frame, basis = (kind(x.shape, ("db2", "sym4"), 3) for kind in (DualTreeWavelet, Wavelet))
    assert frame.redundancy == 2
    for dips, details in zip(frame.blocks(frame(x))[1:], basis.blocks(basis(x))[1:], strict=True):
        torch.testing.assert_close(dips[:3] + dips[3:], details)


@pytest.mark.parametrize("bands", [2, 3, 4])
def test_the_dual_tree_is_the_hilbert_pair_of_the_primal(bands):
    frame = DualTreeWavelet((bands**3 * 4,), levels=3, bands=bands)
    x = torch.randn(frame.shape, dtype=torch.float64)
    x = x - (signs := (-1.0) ** torch.arange(len(x))) * (signs * x).mean()  # Nyquist has no pair
    turned = torch.from_numpy(-hilbert(x).imag)
    for ours, other in zip(*(frame.blocks(frame(v))[1:] for v in (x, turned)), strict=True):
        torch.testing.assert_close(ours[bands - 1 :], other[: bands - 1])


@pytest.mark.parametrize(("shape", "bands"), [((96, 96), 2), ((72, 72), 3), ((64, 64), 4)])
def test_subbands_tell_opposite_dips_apart(shape, bands):
    frame = DualTreeWavelet(shape, levels=2, bands=bands)
    traces, times = torch.meshgrid(*(torch.arange(side) / side for side in shape), indexing="ij")
    signs = torch.tensor([band.direction[0] if band.direction else 0 for band in frame.bands])
    for sign in (1, -1):
        energy = energies(frame, torch.cos(2 * torch.pi * (sign * 17 * traces + 19 * times)))
        assert energy[signs * sign > 0].sum() > 0.95 * energy.sum()


@pytest.mark.parametrize("shape", [(32, 32), (16, 16, 16)])
def test_each_atom_lies_in_the_quadrant_of_its_direction(shape):
    frame = DualTreeWavelet(shape, levels=2)
    axes = torch.meshgrid(*map(torch.fft.fftfreq, shape), indexing="ij")
    start = 0
    for band in frame.bands:
        atom = frame.adjoint((torch.arange(frame.size) == start).float())
        start += band.size
        if band.direction:
            power = torch.fft.fftn(atom).abs().square()
            inside = torch.stack([k * d > 0 for k, d in zip(axes, band.direction, strict=True)])
            mirrors = [
                inside ^ (torch.arange(len(shape)) == a).view(-1, *[1] * len(shape))
                for a in range(len(shape))
            ]
            nonzero = torch.stack(axes).ne(0).all(0)
            assert all(
                power[inside.all(0)].sum() > power[m.all(0) & nonzero].sum() for m in mirrors
            )


@pytest.mark.parametrize(("dip", "rows"), [(0.0, 64), (0.0, slice(None)), (0.1, slice(None))])
def test_energy_moves_far_less_under_a_shift_than_the_orthogonal_wavelets(dip, rows):
    """A subband is both trees. Steep dips alias on both axes at once, which does not cancel."""
    traces = torch.arange(128.0)[:, None] - 64
    phase = (0.35 * (torch.arange(128.0) - 64 - dip * traces)) ** 2
    event = ((1 - 2 * phase) * torch.exp(-phase - (traces / 20) ** 2))[rows]

    def moved(frame, trees):
        shifted = torch.stack([energies(frame, event.roll(shift, -1)) for shift in range(17)])
        subbands = shifted[:, trees:].view(17, frame.levels, trees, -1).sum(2)
        return subbands.diff(dim=0).abs().sum()

    assert moved(DualTreeWavelet(event.shape), 2) < 0.1 * moved(Wavelet(event.shape), 1)


def test_a_phase_rotation_is_one_factor_on_morlet_coefficients():
    times = torch.arange(200, dtype=torch.float64)
    wave = torch.exp(0.6j * times - ((times - 100) / 15) ** 2)
    frame = Morlet((200,))
    torch.testing.assert_close(frame((1j * wave).real), 1j * frame(wave.real), atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    [
        (UndecimatedWavelet, {"axes": (1, -1)}, "distinct"),
        (UndecimatedWavelet, {"axes": -1}, "distinct"),
        (UndecimatedWavelet, {"axes": (2,)}, "from -2 to 1"),
        (UndecimatedWavelet, {"levels": 9}, "do not fit"),
        (DualTreeWavelet, {"levels": 3, "bands": 3}, "do not fit"),
        (DualTreeWavelet, {"bands": 1}, "at least 2"),
        (DualTreeWavelet, {"bands": 4, "wavelet": "sym4"}, "'meyer'"),
        (DualTreeWavelet, {"wavelet": "bior2.2"}, "biorthogonal"),
        (DualTreeWavelet, {"wavelet": ["haar"] * 3}, "3 wavelets for 2 axes"),
    ],
)
def test_bad_options(kind, options, words):
    with pytest.raises(InputError, match=words):
        kind((16, 16), **options)
