"""Tuning, verdicts, and the script that writes results into the manual."""

import pytest
import torch
from PIL import Image

from benchmarks.timing import save
from scripts import reproduce
from tests.running import write
from torchsep.methods import Threshold
from torchsep.sweeps import shipped
from torchsep.sweeps.scoring import Case
from torchsep.sweeps.support.claims import beats
from torchsep.sweeps.support.tuning import climb, others, tune
from torchsep.synthetic import crossing_events, overlapping_shot

LADDERS = {"a": range(9), "b": range(9)}


def test_a_search_follows_a_slanting_ridge_and_keeps_to_its_moves():
    def height(options):
        a, b = (({"a": 0, "b": 0} | options)[key] for key in "ab")
        return -((a - 6) ** 2) - (b - a + 3) ** 2 / 2

    assert climb(height, {"a": 0, "b": 0}, LADDERS, 20) == {"a": 6, "b": 3}
    assert climb(height, {"a": 0, "b": 0}, LADDERS, 2) == {"a": 2}


def test_tuning_finds_a_known_strength():
    data, prediction = torch.randn(2, 8, 24)
    answer = Threshold(strength=1.8, frame="identity")(data, prediction).primaries
    case = Case("known", data, prediction, answer)
    best = tune(lambda **options: Threshold(frame="identity", **options), [case], 20)
    assert (str(best), best.method.strength) == ("strength 1.8", 1.8)


@pytest.mark.parametrize("data", [overlapping_shot, crossing_events])
def test_the_scored_gather_is_never_tuned_on(data):
    scored = data()
    lessons = others(data, scored, 2)
    assert len(lessons) == 2
    assert not any(torch.equal(lesson.prediction, scored.prediction) for lesson in lessons)


@pytest.mark.parametrize(
    ("claimed", "verdict"),
    [(11, "holds"), (10.2, "a tie"), (9.8, "a tie"), (9, "does not hold")],
)
def test_a_small_margin_is_a_tie(claimed, verdict):
    assert beats("It wins", claimed, 10.0)["verdict"] == verdict


def test_a_page_gets_its_own_experiments_tables_and_pictures(tmp_path):
    write("runs/one/run.yaml", "experiment: one\n")
    write("runs/one/table.csv", "case,snr_db,options\na|b,12.345,\n")
    Image.new("RGB", (2600, 100), "red").save("runs/one/shot.png")
    other = "<!-- two/table -->\nkept\n<!-- end -->\n![](images/papers/one-shot.png)\n"
    write("docs/page.md", f"Text\n<!-- one/table -->\nstale\n<!-- end -->\n{other}")
    page, table = tmp_path / "docs/page.md", "| Case | SNR (dB) |\n| --- | --- |\n| a\\|b | 12.3 |"

    for _ in range(2):
        reproduce.rewrite(page, "one", tmp_path / "runs", tmp_path / "docs")
        assert page.read_text() == f"Text\n<!-- one/table -->\n\n{table}\n\n<!-- end -->\n{other}"
    assert Image.open("docs/images/papers/one-shot.png").size == (1300, 50)


def test_a_page_may_take_some_columns_of_a_benchmark(tmp_path):
    save([{"shape": (2, 3), "a_db": 1.26, "seconds": 0.5}], tmp_path / "benchmark_one")
    for ending, row in {"db": "| 2 x 3 | 1.3 |", "-db": "| 2 x 3 | 0.500 |"}.items():
        write("page.md", f"<!-- benchmark_one/table:{ending} -->\n<!-- end -->")
        reproduce.rewrite(tmp_path / "page.md", "benchmark_one", tmp_path, tmp_path)
        assert row in (tmp_path / "page.md").read_text().splitlines()


def test_every_papers_experiment_has_a_page():
    pages = (reproduce.ROOT / "docs/papers").glob("*.md")
    quoted = {name for page in pages for name in reproduce.quoted(page.read_text("utf-8"))}
    authors = ("herrmann", "kumar", "pham", "saab", "shahidi")
    assert quoted == {name for name in shipped.names() if name.startswith(authors)}


def test_a_failed_run_is_named_and_does_not_stop_the_others(tmp_path, monkeypatch):
    blocks = "<!-- a/table -->\nstale\n<!-- end -->\n<!-- b/table -->\nstale\n<!-- end -->\n"
    write("docs/page.md", blocks)
    for name in "ab":
        write(f"outputs/papers/{name}/table.csv", f"case\nfrom {name}\n")
    monkeypatch.setattr(reproduce, "ROOT", tmp_path)
    monkeypatch.setattr(reproduce, "run", lambda name, _: name == "b")
    monkeypatch.setattr("sys.argv", ["reproduce"])

    with pytest.raises(SystemExit, match=r"unchanged: a$"):
        reproduce.main()
    page = (tmp_path / "docs/page.md").read_text()
    assert "from b" in page
    assert "from a" not in page
