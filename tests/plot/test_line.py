import io

import numpy as np

from torchsep.plot.line import line_check


def test_a_repeating_multiple_shows_before_and_not_after():
    after = np.zeros((5, 200))
    after[:, 40] = 1
    before = after - 0.5 * np.roll(after, 40, 1)
    figure = line_check({"$a^$": (before, after)}, 0.004, np.hanning(9), title="$b^$.sgy")
    figure.savefig(io.BytesIO(), format="png", dpi=20)
    images = {axes.get_title(): axes.images[0].get_array() for axes in figure.axes if axes.images}
    assert images["$a^$: removed"].any(1).nonzero()[0].tolist() == [80]
    np.testing.assert_allclose(images["Autocorrelation before"][40], -0.5)
    np.testing.assert_allclose(images["Autocorrelation after"][40], 0, atol=1e-12)
    assert "Estimated wavelet, with its ghosts" in [axes.get_title() for axes in figure.axes]
