from pathlib import Path

import numpy as np
import pytest
import torch

from tests.io.files import noise, patch, write_segy
from tests.survey.lines import few, headers_of, towed
from torchsep import InputError, separate
from torchsep.cli import main
from torchsep.io import TraceWriter, open_traces
from torchsep.metrics import snr
from torchsep.prediction import find_onset, predict_gather, predict_radon
from torchsep.survey.execution import steps
from torchsep.survey.predict import plan_prediction, predict_survey
from torchsep.synthetic import Earth, layered_shot


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def shot():
    earth = Earth([150, 260], [1500, 1600, 1900], [1000, 2400, 2800])
    return layered_shot(earth, 100, 200, spacing=5, frequency=20, spread="end-on")


def located(sources, receivers, azimuth=0.0, scalar=-100):
    """Headers for distances in metres along a line, far from the origin."""
    factor = -scalar if scalar < 0 else 1 / max(scalar, 1)
    east, north = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    headers = {"scalco": scalar, "offset": np.rint(receivers - sources)}
    for end, along in (("s", sources), ("g", receivers)):
        headers[f"{end}x"] = np.rint((500_000 + east * along) * factor)
        headers[f"{end}y"] = np.rint((6_000_000 + north * along) * factor)
    return headers


def pairs(first, second):
    return (grid.ravel() for grid in np.meshgrid(first, second, indexing="ij"))


def predicted(traces, headers, *model, code=5, **options):
    plan = plan_prediction(write_segy("data.sgy", traces, headers, code=code), *model, **options)
    predict_survey(plan, TraceWriter("out.sgy", open_traces("data.sgy")))
    return open_traces("out.sgy").read(), plan


def matched(truth, prediction):
    """Return the decibels to which short filters take the prediction to the truth."""
    truth = np.asarray(truth).reshape(prediction.shape)
    return snr(truth, separate(truth, prediction, "windowed").multiples)


def ricker(times):
    squared = (np.pi * 25 * times) ** 2
    return (1 - 2 * squared) * np.exp(-squared)


def midpoint():
    offsets, times = 50.0 * np.arange(1, 25), 0.004 * np.arange(300)
    curve = (offsets[:, None] / 1200) ** 2
    primaries = ricker(times - 0.4 + 0 * curve) + 0.5 * ricker(times - 0.55 - 0.08 * curve)
    primaries += 0.25 * ricker(times - 0.2)  # noise in the water
    return primaries, -0.6 * ricker(times - 0.8 - 0.2 * curve), offsets


@pytest.mark.parametrize(("azimuth", "scalar"), [(0, -100), (90, 0), (225, -10), (270, 10)])
def test_a_fixed_spread_in_any_order_and_direction(shot, azimuth, scalar):
    order = np.random.default_rng(0).permutation(24 * 24)
    sources, receivers = (x[order] for x in pairs(10 * np.arange(24), 10 * np.arange(24)))
    rows = abs(receivers - sources) // 5
    headers = located(sources, receivers, azimuth, scalar)
    result, plan = predicted(shot.data.numpy()[rows], headers)
    assert "receivers every 10 m" in plan.description
    inner = (abs(sources - 115) < 50) & (abs(receivers - 115) < 50)
    assert matched(shot.multiples[rows[inner]], result[inner]) > 12


@pytest.mark.parametrize("side", [1, -1])
def test_a_streamer_gets_its_multiples_whichever_way_it_sails(side):
    line = towed()
    sources, offsets = pairs(side * line.sources.numpy(), side * line.offsets.numpy())
    result, _ = predicted(line.data.flatten(0, 1).numpy(), located(sources, sources + offsets))
    assert matched(line.data - line.primaries, result) > 8


