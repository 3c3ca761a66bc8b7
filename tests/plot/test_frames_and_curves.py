from io import BytesIO

import numpy as np
import pytest
import torch

from torchsep import InputError, plot
from torchsep import operators as ops

SHAPE = (16, 24)
FRAMES = {
    "curvelet": ops.Curvelet(SHAPE, angles=8),
    "real": ops.Curvelet(SHAPE, scales=2, angles=8, complex=False),
    "wavelet": ops.Wavelet(SHAPE, levels=2),
    "fourier": ops.Fourier(SHAPE),
    "cosine": ops.Cosine(SHAPE),
    "padded": ops.Padded(ops.Curvelet((18, 30), scales=2), SHAPE),
}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_every_band_is_drawn_on_one_scale(frame):
    values = frame(torch.randn(SHAPE, generator=torch.Generator().manual_seed(0)))
    images = plot.coefficients(frame, values.requires_grad_()).axes[0].images
    drawn = np.concatenate([image.get_array().T.ravel() for image in images])
    np.testing.assert_allclose(drawn, (values.abs() if values.is_complex() else values).detach())
    assert len({image.get_clim() for image in images}) == 1


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_tiling_has_the_coarsest_scale_in_the_middle_and_the_finest_outside(frame):
    scales = plot.tiling(frame).axes[0].images[0].get_array()
    assert scales[scales.shape[0] // 2, scales.shape[1] // 2] == 0
    assert scales[0, 0] == frame.scales - 1
    assert set(scales.ravel()) == set(range(frame.scales))


def test_a_constant_symbol_and_awkward_names_render():
    frame, name = FRAMES["cosine"], r"_$\oops$"
    curves = plot.convergence({name: [1, 2]}, label=name, title=name)
    assert curves.axes[0].get_legend().get_texts()[0].get_text() == name
    symbol = plot.coefficients(frame, np.ones(frame.size), label=name, title=name)
    assert symbol.axes[0].images[0].get_clim() == (0, 1)
    for figure in (curves, symbol, plot.tiling(frame, title=name)):
        figure.savefig(BytesIO(), format="png", dpi=30)


def test_convergence_draws_each_item_of_a_batch():
    axes = plot.convergence({"batch": torch.tensor([[100.0, 1], [50, 2]]), "one": [3]}).axes[0]
    assert [line.get_xydata().tolist() for line in axes.lines] == [
        [[1, 100], [2, 1]],
        [[1, 50], [2, 2]],
        [[1, 3]],
    ]
    assert axes.get_yscale() == "log"
    assert plot.convergence({"snr": [-1, 90]}).axes[0].get_yscale() == "linear"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: plot.tiling(ops.Cosine((4, 4, 4))), "2-D"),
        (lambda: plot.tiling("curvelet"), "frame"),
        (lambda: plot.coefficients(FRAMES["cosine"], torch.ones(2, 384)), "one gather"),
        (lambda: plot.coefficients(FRAMES["cosine"], torch.ones(384), limits=(1, 0)), "limits"),
        (lambda: plot.convergence({}), "no curves"),
        (lambda: plot.convergence({"a": []}), "each iteration"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
