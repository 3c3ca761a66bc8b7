"""Write a release's snapshot and stored files: `python -m tests.compatibility.store FOLDER`.

Run it in a checkout of the release, once. The files are never written again.
"""

import json
import shutil
import subprocess
import sys
from contextlib import chdir, suppress
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import torch
import yaml

from tests.compatibility import scenes, surface
from tests.io.files import shot_headers, write_segy
from torchsep.cli import main
from torchsep.methods import Auto
from torchsep.methods.auto.method import SHIPPED_WEIGHTS
from torchsep.synthetic import salt_line
from torchsep.training import train

SWEEP = "--multirun experiment=herrmann_moveout data.traces=16 data.samples=64 seed=0,1"


def store_surface(root):
    snapshot = {
        "names": {name: surface.describe(name) for name in surface.public_names()},
        "commands": surface.commands(),
        "configs": surface.config_keys(root),
    }
    groups = (
        f'"{group}": {{\n' + ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in rows.items()) + "\n}"
        for group, rows in snapshot.items()
    )
    Path("surface.json").write_text("{" + ",\n".join(groups) + "}\n")


def store_training():
    def stop(step, _):
        if step == 99:
            raise KeyboardInterrupt

    network, gathers = scenes.network(), scenes.gathers()
    with suppress(KeyboardInterrupt):
        train(network, gathers, **scenes.TRAINING, checkpoint="checkpoint.pt", callback=stop)
    return network(*gathers[0][:2]).primaries.detach()


def store_auto():
    shutil.copy(SHIPPED_WEIGHTS, "auto-weights.pt")
    torch.save({name: scenes.separated(Auto(), name) for name in scenes.AUTO}, "auto-results.pt")


def command(arguments):
    with suppress(SystemExit):
        main(arguments.split())


def stopped(arguments, pieces):
    def stop(done, _):
        if done == pieces:
            raise KeyboardInterrupt

    with patch("torchsep.cli.report.progress") as progress:
        progress.return_value.__enter__.return_value = stop
        progress.return_value.__exit__.return_value = False
        command(arguments)


def store_runs():
    primaries, multiples = scenes.waves(2, 40, 140).float().numpy()
    np.save("data.npy", primaries + multiples)
    np.save("prediction.npy", -3 * multiples)
    write_segy("shots.sgy", (primaries + multiples)[:24, :48], shot_headers(3, 8))
    write_segy("multiples.sgy", multiples[:24, :48], shot_headers(3, 8))
    for name, text in scenes.CONFIGS.items():
        Path(name).write_text(text)
    command("separate shots.sgy multiples.sgy -o finished.sgy --config named.yaml")
    for arguments in scenes.RUNS.values():
        stopped(f"separate {arguments}", 2)


def store_lines():
    line = scenes.line()
    line.save("line.sgy")
    few = replace(line, data=line.data[:3], sources=line.sources[:3])
    few.save("lone.sgy")
    headers = {"cdp": np.repeat([7, 8, 9], 10), "offset": np.tile(-line.offsets.numpy(), 3)}
    write_segy("midpoints.sgy", few.data.flatten(0, 1).numpy(), headers)
    command("demultiple lone.sgy -o lone-finished.sgy --method windowed")
    for arguments in scenes.LINES.values():
        stopped(f"demultiple {arguments}", 1)


def store_sweep(root):
    words = [sys.executable, "-m", "torchsep", "run", *SWEEP.split(), "hydra.sweep.dir=multirun"]
    subprocess.run(words, cwd=root, check=True)
    unwanted = shutil.ignore_patterns("*.png", "*.log", "hydra.yaml", "multirun.yaml")
    shutil.copytree(root / "multirun", "sweep", ignore=unwanted)
    for path in Path("sweep").glob("*/.inputs.yaml"):
        # In a checkout the experiments count as the user's code. An installed release notes none.
        path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text()) | {"code": {}}))


if __name__ == "__main__":
    root, folder = Path.cwd(), Path(sys.argv[1])
    folder.mkdir()
    with chdir(folder):
        store_surface(root)
        store_runs()
        store_lines()
        store_auto()
        store_sweep(root)
        results = {name: scenes.layout(frame) for name, frame in scenes.frames()}
        results["network"] = store_training()
        results["salt"] = salt_line(**scenes.SALT, cache=".").data
        torch.save(results, "results.pt")
