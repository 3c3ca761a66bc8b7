"""Every file in conf/experiment/ is run here, and needs a function of its name in `findings`."""

from pathlib import Path

import pytest
import yaml

from tests.experiments import findings
from tests.running import torchsep
from torchsep.sweeps import shipped
from torchsep.sweeps.runner.files import read_table
from torchsep.sweeps.runner.targets import locate

UNSCORED = {"field", "herrmann_sparsity", "leaderboard", "pham_table1", "shahidi_symbol"}


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped.names())
def test_quick_run_fills_its_folder_and_makes_its_finding(name):
    for module in getattr(locate(f"experiments.{name}"), "REQUIRES", ()):
        pytest.importorskip(module)
    assert not torchsep(f"run experiment={name} size=paper --cfg job --resolve")
    assert not torchsep(f"run experiment={name} hydra.run.dir=.")

    rows = read_table(Path("table.csv"))
    assert rows
    assert "nan" not in {cell for row in rows for cell in row.values()}
    assert list(Path().glob("*.png"))
    assert "${" not in Path("config.yaml").read_text()
    record = yaml.safe_load(Path("run.yaml").read_text())
    assert record["seconds"] > 0
    assert record["peak_memory_mb"] > 50
    assert (record["score"] is None) == (name in UNSCORED)
    getattr(findings, name)()
