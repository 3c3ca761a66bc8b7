"""Lines in geographic coordinates, across the meridians at which longitudes start again."""

import numpy as np
import pytest

from tests.io.files import extend, write_segy
from tests.survey.planning.navigation.test_headers import (
    PLACES,
    SHOT,
    assert_sound,
    folder,  # noqa: F401
    planned,
    spoiled,
    survey,
)
from torchsep.survey import plan_survey
from torchsep.survey.predict import plan_prediction

TRACES, METRES = survey()
SCALARS = {2: {"scalco": -1000, "counit": 2}, 4: {"scalco": -100, "counit": 4}}


def degrees(meridian, start, latitude=60):
    """Return the line's places about a meridian, in longitudes that run from `start` on."""
    places = {}
    for end in "sg":
        east = (METRES[f"{end}x"] / 100 - 500_050) / np.cos(np.radians(latitude))
        places[f"{end}x"] = (meridian + east / 111_195 - start) % 360 + start
        places[f"{end}y"] = latitude + (METRES[f"{end}y"] / 100 - 6_000_000) / 111_195
    return places


def stored(places, unit):
    """Return the headers, with 0.001 or 0.01 seconds of arc as their step."""
    if unit == 2:
        return METRES | {key: 3600 * 1000 * x for key, x in places.items()} | SCALARS[unit]
    headers = METRES | SCALARS[unit]
    for key, values in places.items():
        minutes, hundredths = np.divmod(np.rint(abs(values) * 360_000), 6000)
        headers[key] = np.sign(values) * (minutes // 60 * 1e6 + minutes % 60 * 1e4 + hundredths)
    return headers


SEAMS = pytest.mark.parametrize(
    ("meridian", "start"), [(180, -180), (0, 0), (0, -180), (-71, -180)]
)


@SEAMS
@pytest.mark.parametrize("has_offsets", [True, False])
@pytest.mark.parametrize("unit", [2, 4])
def test_seconds_of_arc_and_sexagesimal_degrees(meridian, start, has_offsets, unit):
    headers = spoiled(stored(degrees(meridian, start), unit), ["offset"], not has_offsets)
    plan = planned(TRACES, headers)
    assert_sound(plan)
    assert plan.geometry.basis == "from the coordinates"


@SEAMS
@pytest.mark.parametrize(("unit", "latitude"), [(3, -60), (0, -60), (0, 0.5)])
def test_degrees_whether_declared_or_not(meridian, start, unit, latitude):
    path = write_segy("a.sgy", TRACES, {"fldr": 1 + SHOT, "counit": unit})
    places = degrees(meridian, start, latitude)
    assert_sound(plan_prediction(extend(path, places | {"offset": METRES["offset"]})), within=0.1)


def test_a_lost_fix_is_mended_across_the_meridian():
    plan = planned(TRACES, spoiled(stored(degrees(180, -180), 2), PLACES, SHOT == 11))
    assert_sound(plan)
    assert "fldr 12" in plan.notes[0]


def test_lengths_that_claim_to_be_sexagesimal_leave_the_offset_header():
    plan = planned(TRACES, METRES | {"counit": 4, "scalco": -10})
    assert "not the degrees, minutes and seconds" in plan.geometry.basis


@pytest.mark.parametrize("unit", [2, 4])
def test_either_range_of_longitudes_pairs_and_keeps_neighbours_together(unit):
    order = np.random.default_rng(0).permutation(len(SHOT))
    for name, start in (("a.sgy", -180), ("b.sgy", 0)):
        headers = stored(degrees(180, start), unit)
        kept = {key: np.rint(headers[key])[order] for key in ("fldr", *PLACES)}
        write_segy(name, TRACES[order], kept | SCALARS[unit])
    plan = plan_survey("a.sgy", "b.sgy", gather_by="fldr")
    assert plan.pairings == ("paired by position; the headers agree",)
    assert all((np.diff(order[gather.positions[0]]) == -1).all() for gather in plan.gathers)
