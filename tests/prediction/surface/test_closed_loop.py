from dataclasses import replace

import pytest
import torch

from tests.prediction.lines import wavefield
from torchsep.prediction import close_loop
from torchsep.prediction.surface import closed_loop
from torchsep.prediction.surface.excerpt import Extent, excerpts


def test_the_gradient_matches_finite_differences():
    field = wavefield().with_traces(wavefield().traces.double())
    excerpt = excerpts(field, Extent(1, 16, 4, 24, 3, 48), 0.5)[0]
    values, direction = 0.1 * torch.randn(2, *closed_loop._shape(field.grid)).double()
    gradient = closed_loop._misfit(excerpt, values)[1]
    direction = direction + direction.norm() * gradient / gradient.norm()  # so that it has a slope
    after, before = (closed_loop._misfit(excerpt, values + h * direction)[0] for h in (1e-4, -1e-4))
    slope = (gradient * direction).sum()
    assert float(slope) == pytest.approx(
        float(after - before) / 2e-4, rel=0.05
    )  # it omits the damping


def test_only_what_lies_before_the_first_shot_is_changed():
    field = wavefield()
    corrections = torch.ones(closed_loop._shape(field.grid)).numpy()
    closed = close_loop(field, replace(field.fit, corrections=corrections))
    changed = (closed.traces != field.traces).any(-1).any(0)
    assert closed.fit.corrections is corrections
    assert changed.tolist() == [station < field.grid.shot.start for station in field.grid.stations]
