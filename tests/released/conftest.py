import pytest

from syncd.daemon.logs import configure_logs
from tests.released.installation import Installation


@pytest.fixture
def installation(new_database, tmp_path, monkeypatch):
    """As the first release left it. No command of today's has opened its database yet."""
    with new_database(template="template0") as url:
        restored = Installation.restored(tmp_path, url)
        monkeypatch.syspath_prepend(tmp_path)
        yield restored
    configure_logs()  # the commands ran in this process, and left them at the debug level
