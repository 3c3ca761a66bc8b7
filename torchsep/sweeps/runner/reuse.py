"""A sweep that is run again keeps its finished jobs, and loses no earlier result."""

import hashlib
import os
import shutil
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

import yaml

from torchsep.sweeps.runner import inputs
from torchsep.sweeps.runner.files import as_yaml, read_yaml, write_text
from torchsep.sweeps.runner.job import Job
from torchsep.sweeps.runner.sweep import LEDGER, VERSION

_INPUTS = ".inputs.yaml"


def run_once(job: Job, sweep: Path) -> float | None:
    """Fill the job's folder, from the same job of an earlier run if there is one.

    Return its score.
    """
    config = yaml.safe_load(as_yaml(job.config))
    code, data = inputs.code(job), inputs.data(job)
    if not _holds(job.folder, job.name, config, data):
        _set_aside(job.folder, sweep, keep=[Path(path).resolve() for path in data])
        if not _fetch(job, sweep, config, data):
            job.run()
            code |= inputs.code(job) | inputs.weights()
            record = {"version": VERSION, "torchsep": inputs.release(), "code": code, "data": data}
            write_text(as_yaml(record), job.folder / _INPUTS)
            _note(job.folder, sweep)
            return read_yaml(job.folder / "run.yaml")["score"]
    print(f"{job.name}: finished already, in {job.folder}")
    if read_yaml(job.folder / _INPUTS).get("torchsep") != inputs.release():
        print(
            "torchsep has changed since, so its result may differ now. To run the job anew, give "
            "another hydra.sweep.dir."
        )
    return read_yaml(job.folder / "run.yaml").get("score")


def _holds(folder: Path, name: str, config: dict[str, Any], data: dict[str, str]) -> bool:
    """Whether the folder has this job finished, on the code and data that are there now."""
    record, stored = read_yaml(folder / "run.yaml"), read_yaml(folder / "config.yaml")
    if record.get("experiment") != name or not (folder / "table.csv").is_file():
        return False
    if "score" not in record:  # of version 0.1, which had fewer settings and noted no inputs
        settings = config["experiment"] | stored.get("experiment", {})
        return stored | {"experiment": settings} == config
    used = read_yaml(folder / _INPUTS)
    if stored != config or not used:
        return False
    changed = [path for path, old in used["code"].items() if inputs.digest(Path(path)) != old]
    changed += [path for path in data | used["data"] if data.get(path) != used["data"].get(path)]
    if changed:
        print(f"{changed[0]} has changed since the job in {folder} ran, so it runs again.")
    return not changed


def _fetch(job: Job, sweep: Path, config: dict[str, Any], data: dict[str, str]) -> bool:
    """Copy the job's results from another folder of the sweep. Return whether there were any."""
    if place := read_yaml(_entry(sweep, config)).get("folder"):
        with suppress(OSError), redirect_stdout(None):  # a job beside this one may be moving them
            if _holds(sweep / place, job.name, config, data):
                for path in _results(sweep / place):
                    copy = shutil.copytree if path.is_dir() else shutil.copy2
                    copy(path, job.folder / path.name)
                return _holds(job.folder, job.name, config, data)
    return False


def _set_aside(folder: Path, sweep: Path, keep: list[Path]) -> None:
    """Move what another job left in this one's folder to `earlier/`, but for its inputs."""
    if not (folder / "config.yaml").is_file() or sweep not in folder.parents:
        return
    left = [path for path in _results(folder) if not any(p.is_relative_to(path) for p in keep)]
    if [path.name for path in left] == ["config.yaml"]:
        return
    place = sweep / "earlier" / f"{folder.name}-{uuid4().hex[:6]}"
    place.mkdir(parents=True)
    for path in left:
        path.rename(place / path.name)
    if (place / "run.yaml").is_file():
        _note(place, sweep)
    print(f"What was in {folder} is now in {place}")


def _results(folder: Path) -> list[Path]:
    """Hydra has written its own files for the new job already."""
    return [path for path in folder.iterdir() if path.name != ".hydra" and path.suffix != ".log"]


def _note(folder: Path, sweep: Path) -> None:
    """Record where the results of the folder's config are."""
    entry = _entry(sweep, read_yaml(folder / "config.yaml"))
    write_text(as_yaml({"folder": os.path.relpath(folder, sweep)}), entry)


def _entry(sweep: Path, config: dict[str, Any]) -> Path:
    key = hashlib.sha256(yaml.safe_dump(config, sort_keys=True).encode()).hexdigest()
    return sweep / LEDGER / "finished" / f"{key[:32]}.yaml"
