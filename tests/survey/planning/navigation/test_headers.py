"""What the plan makes of headers that are incomplete or wrong."""

import numpy as np
import pytest

from tests.io.files import noise, write_segy
from torchsep import InputError
from torchsep.survey.predict import plan_prediction

SHOT, CHANNEL = np.indices((20, 24)).reshape(2, -1)
COURSE = np.array([0.6, 0.8])
PLACES = ("sx", "sy", "gx", "gy")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def arrivals(offsets, scale=1.0, direct=1.0, floor=0.3):
    """A direct wave, a sea floor and a faster reflection, with some noise."""
    times = 0.004 * np.arange(200)
    seconds = offsets[:, None] / scale / 1540
    events = [(direct, seconds), (0.5, np.hypot(floor, seconds)), (1, np.hypot(0.55, seconds / 2))]
    squares = [(size, (np.pi * 25 * (times - 0.05 - time)) ** 2) for size, time in events]
    return sum(size * (1 - 2 * x) * np.exp(-x) for size, x in squares) + 0.01 * noise(
        len(offsets), 200
    )


def survey(scale=1.0, scalar=-100, **events):
    """Return the traces and the headers of a line with 12.5 m groups, times `scale`."""
    offsets = scale * (50 + 12.5 * CHANNEL)
    sources = np.array([500_000, 6_000_000]) + np.outer(scale * 25 * SHOT, COURSE)
    places = np.hstack([sources, sources - np.outer(offsets, COURSE)]) * abs(scalar)
    headers = {"fldr": SHOT + 1, "tracf": CHANNEL + 1, "offset": offsets, "scalco": scalar}
    return arrivals(offsets, scale, **events), headers | dict(zip(PLACES, places.T, strict=True))


def planned(traces, headers, scale=1.0, rows=slice(None), **given):
    columns = {key: np.broadcast_to(np.rint(x), len(traces))[rows] for key, x in headers.items()}
    path = write_segy("line.sgy", traces[rows], columns, interval=round(4000 * scale))
    return plan_prediction(path, **given)


def assert_offsets(shots, scale=1.0, within=0.6):
    expected = -50 - 12.5 * np.arange(24)[::-1]
    np.testing.assert_allclose(shots.offsets / scale, [expected] * len(shots), atol=within)


def assert_sound(plan, scale=1.0, within=0.6):
    for line in plan.lines:
        assert_offsets(line.shots, scale, within)
        np.testing.assert_allclose(np.diff(line.shots.along) / scale, [25] * 19, atol=within)


def spoiled(headers, keys, where, value=0):
    return headers | {key: np.where(where, value, headers[key]) for key in keys}


LOST = {
    "all": (PLACES, np.isin(SHOT, [0, 11, 12, 19])),
    "source": (PLACES[:2], SHOT == 11),
    "receivers": (PLACES[2:], SHOT == 11),
    "some receivers": (PLACES[2:], (SHOT == 11) & (CHANNEL > 9)),
    "some traces": (PLACES, (SHOT == 11) & (CHANNEL > 9)),
    "northing": (["sy", "gy"], SHOT == 11),
    "source's northing": (["sy"], SHOT == 11),
}


@pytest.mark.parametrize("name", LOST)
@pytest.mark.parametrize("has_offsets", [True, False])
@pytest.mark.parametrize("rows", [slice(None), np.random.default_rng(0).permutation(480)])
def test_lost_coordinates_are_named_and_mended(name, has_offsets, rows):
    traces, headers = survey()
    headers = spoiled(headers, *LOST[name]) | {"offset": headers["offset"] * has_offsets}
    plan = planned(traces, headers, rows=rows)
    assert_sound(plan)
    assert "fldr 12" in plan.notes[0]
    assert abs(plan.geometry.offsets).max() == pytest.approx(337.5, abs=0.6)


@pytest.mark.parametrize("keys", [["sx"], ["gx"], ["offset"]])
@pytest.mark.parametrize("jump", [40, 9000])
def test_the_neighbours_tell_which_header_of_a_shot_is_stray(keys, jump):
    traces, headers = survey()
    (key,) = keys
    headers[key] = headers[key] + (SHOT == 11) * jump * (1 if key == "offset" else 100)
    assert_offsets(planned(traces, headers).line, within=12.5 if jump < 100 else 0.6)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("receivers", ["blank", "at the source"])
def test_receivers_with_no_position_trail_the_source(sign, receivers):
    traces, headers = survey()
    copied = {f"g{axis}": headers[f"s{axis}"] * (receivers != "blank") for axis in "xy"}
    plan = planned(traces, headers | copied | {"offset": sign * headers["offset"]})
    assert_sound(plan)
    assert plan.line.numbers.tolist() == list(range(20))


@pytest.mark.parametrize("aside", [0, 50_000])
@pytest.mark.parametrize("numbers", [0, 100], ids=["same numbers", "other numbers"])
def test_a_file_of_two_lines(aside, numbers):
    traces, first = survey()
    second = first | {key: first[key] + aside for key in ("sx", "gx")}
    second["fldr"] = first["fldr"] + numbers
    headers = {key: np.r_[first[key], second[key]] for key in first if key != "scalco"}
    orders = [slice(None), np.argsort(headers["offset"], kind="stable")]
    for rows in orders if aside or numbers else orders[:1]:
        plan = planned(np.vstack([traces, traces]), headers | {"scalco": -100}, rows=rows)
        assert len(plan.lines) == 2
        assert plan.description.startswith("2 lines")
        assert_sound(plan)


