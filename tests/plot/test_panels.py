from io import BytesIO

import numpy as np
import pytest
import torch

from torchsep import InputError, plot

GATHER = np.random.default_rng(0).standard_normal((10, 50))


def images(figure):
    return [axes.images[0] for axes in figure.axes if axes.images]


def test_panels_share_the_first_ones_scale_and_count_seconds():
    weak = torch.tensor(GATHER / 100, requires_grad=True)
    figure = plot.gathers({"strong": GATHER, "weak": weak}, 0.004, start=1.0)
    clip = np.percentile(np.abs(GATHER), 98)
    for image in images(figure):
        assert image.get_clim() == pytest.approx((-clip, clip))
        assert image.get_extent() == pytest.approx([0.5, 10.5, 1.198, 0.998])
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("Trace", "Time (s)")


def test_quality_control_shows_what_was_removed():
    figure = plot.quality_control(GATHER, GATHER / 2, GATHER / 4)
    np.testing.assert_allclose(images(figure)[3].get_array(), 0.75 * GATHER.T)
    assert figure.axes[0].get_ylabel() == "Sample"


def test_silent_gathers_and_awkward_titles_render():
    figure = plot.gathers({r"$\oops$": np.zeros((1, 5))}, title="$_$")
    figure.savefig(buffer := BytesIO(), format="png")
    assert buffer.getvalue().startswith(b"\x89PNG")
    assert images(figure)[0].get_clim() == (-1, 1)


@pytest.mark.parametrize("panels", [{}, {"a": GATHER[0]}, {"a": GATHER * 1j}])
def test_bad_panels_are_refused(panels):
    with pytest.raises(InputError, match="panel"):
        plot.gathers(panels)