@pytest.mark.slow
@pytest.mark.parametrize(("step", "nearest"), [(10, 60), (30, 60), (25, 65)])
def test_coarse_shots_and_missing_near_offsets_give_the_modelled_prediction(shot, step, nearest):
    sources, offsets = pairs(step * np.arange(24), nearest + 10 * np.arange(36))
    traces = shot.data.numpy()[offsets // 5]
    traces[100] = traces[36 * 7 : 36 * 8] = 0  # a dead trace and a dead shot
    result, plan = predicted(traces, located(sources, sources - offsets, 130))
    assert plan.line is not None
    inner = (sources == 12 * step) & (offsets < 300)
    assert matched(shot.multiples[offsets[inner] // 5], result[inner]) > 12
    primaries = shot.primaries.numpy()[offsets[inner] // 5]
    cleaned = separate(traces[inner], result[inner], "global").primaries
    assert snr(primaries, cleaned) > snr(primaries, traces[inner]) + 6


def test_shots_between_stations_follow_an_earth_that_varies(shot):
    sources, offsets = pairs(30 * np.arange(30), 10 * np.arange(2, 22))
    strength = 1 + (2 * sources - offsets)[:, None] / 600  # grows with the midpoint
    traces = strength * shot.data.numpy()[offsets // 5]
    result, _ = predicted(traces, located(sources, sources - offsets))
    early, late = (abs(sources - middle) < 70 for middle in (300, 720))
    growth = np.linalg.norm(result[late]) / np.linalg.norm(result[early])
    assert growth == pytest.approx((strength[late].mean() / strength[early].mean()) ** 2, rel=0.15)


@pytest.mark.slow
def test_blocks_do_not_grow_with_the_line(monkeypatch):
    sizes = []
    save = steps.save_array
    monkeypatch.setattr(steps, "save_array", lambda *x: sizes.append(x[1].nbytes) or save(*x))
    largest = []
    for count in (200, 600):
        sources, offsets = pairs(10.0 * np.arange(count), 10.0 * np.arange(4))
        predicted(noise(4 * count, 32), located(sources, sources + offsets), onset=0)
        largest.append(max(sizes))
    assert largest[1] < 1.3 * largest[0]


@pytest.mark.slow
def test_a_shot_far_along_the_line_changes_nothing_of_the_others():
    line = towed()
    results = []
    for distance in (5000, 10_000_000):
        sources, offsets = pairs(line.sources.double().numpy(), line.offsets.numpy())
        sources[-12:] += distance
        traces = line.data.flatten(0, 1).numpy()
        result, plan = predicted(traces, located(sources, sources + offsets))
        assert plan.line is not None
        results.append(result)
    assert snr(*results) > 60


@pytest.mark.parametrize(
    ("shots", "channels", "samples"), [(1, 2, 64), (2, 8, 24), (3, 8, 200), (12, 4, 64)]
)
@pytest.mark.parametrize("onset", [None, 0])
def test_any_file_gets_a_prediction(shots, channels, samples, onset):
    sources, offsets = pairs(20 * np.arange(shots), 10 + 10 * np.arange(channels))
    headers = located(sources, sources + offsets)
    result, _ = predicted(noise(shots * channels, samples), headers, onset=onset)
    assert np.isfinite(result).all()
    assert result.any()
    assert onset is None or result[:, 20:].all()


def test_weak_multiples_are_predicted_despite_the_doubt(capsys):
    line = few()
    multiples = line.data - line.primaries
    write_segy("data.sgy", (line.primaries + 0.02 * multiples)[0].numpy(), headers_of(line))
    with pytest.raises(SystemExit) as stop:
        main(["predict", "data.sgy", "-o", "out.sgy"])
    assert not stop.value.code
    assert "Warning" in capsys.readouterr().out
    assert matched(multiples, open_traces("out.sgy").read()) > 8


@pytest.mark.parametrize(("samples", "spacing"), [(8, 25), (64, 2500)])
def test_what_no_surface_can_be_fitted_to_gets_the_raw_prediction(samples, spacing):
    traces = noise(8, samples)
    offsets = spacing * np.arange(1, 9)
    result, plan = predicted(traces, {"offset": offsets}, onset=0)
    assert "with no regularization" in plan.description
    assert snr(predict_gather(traces, offsets, interval=0.004) / abs(traces).max(), result) > 70


def test_a_dead_gather_has_no_onset_and_nothing_precedes_a_given_one():
    traces = few(3).data.flatten(0, 1).numpy().copy()
    traces[20:40] = 0
    plan = plan_prediction(write_segy("data.sgy", traces, headers_of(few(3))), onset=0.4)
    counts = []
    writer = TraceWriter("out.sgy", open_traces("data.sgy"))
    assert predict_survey(plan, writer, lambda *x: counts.append(x)) == [0.4, 0.4]
    assert counts == sorted(counts)
    assert (counts[0][0], counts[-1][0]) == (0, counts[-1][1])
    result = open_traces("out.sgy").read()
    assert result.any(0).argmax() == 101
    assert not result[20:40].any()
    assert {path.name for path in Path().iterdir()} == {"data.sgy", "out.sgy"}


@pytest.mark.parametrize(("scale", "code"), [(1, 5), (1e30, 5), (1e-30, 1)])
def test_a_few_shots_take_the_earth_as_flat_at_any_amplitude(shot, scale, code):
    sources, offsets = pairs([0, 25], 5 * np.arange(10, 60))
    traces = shot.data.numpy()[offsets // 5]
    headers = located(sources, sources + offsets)
    result, plan = predicted(scale * traces, headers, code=code)
    assert "flat-earth" in plan.description
    assert "only 2" in plan.description
    assert snr(predicted(traces, headers)[0], result / scale) > 60
    assert matched(shot.multiples[offsets // 5], result / scale) > 12


def test_the_filter_leaves_the_higher_orders_to_the_subtraction(shot):
    data = shot.data.numpy()[10:60]
    result, _ = predicted(data, {"offset": 5 * np.arange(10, 60)})
    assert snr(shot.multiples[10:60], separate(data, result).multiples) > 18


def test_a_delay_and_a_direct_wave_change_nothing(shot):
    offsets, traces = 5 * np.arange(4, 40), shot.data.numpy()[4:40]
    expected, _ = predicted(traces, {"offset": offsets})
    delayed, _ = predicted(traces[:, 10:], {"offset": offsets, "delrt": 40})
    assert snr(expected[:, 10:], delayed) > 40
    direct = 0.9 * abs(traces).max() * ricker(0.004 * np.arange(200) - offsets[:, None] / 1500)
    assert snr(expected, predicted(traces + direct, {"offset": offsets})[0]) > 13


def test_feet_and_seconds_of_arc(tmp_path):
    offsets = 100 * np.arange(1, 5)
    path = write_segy(
        tmp_path / "a.sgy", noise(4, 16), {"sx": 7, "gx": 7 + offsets, "offset": offsets}
    )
    plan = plan_prediction(patch(path, 3255, b"\0\2"))
    np.testing.assert_allclose(abs(plan.geometry.offsets), 0.3048 * offsets)
    arc = {"counit": 2, "scalco": -100, "sy": 60 * 360_000, "gy": 60 * 360_000, "gx": offsets}
    plan = plan_prediction(write_segy(path, noise(4, 16), arc))
    np.testing.assert_allclose(abs(plan.geometry.offsets), 0.1544 * offsets, rtol=1e-3)


def test_parallel_lines_are_not_taken_for_one():
    sources, offsets = pairs(10.0 * np.arange(20), 10.0 * np.arange(4))
    headers = located(sources, sources + offsets)
    for key in ("sx", "gx"):
        headers[key] += 5000 * (sources % 20 > 0)
    assert "2 lines, each by itself" in predicted(noise(80, 16), headers)[1].description


def test_a_stray_coordinate_is_refused_before_it_widens_the_line():
    sources, offsets = pairs(10.0 * np.arange(20), 10.0 * np.arange(4))
    offsets[6] = 1000
    with pytest.raises(InputError, match="trace 7: its offset is 1000 m"):
        predicted(noise(80, 16), located(sources, sources + offsets))


def test_the_onset_passes_over_noise_and_dead_traces(shot):
    primaries, multiples, offsets = midpoint()
    data = primaries + multiples
    data[:3] = 0
    assert 0.65 < find_onset(data, offsets, 0.004) < 0.72
    assert 0.65 < find_onset(data[:, 25:], offsets, 0.004, start=0.1) < 0.72
    assert 0.25 < find_onset(shot.data[40:], shot.offsets[40:], 0.004, velocity=1500) < 0.36
    assert find_onset(torch.zeros(24, 50), offsets, 0.004) == 0


def test_radon_then_separate_from_the_command_line(capsys):
    primaries, multiples, offsets = midpoint()
    write_segy("data.sgy", primaries + multiples, {"cdp": 7, "offset": offsets})
    for command in (
        "predict data.sgy -o m.sgy",
        "separate data.sgy m.sgy -o p.sgy --method global",
    ):
        with pytest.raises(SystemExit) as stop:
            main(command.split())
        assert not stop.value.code
    report, progress = capsys.readouterr()
    assert progress.splitlines() == ["Done 100%: gather by gather", "Separated 1 of 1"]
    assert "parabolic Radon" in report
    assert "twice the sea floor's time" in report
    model = open_traces("m.sgy")
    assert not model.read()[:, :165].any()  # though a primary there is curved
    assert model.headers("offset")["offset"].tolist() == offsets.tolist()
    assert snr(primaries, open_traces("p.sgy").read()) > 25


def test_radon_takes_its_options_and_passes_over_thin_gathers():
    primaries, multiples, offsets = midpoint()
    data = (primaries + multiples).astype("f4")
    headers = {"cdp": [7] * 24 + [8], "offset": [*offsets, 50]}
    result, _ = predicted(np.vstack([data, data[:1]]), headers, "radon", onset=0.3, cut=0.12)
    assert snr(predict_radon(data, offsets, 0.004, onset=0.3, cut=0.12), result[:24]) > 50
    assert not result[24].any()


def test_radon_warns_of_gathers_without_nmo(shot):
    path = write_segy("data.sgy", shot.data.numpy(), {"cdp": 7, "offset": shot.offsets.numpy()})
    assert "do not look flat" in plan_prediction(path, "radon").description
    assert plan_prediction(path).model == "srme"


@pytest.mark.parametrize(
    ("headers", "options", "cause"),
    [
        ({"offset": 0}, {}, "no geometry"),
        ({"offset": 50}, {}, "enough different offsets"),
        ({"offset": [10, 20, 30, 10**9]}, {}, "past the limit"),
        ({"delrt": 30_000, "sctrh": 1000}, {}, "too far from the shot"),
        ({}, {"model": "radom"}, "Did you mean 'radon'"),
        ({}, {"model": "srme", "cut": 0.1}, "option of Radon"),
        ({}, {"onset": 3600}, "in seconds"),
        ({}, {"onset": float("nan")}, "onset is nan"),
        ({}, {"velocity": 1.5}, "metres per second"),
    ],
)
def test_refusals(headers, options, cause):
    with pytest.raises(InputError, match=cause):
        predicted(noise(4, 16), {"offset": [10, 20, 30, 40], **headers}, **options)