@pytest.mark.parametrize("has_receivers", [True, False])
def test_cables_side_by_side_are_no_line(has_receivers):
    traces, headers = survey()
    for key in ("gx", "gy", "offset"):
        headers[key] = headers[key][24 * SHOT + CHANNEL % 12]
    headers["gx"] = headers["gx"] + 10_000 * (CHANNEL // 12)
    headers["offset"] *= not has_receivers
    plan = planned(traces, spoiled(headers, PLACES[2:], not has_receivers))
    assert plan.line is None
    assert (
        "3-D SRME, as there are 2 cables" if has_receivers else "several cables"
    ) in plan.description


@pytest.mark.parametrize("scale", [1, 1 / 4, 4])
@pytest.mark.parametrize("direct", [1, 0])
@pytest.mark.parametrize(
    ("wrong", "factor"), [(["offset"], 10), (["offset"], 3.28), (["scalco"], 0.1), (["scalco"], 10)]
)
def test_the_first_arrivals_decide_between_coordinates_and_offsets(scale, direct, wrong, factor):
    traces, headers = survey(scale, direct=direct)
    plan = planned(traces, headers | {key: factor * headers[key] for key in wrong}, scale)
    assert_sound(plan, scale)
    assert "note" in plan.geometry.basis


@pytest.mark.parametrize("factor", [1, 10, 100])
@pytest.mark.parametrize("direct", [1, 0])
def test_offsets_alone_are_held_to_the_first_arrivals(factor, direct):
    traces, headers = survey(direct=direct)
    plan = planned(traces, {"fldr": SHOT + 1, "offset": factor * headers["offset"]})
    assert_offsets(plan.shots)
    assert ("note" in plan.geometry.basis) == (factor > 1)


def test_flat_events_and_noise_change_no_unit():
    traces, headers = survey()
    for samples in (traces[0 * SHOT], noise(*traces.shape)):
        assert_offsets(planned(samples, {"fldr": SHOT + 1, "offset": headers["offset"]}).shots)


@pytest.mark.parametrize("unit", [0, 2])
@pytest.mark.parametrize(("scalar", "step"), [(-1000, 1), (-1000, 100), (-10, 1), (1, 1)])
def test_undeclared_or_rounded_seconds_of_arc_lose_to_good_offsets(unit, scalar, step):
    traces, headers = survey()
    for key in PLACES:
        metres = headers[key] / 100 - (500_000 if "x" in key else 6_000_000)
        degrees = metres / 111_195 * (2 if "x" in key else 1) + 60
        headers[key] = step * np.rint(3600 * degrees * abs(scalar) / step)
    plan = planned(traces, headers | {"scalco": scalar, "counit": unit})
    assert_offsets(plan.line)
    np.testing.assert_allclose(np.diff(plan.line.along), 25, atol=1.5)  # of 30 m


@pytest.mark.parametrize("scale", [1 / 25, 1 / 16, 1 / 4])
@pytest.mark.parametrize("form", ["centimetres", "whole metres", "no receivers", "no offsets"])
def test_short_groups_survive_the_rounding_of_the_headers(scale, form):
    traces, headers = survey(scale, 1 if form in ("whole metres", "no offsets") else -100)
    headers = spoiled(headers, PLACES[2:], form == "no receivers")
    plan = planned(traces, spoiled(headers, ["offset"], form == "no offsets"), scale)
    assert plan.shots.spacing == pytest.approx(12.5 * scale, rel=0.04)
    assert_sound(plan, scale, within=0.7 / scale)


@pytest.mark.parametrize("near_end", ["first", "last"])
@pytest.mark.parametrize("direct", [1, 0])
def test_a_given_geometry_and_the_near_end_from_the_data(near_end, direct):
    traces, _ = survey(direct=direct)
    channels = CHANNEL if near_end == "first" else 23 - CHANNEL
    headers = {"fldr": 7 + SHOT + (SHOT > 9), "tracf": 1 + CHANNEL}
    given = {"shot_spacing": 25, "near_offset": 50, "group_spacing": 12.5}
    plan = planned(traces[24 * SHOT + channels], headers, **given)
    assert plan.geometry.basis == f"as given, with the {near_end} channel nearest"
    np.testing.assert_allclose(abs(plan.geometry.offsets), 50 + 12.5 * channels)
    assert np.diff(plan.line.along).tolist() == [25] * 9 + [50] + [25] * 9
    assert_offsets(plan.line)


def test_a_part_of_the_geometry_may_be_given():
    traces, headers = survey()
    assert_sound(planned(traces, spoiled(headers, PLACES, True), shot_spacing=25))
    no_offsets = spoiled(headers, ["gx", "gy", "offset"], True)
    assert_sound(planned(traces, no_offsets, near_offset=50, group_spacing=12.5))
    wrong = planned(traces, no_offsets, near_offset=50, group_spacing=100)
    assert "neither the direct wave" in wrong.geometry.basis


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({}, "Give --shot-spacing"),
        ({"shot_spacing": 25}, "no geometry"),
        ({"near_offset": 50}, "Give both"),
        ({"near_offset": -5, "group_spacing": 5}, "near_offset"),
        ({"near_offset": 5, "group_spacing": 0}, "group_spacing"),
    ],
)
def test_refusals(given, cause):
    with pytest.raises(InputError, match=cause):
        planned(survey()[0], {"fldr": SHOT + 1}, **given)
