"""Which setting a sweep's picture marks, the spread that it shows, and seeds that do nothing."""

import sys
from pathlib import Path

import numpy as np
import pytest

from tests.running import torchsep, write, write_lab
from torchsep.sweeps.runner import picture, repeats

NAN = np.nan


def draw(cells, sign=1):
    """`cells[row][column]` lists a setting's score for each seed."""
    jobs = [
        ({"a": str(column), "b": str(row), "seed": str(seed)}, score)
        for row, line in enumerate(cells)
        for column, scores in enumerate(line)
        for seed, score in enumerate(scores)
    ]
    return picture.draw(*zip(*jobs, strict=True), "snr_db", sign)


def outlined(axes):
    return [(round(box.get_x() + 0.5), round(box.get_y() + 0.5)) for box in axes.patches]


def written(figure):
    return {text.get_position(): text.get_text() for text in figure.axes[0].texts}


def caption(figure):
    return " ".join(figure.get_suptitle().split())


@pytest.mark.parametrize(
    ("cells", "sign", "best", "words"),
    [
        (
            [[[1, 9], [6, 7]], [[2, 3], [4, 5]]],
            1,
            [(1, 0)],
            "Highest mean snr_db: 6.5, at a=1, b=0",
        ),
        ([[[1, 9], [6, 7]], [[2, 3], [4, 5]]], -1, [(0, 1)], "Lowest mean snr_db: 2.5, at a=0"),
        ([[[7], [1]], [[2], [7]]], 1, [(0, 0), (1, 1)], "tied with 1 more"),
        ([[[9, NAN], [6, 7]], [[NAN, NAN], [4, 5]]], 1, [(1, 0)], "fewest failures: 6.5"),
        ([[[np.inf], [6]], [[1], [2]]], 1, [(0, 0)], "snr_db: inf"),
        ([[[3], [3]], [[3], [3]]], 1, [], "All settings tie"),
        ([[[NAN], [NAN]], [[NAN], [NAN]]], 1, [], "4 of 4 jobs have no finite score"),
    ],
)
def test_a_heat_map_marks_the_best_cells(cells, sign, best, words):
    figure = draw(cells, sign)
    assert outlined(figure.axes[0]) == best
    assert [place for place, text in written(figure).items() if "★" in text] == best
    assert words in caption(figure)


def test_a_cell_has_its_spread_and_identical_runs_have_none():
    figure = draw([[[1, 2, 3], [4, 4, 4]], [[1, NAN, 5], [NAN, 2, NAN]]])
    assert written(figure) == {
        (0, 0): "2.00\n± 1.0",
        (1, 0): "★ 4.00\nall same",
        (0, 1): "3.00\n± 2.8\n2 of 3",
        (1, 1): "2.00\n1 of 3",
    }
    assert "changed nothing in 1 of 3 settings" in caption(figure)

    figure = draw([[[1, 1], [2, 2]], [[3, 3], [4, 4 + 1e-7]]])
    assert "±" not in "".join(written(figure).values())
    assert "The seeds changed nothing, so no spread is known" in caption(figure)


def test_close_means_are_written_apart():
    figure = draw([[[20.011], [20.024]], [[20.032], [20.043]]])
    assert len({text.lstrip("★ ") for text in written(figure).values()}) == 4


def test_a_large_grid_has_a_map_of_the_spread():
    scores = np.random.default_rng(0).normal(size=(3, 30, 4))
    scores[2, 17] += 10
    means, spreads = (axes for axes in draw(scores).axes if axes.images)
    np.testing.assert_allclose(means.images[0].get_array(), scores.mean(-1))
    np.testing.assert_allclose(spreads.images[0].get_array(), scores.std(-1, ddof=1))
    assert outlined(means) == outlined(spreads) == [(17, 2)]


@pytest.mark.parametrize("keys", ["a", "abc"])
def test_the_star_is_on_the_best_mean_and_not_the_luckiest_seed(keys):
    swept = [dict.fromkeys(keys, value) | {"seed": seed} for value in "12" for seed in "01"]
    for axes in picture.draw(swept, [0, 9, 5, 7], "snr_db", 1).axes:
        assert axes.lines[-1].get_xydata().tolist() == [[2, 6]]


def test_a_search_has_a_star_on_its_best_trial():
    swept = [{"a": str(n), "b": str(n * n)} for n in range(1, 5)]
    axes = picture.draw(swept, [3, NAN, 1, 2], "loss", -1).axes[0]
    failed, best = (line.get_xydata().tolist() for line in axes.lines)
    assert (failed, best) == ([[2, 4]], [[3, 9]])


def test_only_other_seeds_of_the_same_setting_are_compared(capsys):
    jobs = [({"a": "1", "seed": "0"}, 5.0)] * 2 + [({"a": "2", "seed": "1"}, 5.0)]
    jobs += [({"a": "1", "seed": "1"}, 6.0), ({"a": "3"}, 1.0), ({"a": "3"}, 1.0)]
    for given, score in jobs:
        repeats.warn_early(Path("seeds"), given, "snr_db", score)
    repeats.warn_at_end(*zip(*jobs, strict=True), "snr_db")
    assert not capsys.readouterr().err

    repeats.warn_at_end(*zip(*jobs, ({"a": "2", "seed": "2"}, 5.0), strict=True), "snr_db")
    assert "nothing in 1 of 2 settings, such as a=2," in capsys.readouterr().err


@pytest.mark.slow
def test_idle_seeds_are_told_of_at_the_second_job_and_at_the_end(capsys, monkeypatch):
    write_lab()
    monkeypatch.setattr(sys, "stderr", sys.stdout)  # to see their order
    sweep = "run --config-dir conf -m experiment=score data=folder data.path=gathers"
    assert not torchsep(f"{sweep} method=mine seed=3,4,5")
    printed = capsys.readouterr().out
    assert printed.count("Warning: Seeds") == 1
    early = printed.index("Warning: Seeds 3 and 4 gave the same snr_db")
    assert printed[:early].count("MB at peak") == 2
    assert "data=unseen" in printed[early:].splitlines()[0]
    assert "The seeds changed nothing" in printed.splitlines()[-1]

    write("noisy.py", "import torch\ndef Noisy(): return lambda d, p: d - torch.rand(()) * p\n")
    write("conf/method/noisy.yaml", "_target_: noisy.Noisy\n")
    assert not torchsep(f"{sweep} method=noisy seed=3,4")
    assert "Warning" not in capsys.readouterr().out
