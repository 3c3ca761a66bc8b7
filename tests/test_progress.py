import numpy as np

from torchsep.prediction import Shots
from torchsep.prediction.pool import Step
from torchsep.progress import progress
from torchsep.survey.jobs.pool import WHOLE, Progress


def test_a_log_says_how_much_time_is_left(capsys, monkeypatch):
    clock = [0]
    monkeypatch.setattr("rich.console.monotonic", lambda: clock[0])
    with progress("Working", "Done", as_share=True) as show:
        for done in range(0, 101, 5):
            clock[0] = 6 * done
            show(done, 100)
    lines = capsys.readouterr().err.splitlines()
    assert lines[5] in {f"Done 60%, about 0:0{left} left" for left in ("3:40", "4:00")}
    assert lines[-1] == "Done 100%"


def test_every_step_moves_the_bar_and_the_fits_matter_less_on_a_long_line():
    def figures(shots):
        shown = {}
        line = Shots.of(np.ones((shots, 2, 16)), 25.0 * np.arange(shots), [-50, -75], 0.004)
        bar = Progress(lambda done, _, step: shown.update({step: done}), [line])
        in_3d = {Step.CLEAN, Step.TRACK, Step.SPLIT, Step.EXCERPT}
        for step in (x for x in Step if x not in in_3d):
            bar(0, step, 0, 1)
            bar(0, step, 1, 1)
        return shown

    short, long = figures(40), figures(4000)
    assert sorted(set(short.values())) == list(short.values())
    assert short[Step.SUBTRACT] == long[Step.SUBTRACT] == WHOLE
    fits = [x[Step.MEND_FAR] - x[Step.FILL] for x in (short, long)]
    assert fits[0] > 20 * fits[1] > 0
