import pytest
from structlog.testing import capture_logs

from syncd.config.files import warn_once


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(text, name="f.yaml", encoding="utf-8"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(text.encode(encoding) if isinstance(text, str) else text)
        return tmp_path / name

    return write


@pytest.fixture
def warned():
    warn_once.cache_clear()
    with capture_logs() as entries:
        yield entries
