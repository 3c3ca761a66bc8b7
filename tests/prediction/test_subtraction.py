import pytest
import torch

from tests.prediction.lines import rays, removed, wavefield
from torchsep import InputError
from torchsep.metrics import snr
from torchsep.prediction import subtract


def test_the_blend_spares_an_exact_prediction_and_can_be_turned_off():
    true = rays().data - rays().primaries
    blended, alone = (subtract(wavefield(), true, "windowed", blend=x) for x in (True, False))
    assert removed(rays(), blended, slice(14, None)) > removed(rays(), alone, slice(14, None)) + 3


def test_auto_needs_no_blend_to_spare_an_exact_prediction_or_to_mend_a_poor_one():
    true = rays().data - rays().primaries
    exact, poor = (subtract(wavefield(), x) for x in (true, 0.6 * true.roll(1, -1)))
    assert snr(true, exact) > 30
    assert snr(true, poor) > 15  # from 4.6


def test_a_prediction_of_another_shape_is_refused():
    with pytest.raises(InputError, match=r"the data's shape, \(16, 24, 256\)"):
        subtract(wavefield(), torch.zeros(24, 256))
