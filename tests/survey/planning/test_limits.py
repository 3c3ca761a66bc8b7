"""The limits of containers and of Slurm, on a mock node of 64 cores and 256 GiB."""

import os
from pathlib import Path

import numpy as np
import proclimits
import pytest
import torch

from tests.io.files import noise
from tests.running import torchsep
from tests.survey.lines import towed, write_line
from torchsep.methods import Global
from torchsep.survey import Resources, plan_survey, separate_survey
from torchsep.survey.execution import run as running
from torchsep.survey.execution.pieces import torch_threads
from torchsep.survey.execution.workers import Workers
from torchsep.survey.planning import resources as planning
from torchsep.survey.planning.demultiple import within_memory
from torchsep.survey.planning.machine.limits import count_cores, memory_limit
from torchsep.survey.predict import plan_prediction

GIB = 2**30
NODE = 256 * GIB
EACH = 560_000_000

pytestmark = pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="mocks Linux")


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"{text}\n")


@pytest.fixture(autouse=True)
def node(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write({"meminfo": f"MemTotal: {NODE // 1024} kB", "online": "0-63"})
    for name in ("PROC_SELF_CGROUP", "PROC_SELF_MOUNTINFO", "PROC_MEMINFO", "SYS_CPU_ONLINE"):
        monkeypatch.setattr(f"proclimits._cgroup._{name}", tmp_path / name.split("_")[-1].lower())
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    proclimits.clear_cache()
    planning._warn.cache_clear()
    yield
    proclimits.clear_cache()


@pytest.fixture
def slurm(monkeypatch):
    def allot(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(f"SLURM_{name}", str(value))

    return allot


def version_2(level):
    mount = f"30 20 0:26 / {Path.cwd()}/v2 rw - cgroup2 cgroup2 rw"
    write({"cgroup": "0::/job/step", "mountinfo": mount})
    loose = {"cpu.max": "max 100000", "memory.max": "max", "memory.current": 0}
    write({f"v2/{at}/{name}": x for at in ("job", "job/step") for name, x in loose.items()})
    write({f"v2/{level}/cpu.max": "150000 100000", f"v2/{level}/memory.max": 2 * GIB})


def version_1(level):
    mounts = (f"30 20 0:26 / {Path.cwd()}/{x} rw - cgroup cgroup rw,{x}" for x in ("cpu", "memory"))
    write({"cgroup": "4:memory:/job/step\n1:cpu:/job/step", "mountinfo": "\n".join(mounts)})
    for at in (".", "job", "job/step"):
        write({f"cpu/{at}/cpu.cfs_quota_us": 150000 if at == level else -1})
        write({f"cpu/{at}/cpu.cfs_period_us": 100000})
        write({f"memory/{at}/memory.limit_in_bytes": 2 * GIB if at == level else 2**63 - 4096})
        write({f"memory/{at}/memory.usage_in_bytes": 0})


@pytest.mark.parametrize("version", [version_1, version_2])
@pytest.mark.parametrize("level", [".", "job", "job/step", "another"])
def test_a_cgroups_limit_counts_on_any_ancestor(version, level):
    version(level)
    expected = (64, NODE) if level == "another" else (2, 2 * GIB)
    assert (count_cores(), memory_limit()) == expected


def test_the_tightest_limit_wins(slurm, monkeypatch):
    version_2("job")
    slurm(CPUS_PER_TASK=8, MEM_PER_NODE=1024)
    assert (count_cores(), memory_limit()) == (2, GIB)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {5})
    assert count_cores() == 1


@pytest.mark.parametrize(
    ("variables", "cores", "memory"),
    [
        ({"CPUS_PER_TASK": 2, "CPUS_ON_NODE": 8, "MEM_PER_CPU": 1024}, 2, 2 * GIB),
        ({"CPUS_ON_NODE": 8, "MEM_PER_CPU": "512M"}, 8, 4 * GIB),
        ({"CPUS_PER_TASK": 0, "CPUS_ON_NODE": " 3 ", "MEM_PER_NODE": 0}, 3, NODE),
        ({"CPUS_PER_TASK": 500, "MEM_PER_NODE": "1T"}, 64, NODE),
        ({"MEM_PER_NODE": "1.5g"}, 64, 1.5 * GIB),
        ({"MEM_PER_NODE": "2GB"}, 64, 2 * GIB),
        ({"MEM_PER_NODE": "1048576K"}, 64, GIB),
        *(
            ({"CPUS_PER_TASK": rubbish, "MEM_PER_NODE": rubbish, "MEM_PER_CPU": rubbish}, 64, NODE)
            for rubbish in ("", "-2", "2(x3)", "nan", "²", "9" * 5000)
        ),
    ],
)
def test_slurms_variables(variables, cores, memory, slurm):
    slurm(**variables)
    assert (count_cores(), memory_limit()) == (cores, memory)


@pytest.mark.parametrize(
    ("cores", "given", "each", "processes", "warning"),
    [
        (2, {}, EACH, 2, ""),
        (16, {}, EACH, 3, ""),
        (2, {"threads": 2}, EACH, 1, ""),
        (2, {"threads": 4}, EACH, 1, "Give fewer --threads"),
        (2, {"workers": 3}, EACH, 3, "asks for 3 cores and may use 2"),
        (16, {"workers": 5}, EACH, 5, "5 processes may need 2.8GB, more than the 2.1GB"),
        (16, {"memory": "4GB"}, EACH, 7, "give --workers 3"),
        (2, {"memory": "8GB"}, EACH, 2, "--memory 8GB is more than the 2.1GB"),
        (2, {}, 3 * GIB, 1, "give --memory 2.1GB"),
        (2, {"memory": "8GB", "scheduler": "elsewhere"}, 3 * GIB, 1, ""),
        (2, {"memory": "8GB", "device": "cuda"}, 3 * GIB, 1, ""),
    ],
)
def test_defaults_yield_and_choices_are_warned_of_once(
    cores, given, each, processes, warning, slurm, caplog
):
    slurm(CPUS_PER_TASK=cores, MEM_PER_NODE=2048)
    for _ in range(2):
        assert planning.count_processes(Resources(**given), 100, each) == processes
    assert len(caplog.messages) == bool(warning)
    assert warning in caplog.text


@pytest.mark.parametrize(
    "command",
    ["separate line.sgy line.sgy --method global", "demultiple line.sgy", "predict line.sgy"],
)
@pytest.mark.parametrize("limit", [{"CPUS_PER_TASK": 2}, {"MEM_PER_NODE": 1400}], ids=str)
def test_every_command_follows_the_limits(command, limit, slurm, monkeypatch):
    counts = []

    def stop(count):
        counts.append(count)
        raise KeyboardInterrupt

    write_line("line.sgy", towed())
    monkeypatch.setattr(running, "Workers", stop)
    slurm(**limit)
    torchsep(f"{command} -o out.sgy")
    assert counts == [2]


def test_tiles_and_tasks_do_not_follow_the_machine(slurm):
    write_line("line.sgy", towed())
    line = plan_prediction("line.sgy")
    budget = within_memory(line, Resources()).budget
    np.save("data.npy", noise(160, 400))
    plan = plan_survey("data.npy", "data.npy")
    slurm(MEM_PER_NODE="0.5G")
    assert within_memory(line, Resources(memory="1GB")).budget < budget
    assert within_memory(line, Resources()).budget == budget
    assert len(Resources(memory="0.5GiB").tiling(plan.gathers[0])) > 1
    assert separate_survey(plan, Global(), "out.npy").pieces == 1


def test_torch_keeps_to_the_cores_between_pieces(slurm):
    slurm(CPUS_PER_TASK=2)
    with torch_threads(5):
        with Workers(1):
            assert torch.get_num_threads() == 2
        assert torch.get_num_threads() == 5
