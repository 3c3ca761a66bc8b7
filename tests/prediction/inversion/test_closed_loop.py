from dataclasses import replace

import numpy as np
import pytest
import torch

from tests.prediction.lines import rays
from torchsep.prediction.demultiplying import as_shots
from torchsep.prediction.inversion.closed_loop import _Fit
from torchsep.prediction.inversion.stretch import Stretch
from torchsep.prediction.inversion.surface import Surface
from torchsep.prediction.reconstruction.recording import Recording


@torch.no_grad()
def test_the_gradient_taken_block_by_block_matches_finite_differences():
    line = rays()
    data = line.data[:10, :12].double()
    recording = Recording.examine(as_shots(data, line.sources[:10], line.offsets[:12], 0.004))
    stretch = Stretch(replace(recording, delay=0.06), np.arange(10))
    surface = Surface(data.new_full([1], -2e-3), data.new_full([1], -0.06), (64, 64, 1, 0), 1500.0)
    fit = _Fit(stretch, surface)
    values, direction = 0.1 * torch.randn(2, len(fit.unknowns.zeros())).double()
    after, before = (fit.objective(values + h * direction)[0] for h in (1e-4, -1e-4))
    slope = fit.objective(values)[1] @ direction
    assert abs(slope - 0.01 * values @ direction) > 0.01 * abs(slope)  # not just the prior's
    assert float(slope) == pytest.approx(float(after - before) / 2e-4, rel=1e-5)
