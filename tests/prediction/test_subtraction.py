import pytest
import torch

from tests.prediction.lines import rays, removed, wavefield
from torchsep import InputError
from torchsep.prediction import subtract


def test_the_blend_spares_an_exact_prediction_and_can_be_turned_off():
    true = rays().data - rays().primaries
    blended, alone = (subtract(wavefield(), true, "windowed", blend=x) for x in (True, False))
    assert removed(rays(), blended, slice(14, None)) > removed(rays(), alone, slice(14, None)) + 3


def test_a_prediction_of_another_shape_is_refused():
    with pytest.raises(InputError, match=r"the data's shape, \(16, 24, 256\)"):
        subtract(wavefield(), torch.zeros(24, 256))
