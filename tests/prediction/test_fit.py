import json
from dataclasses import replace
from functools import cache

import pytest
import torch

from tests.prediction.lines import cleaned, flat_shot, lone, rays, removed
from torchsep import InputError
from torchsep.prediction import LineFit
from torchsep.synthetic import quick_line


@cache
def result():
    return lone(flat_shot().data[8:], None, passes=2)


def test_a_saved_fit_gives_the_same_result(tmp_path):
    result().fit.save(tmp_path / "shot.fit")
    again = lone(flat_shot().data[8:], None, fit=LineFit.load(tmp_path / "shot.fit"))
    assert torch.equal(again.multiples, result().multiples)
    assert again.fit.as_dict() == result().fit.as_dict()


@pytest.mark.slow
def test_it_serves_another_line_from_the_same_boat():
    fit = cleaned(rays(), passes=3).fit
    other = quick_line(3, shape=(14, 24, 256))
    found = cleaned(other, fit=fit)
    assert (found.fit.taps == fit.taps).all()
    assert len(found.fit.floors) == 14
    assert removed(other, found.multiples, slice(8, None)) > 10


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": "other"}, "is not a fit"),
        ({"version": 99}, "Upgrade torchsep"),
        ({"taps": "none"}, "damaged"),
        ({"taps": [[1.0]]}, "damaged"),
        ({"depths": [1.0]}, "damaged"),
        ({"floors": []}, "damaged"),
        ({"passes": "many"}, "damaged"),
        ({"spacing": 0}, "damaged"),
        ({"delay": float("nan")}, "damaged"),
    ],
)
def test_a_wrong_file_is_refused(tmp_path, change, cause):
    (tmp_path / "shot.fit").write_text(json.dumps(result().fit.as_dict() | change))
    with pytest.raises(InputError, match=cause):
        LineFit.load(tmp_path / "shot.fit")


def test_a_fit_is_refused_beside_what_it_overrules_or_at_another_interval():
    with pytest.raises(InputError, match="The fit has its own source_depth"):
        lone(flat_shot().data[8:], fit=result().fit, source_depth=6)
    with pytest.raises(InputError, match="2 ms apart, and these are 4 ms"):
        lone(flat_shot().data[8:], fit=replace(result().fit, interval=0.002))
