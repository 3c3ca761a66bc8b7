"""Gathers, pairs and geometry from the trace codes and header extension 1 of SEG-Y revision 2."""

import numpy as np
import pytest

from tests.io.files import extend, noise, write_segy
from tests.survey.planning.navigation.test_headers import PLACES, assert_sound, survey
from torchsep import InputError
from torchsep.methods import Global
from torchsep.survey import plan_survey, separate_survey
from torchsep.survey.execution.identity import check_resumable
from torchsep.survey.execution.revisions import CHANGES
from torchsep.survey.planning.steering import Steering
from torchsep.survey.predict import plan_prediction

SHOT, CHANNEL = np.indices((3, 8)).reshape(2, -1)
TRACES = noise(24, 64)
WIDE = {"sx": 1000.75 + 25 * SHOT, "offset": 50 + 12.5 * CHANNEL}
WIDE["gx"] = WIDE["sx"] + WIDE["offset"]
ORDER = np.random.default_rng(0).permutation(24)


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_depth_data_is_separated_beside_a_trace_of_unknown_kind():
    write_segy("data.sgy", TRACES, {"trid": np.r_[0, [25] * 23]})
    np.save("prediction.npy", 3 * TRACES)
    plan = plan_survey("data.sgy", "prediction.npy")
    assert separate_survey(plan, Global(), "out.sgy").energy_removed > 0.99
    assert [len(gather.positions[0]) for gather in plan.gathers] == [24]


def test_a_file_of_mostly_auxiliary_traces_gets_the_remedy():
    write_segy("data.sgy", TRACES, {"trid": np.r_[0, [9] * 23]})
    assert "set their trid to 1" in plan_survey("data.sgy", "data.sgy").notes[1]


@pytest.mark.parametrize("rounding", [np.rint, np.floor, np.ceil, None])
@pytest.mark.parametrize("swapped", [False, True])
def test_the_extension_groups_and_pairs_with_rounded_headers(rounding, swapped):
    paths = [extend(write_segy("a.sgy", TRACES), WIDE), "b.sgy"]
    shuffled = {key: values[ORDER] for key, values in WIDE.items()}
    if rounding:
        write_segy("b.sgy", TRACES[ORDER], {key: rounding(x) for key, x in shuffled.items()})
    else:
        extend(write_segy("b.sgy", TRACES[ORDER], {"scalco": -7}), shuffled)
    plan = plan_survey(*(paths[::-1] if swapped else paths), gather_by="sx")
    assert len(plan.gathers) == 3
    assert "differ" not in plan.pairings[0]
    for data, (prediction,) in (gather.read() for gather in plan.gathers):
        np.testing.assert_array_equal(data, prediction)


def test_extensions_that_name_other_traces_are_refused():
    extend(write_segy("a.sgy", TRACES), WIDE | {"fldr": 1 + SHOT})
    extend(write_segy("b.sgy", TRACES), WIDE | {"fldr": 7 + SHOT})
    with pytest.raises(InputError, match="has fldr 1 in the data and 7"):
        plan_survey("a.sgy", "b.sgy")


def test_an_interval_goes_with_its_rounded_copy():
    extend(write_segy("a.sgy", TRACES, interval=62), {"dt": 62.5})
    assert plan_survey("a.sgy", write_segy("b.sgy", TRACES, interval=62)).data.interval == 62.5e-6
    with pytest.raises(InputError, match="sample interval"):
        plan_survey("b.sgy", write_segy("c.sgy", TRACES, interval=63))


@pytest.mark.parametrize("scalar", [0, -100, 1000])
@pytest.mark.parametrize("has_offsets", [True, False])
def test_a_line_is_placed_by_the_extension_with_no_rounding(scalar, has_offsets):
    traces, headers = survey(1 / 16)
    wide = {key: headers[key] / 100 for key in PLACES}
    wide |= {"fldr": headers["fldr"], "offset": has_offsets * headers["offset"], "sdepth": 0.4}
    stale = {"scalco": scalar, "scalel": scalar, "sx": 5, "gx": 9}
    plan = plan_prediction(extend(write_segy("a.sgy", traces, stale, interval=250), wide))
    assert_sound(plan, 1 / 16, within=0.01)
    assert plan.geometry.basis == "from the coordinates"
    assert Steering().depths(plan.record.file)["source_depth"] == pytest.approx(0.4)


def test_a_run_that_began_without_the_extension_is_told():
    row = next(n for n, change in enumerate(CHANGES, 1) if "extension" in change.words)
    identity = {"revision": row, "method": {}, "description": None, "options": {}}
    path = write_segy("a.sgy", TRACES)
    assert not check_resumable(identity, identity, plan_survey(path, path))
    (change,) = check_resumable(identity, identity, plan_survey(extend(path, WIDE), path))
    assert "extension 1" in change
