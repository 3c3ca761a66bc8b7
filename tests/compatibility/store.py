"""Write a release's snapshot and stored files: `python -m tests.compatibility.store FOLDER`.

Run it in a checkout of the release, once. The files are never written again.
"""

import json
import shutil
import subprocess
import sys
from contextlib import chdir, suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
import torch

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


def separate(arguments):
    with suppress(SystemExit):
        main(["separate", *arguments.split()])


def store_runs():
    primaries, multiples = scenes.waves(2, 40, 140).float().numpy()
    np.save("data.npy", primaries + multiples)
    np.save("prediction.npy", -3 * multiples)
    write_segy("shots.sgy", (primaries + multiples)[:24, :48], shot_headers(3, 8))
    write_segy("multiples.sgy", multiples[:24, :48], shot_headers(3, 8))
    for name, text in scenes.CONFIGS.items():
        Path(name).write_text(text)
    separate("shots.sgy multiples.sgy -o finished.sgy --config named.yaml")

    def stop(done, _):
        if done == 2:
            raise KeyboardInterrupt

    for arguments in scenes.RUNS.values():
        with patch("torchsep.cli.report.progress") as progress:
            progress.return_value.__enter__.return_value = stop
            progress.return_value.__exit__.return_value = False
            separate(arguments)


def store_sweep(root):
    command = [sys.executable, "-m", "experiments", *SWEEP.split(), "hydra.sweep.dir=multirun"]
    subprocess.run(command, cwd=root, check=True)
    for job in "01":
        Path("sweep", job, ".hydra").mkdir(parents=True)
        for name in ("run.yaml", "config.yaml", "table.csv", ".hydra/overrides.yaml"):
            shutil.copy(root / "multirun" / job / name, Path("sweep", job, name))


if __name__ == "__main__":
    root, folder = Path.cwd(), Path(sys.argv[1])
    folder.mkdir()
    with chdir(folder):
        store_surface(root)
        store_runs()
        store_auto()
        store_sweep(root)
        results = {name: scenes.layout(frame) for name, frame in scenes.frames()}
        results["network"] = store_training()
        results["salt"] = salt_line(**scenes.SALT, cache=".").data
        torch.save(results, "results.pt")
