"""Every named frame serves every method that needs only a frame."""

import pytest
import torch

import torchsep
from torchsep.methods.core.frames import FRAMES


def event(shape, start, dip, frequency):
    time = torch.arange(shape[-1]) - start - dip * torch.arange(shape[-2])[:, None]
    return (torch.exp(-((time / 5) ** 2)) * torch.cos(frequency * time)).expand(shape)


@pytest.mark.parametrize("shape", [(21, 75), (3, 12, 75)], ids=["2d", "3d"])
@pytest.mark.parametrize("method", ["threshold", "bayesian", "wedge"])
@pytest.mark.parametrize("frame", sorted(set(FRAMES) - {"curvelet"}))
def test_most_of_a_separate_event_is_removed(frame, method, shape):
    primaries, multiples = event(shape, 15, 0.2, 0.7), event(shape, 60, -0.5, 1.8)
    result = torchsep.separate(
        primaries + multiples, -3 * multiples, method=method, frame=frame, ndim=len(shape)
    )
    assert (result.primaries - primaries).norm() < 0.3 * multiples.norm()
