"""`conf/` and `experiments/`. The wheel has them in this folder, and a checkout at its root."""

from pathlib import Path

_HERE = Path(__file__).resolve().parent
ROOT = _HERE if (_HERE / "conf").is_dir() else _HERE.parents[2]
CONF = ROOT / "conf"
__path__ = [str(ROOT)]


def names() -> list[str]:
    """Return every shipped experiment's name."""
    return sorted(path.stem for path in (CONF / "experiment").glob("*.yaml"))
