"""Tiny files in place of those that the manual takes a reader to have.

A command may read these, and what its own page shows or makes. Any other name is a mistake.
"""

import runpy
import shutil
from pathlib import Path

import numpy as np

from tests.io.files import noise, write_segy, write_su
from tests.running import write, write_lab
from torchsep.methods import Bayesian
from torchsep.synthetic import quick_line
from torchsep.training import Unrolled, save_checkpoint

COPIES = {
    "shots.sgy": ["line1.sgy", "line2.sgy", "line 7 [raw].sgy", "survey.sgy"],
    "lab.py": ["code/lab.py"],
    "conf/method/gain.yaml": ["best.yaml"],
    "weights.pt": ["first.pt", "second.pt"],
    "outputs/train/TIME/weights.pt": ["outputs/train/TIME/checkpoint.pt"],
}


def tiny_line(*_, **__):
    """Eight shots are the fewest that make a line."""
    return quick_line(3, shape=(8, 8, 128))


def write_all(shown):
    """Fill the current folder. `shown` has the text of each file that some page prints."""
    _write_traces()
    write_lab(gathers=4)
    Path("gathers").rename("DIR")
    Path("lab.py").rename("mine.py")
    write("conf/method/mine.yaml", "_target_: mine.Mine\n")
    for name, text in shown.items():
        write(name, text)
    save_checkpoint(runpy.run_path("unet.py", run_name="unet")["UNet"](), "weights.pt")
    write_network("outputs/train/TIME/weights.pt")
    (2000 + 100 * noise(601, 221)).tofile("marmousi.f32")
    for source, names in COPIES.items():
        for name in names:
            copy(source, name)


def write_network(name):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    save_checkpoint(Unrolled(Bayesian(iterations=2)), name)


def copy(source, name):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, name)


def _write_traces():
    line = tiny_line()
    shot, channel = np.indices(line.data.shape[:2]).reshape(2, -1)
    sources, offsets = line.sources.numpy()[shot], line.offsets.numpy()[channel]
    numbers = {"fldr": 1 + shot, "tracf": 1 + channel}
    places = {"offset": offsets, "scalco": -10, "sx": 10 * sources, "gx": 10 * (sources + offsets)}
    headers = numbers | places | {"swdep": 150}
    data, multiples = (x.flatten(0, 1).numpy() for x in (line.data, line.data - line.primaries))
    write_segy("shots.sgy", data, headers)
    write_segy("srme.sgy", multiples, headers)
    write_su(Path("line.su"), data, headers)
    Path("shots").mkdir()
    for number in np.unique(shot):
        own = {key: values[shot == number] for key, values in numbers.items()}
        write_segy(f"shots/shot{number + 1}.sgy", data[shot == number], own)
