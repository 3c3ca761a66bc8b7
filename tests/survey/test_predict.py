import numpy as np
import pytest
import torch

from tests.io.files import noise, patch, write_segy
from torchsep import InputError, separate
from torchsep.cli import main
from torchsep.io import TraceWriter, open_traces
from torchsep.metrics import snr
from torchsep.prediction import find_onset, predict_gather, predict_line, predict_radon
from torchsep.survey.jobs import stretches as streaming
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
def test_a_fixed_spread_in_any_order_and_direction(monkeypatch, azimuth, scalar):
    monkeypatch.setattr(streaming, "_BLOCK", 700)
    line, order = noise(10, 10, 24), np.random.default_rng(0).permutation(100)
    sources, receivers = pairs(20.0 * np.arange(10), 20.0 * np.arange(10))
    headers = located(sources[order], receivers[order], azimuth, scalar)
    result, plan = predicted(line.reshape(100, 24)[order], headers, onset=0)
    assert "receivers every 20 m" in plan.description
    expected = predict_line(line).reshape(100, 24)[order] / abs(line).max()
    np.testing.assert_allclose(result, expected, atol=1e-4)


@pytest.mark.parametrize("side", [1, -1])
def test_a_streamer_is_completed_by_reciprocity_across_stretches(side):
    stations = np.arange(40)
    line = noise(40, 40, 16) * (abs(stations - stations[:, None]) <= 5)[..., None]
    line += line.transpose(1, 0, 2)
    shots, channels = pairs(stations[5:35], side * np.arange(6))
    traces = line[shots, shots + channels]
    result, _ = predicted(traces, located(12.5 * shots, 12.5 * (shots + channels)), onset=0)
    expected = predict_line(line)[shots, shots + channels] / abs(traces).max()
    inner = (shots >= 10) & (shots < 30)
    np.testing.assert_allclose(result[inner], expected[inner], atol=1e-4)


@pytest.mark.parametrize(("step", "nearest"), [(10, 60), (30, 60), (25, 65)])
def test_coarse_shots_and_missing_near_offsets_give_the_modelled_prediction(shot, step, nearest):
    sources, offsets = pairs(step * np.arange(24), nearest + 10 * np.arange(36))
    traces = shot.data.numpy()[offsets // 5]
    traces[100] = traces[36 * 7 : 36 * 8] = 0  # a dead trace and a dead shot
    result, plan = predicted(traces, located(sources, sources - offsets, 130))
    assert plan.line is not None
    inner = (sources == 12 * step) & (offsets < 300)
    # Half as many bounce points as were modelled give half the sum.
    expected = shot.prediction.numpy()[offsets[inner] // 5] / abs(traces).max()
    assert snr(expected, 2 * result[inner]) > 14
    primaries = shot.primaries.numpy()[offsets[inner] // 5]
    cleaned = separate(traces[inner], result[inner], "global").primaries
    assert snr(primaries, cleaned) > snr(primaries, traces[inner]) + 6


def test_shots_between_stations_follow_an_earth_that_varies():
    stations = np.arange(60)
    distance = abs(stations - stations[:, None])
    line = noise(60, 16)[distance] * (distance <= 5)[..., None]
    line *= 1 + (stations + stations[:, None])[..., None] / 20
    shots, channels = pairs(stations[6::3], -np.arange(6))
    traces = line[shots, shots + channels]
    result, _ = predicted(traces, located(10.0 * shots, 10.0 * (shots + channels)), onset=0)
    expected = predict_line(line)[shots, shots + channels] / abs(traces).max()
    inner = (shots > 12) & (shots < 50)
    np.testing.assert_allclose(result[inner], expected[inner], atol=1e-3)


def test_blocks_do_not_grow_with_the_line(monkeypatch):
    sizes, read = [], streaming._Spectra.read

    def measured(*arguments):
        sizes.append((block := read(*arguments)).numel())
        return block

    monkeypatch.setattr(streaming._Spectra, "read", measured)
    monkeypatch.setattr(streaming, "_BLOCK", 2000)
    largest = []
    for count in (20, 100):
        sources, offsets = pairs(10.0 * np.arange(count), 10.0 * np.arange(4))
        predicted(noise(4 * count, 64), located(sources, sources + offsets), onset=0)
        largest.append(max(sizes))
    assert largest[0] == largest[1] < 2000


@pytest.mark.parametrize(("scale", "code"), [(1, 5), (1e30, 5), (1e-30, 1)])
def test_a_few_shots_take_the_earth_as_flat_at_any_amplitude(shot, scale, code):
    sources, offsets = pairs([0, 25], 5 * np.arange(10, 60))
    traces = shot.data.numpy()[offsets // 5]
    result, plan = predicted(
        scale * traces, located(sources, sources + offsets), code=code, onset=0
    )
    assert "flat-earth" in plan.description
    assert "only 2" in plan.description
    expected = predict_gather(traces[:50], offsets[:50], interval=0.004) / abs(traces).max()
    assert snr(expected, result[50:] / scale) > 70


def test_a_delay_and_a_direct_wave_change_nothing(shot):
    offsets, traces = 5 * np.arange(4, 40), shot.data.numpy()[4:40]
    expected, _ = predicted(traces, {"offset": offsets})
    delayed, _ = predicted(traces[:, 10:], {"offset": offsets, "delrt": 40})
    assert snr(expected[:, 10:], delayed) > 50
    direct = 0.9 * abs(traces).max() * ricker(0.004 * np.arange(200) - offsets[:, None] / 1500)
    assert snr(expected, predicted(traces + direct, {"offset": offsets})[0]) > 20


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
    assert "do not follow one line" in predicted(noise(80, 16), headers)[1].description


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
    assert progress.splitlines() == ["Finished step 1 of 1", "Separated 1 of 1"]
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
