import pytest

from tests.running import isolate


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    yield from isolate(tmp_path, monkeypatch)
