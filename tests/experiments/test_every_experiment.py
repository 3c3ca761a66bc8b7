"""Every file in conf/ is found here; there is no list to keep."""

import pytest
import yaml
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from experiments.harness import config
from experiments.harness.report import read_table
from experiments.harness.run import execute


@pytest.mark.parametrize("name", config.names())
def test_quick_run_fills_its_folder(name, tmp_path):
    for module in getattr(config.load(name), "REQUIRES", ()):
        pytest.importorskip(module)
    config.register()
    with initialize_config_dir(str(config.CONF), version_base="1.3"):
        composed = compose("config", [f"experiment={name}", "size=quick"])
        OmegaConf.resolve(compose("config", [f"experiment={name}", "size=paper"]))
    execute(name, composed, tmp_path)

    rows = read_table(tmp_path / "table.csv")
    assert rows
    assert "nan" not in {cell for row in rows for cell in row.values()}
    assert list(tmp_path.glob("*.png"))
    assert "${" not in (tmp_path / "config.yaml").read_text()
    record = yaml.safe_load((tmp_path / "run.yaml").read_text())
    assert record["seconds"] > 0
    assert record["peak_memory_mb"] > 50
