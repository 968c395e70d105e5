"""Where Postgres and the broker are: at the given address, or embedded under the home folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from syncd.daemon.embedded.membership import joined
from syncd.daemon.embedded.postgres import PORT, ROLE, Postgres
from syncd.daemon.embedded.valkey import Valkey


@contextmanager
def database_url(home: Path, given: str | None) -> Iterator[str]:
    if given:
        yield given
        return
    with joined(Postgres(home.absolute())) as socket:
        yield f"postgresql://{ROLE}@/postgres?host={quote(str(socket.parent))}&port={PORT}"


@contextmanager
def broker_url(home: Path, given: str | None) -> Iterator[str]:
    if given:
        yield given
        return
    with joined(Valkey(home.absolute())) as socket:
        yield f"redis+socket://{socket}"
