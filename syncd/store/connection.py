"""One connection to Postgres: its address, the settings of its session, and noticing when its server falls silent."""

import re
import time
from collections.abc import Generator, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import psycopg
from psycopg.adapt import Loader
from psycopg.conninfo import conninfo_to_dict

from syncd.model import wire
from syncd.model.errors import ConfigError

SILENT_SECONDS = 10.0  # after so long without a word, the server is asked whether it is still at the statement
_DEFAULTS = {"connect_timeout": 10, "application_name": "syncd", "client_encoding": "utf8"}
# The system's own default notices a vanished host after two hours.
_KEEPALIVES = {"keepalives_idle": 10, "keepalives_interval": 5, "keepalives_count": 3, "tcp_user_timeout": 25_000}
_SESSION = (
    # Locks die with their connection, so the server must notice a vanished host. It sends no keepalive while a reply
    # is unacknowledged, such as the one that grants a lock.
    "set tcp_keepalives_idle = 10; set tcp_keepalives_interval = 5; set tcp_keepalives_count = 3;"
    "set tcp_user_timeout = '25s';"
    # A frozen process answers keepalives, and would keep the writer's lock for ever.
    "set idle_in_transaction_session_timeout = '5min';"
    # A lock's connection is idle for as long as a system takes to answer. Older servers lack some of these.
    "select set_config(name, '0', false) from pg_settings"
    " where name in ('idle_session_timeout', 'statement_timeout', 'lock_timeout', 'transaction_timeout');"
    # Under a stricter level, a writer that has waited for its turn would not see what the one before it stored.
    "set default_transaction_isolation = 'read committed';"
    # An intent must be on disk before its write is sent.
    "select set_config('synchronous_commit', 'on', false) where current_setting('synchronous_commit') = 'off';"
    # The driver reads no other style, and array literals are spelt for this kind of string.
    "set datestyle = iso; set standard_conforming_strings = on;"
    # A plan that was made while the tables were empty would be kept all through a first sync.
    "set plan_cache_mode = force_custom_plan; set jit = off;"
    # The same goes for statistics, which lag behind a first sync and never reach the temporary tables of a plan.
    "set enable_seqscan = off;"
    # For the ids that a sweep has met.
    "set work_mem = '64MB'"
)
T = TypeVar("T")


class Driver(psycopg.Connection[Any]):
    """Gives up on a server that is frozen or cut off. A statement that only takes long may take as long as it needs."""

    address: Mapping[str, Any] = {}
    backend: int | None = None  # the server's process. Without it, silence alone is reason enough to give up

    def wait(self, gen: Generator[Any, Any, T], *arguments: Any, **options: Any) -> T:
        return super().wait(self._watched(gen), *arguments, **options)

    def _watched(self, exchange: Generator[Any, Any, T]) -> Generator[Any, Any, T]:
        """The driver resumes this whenever the socket is ready, and with nothing ten times a second."""
        heard_at, is_lost = time.monotonic(), False
        try:
            wanted = next(exchange)
            while True:
                if ready := (yield wanted):
                    heard_at, is_lost = time.monotonic(), False
                elif is_lost:  # only now, since the answer may have come while we asked
                    self.pgconn.finish()
                    raise psycopg.OperationalError("it has fallen silent in the middle of a statement")
                elif time.monotonic() - heard_at > SILENT_SECONDS:
                    is_lost, heard_at = not self._is_being_served(), time.monotonic()
                wanted = exchange.send(ready)
        except StopIteration as end:
            result: T = end.value
            return result

    def _is_being_served(self) -> bool:
        if self.backend is None:
            return False
        busy = "select true from pg_stat_activity where pid = %s and coalesce(state, '') not like 'idle%%'"
        try:
            with connect_plainly(self.address) as second:
                return second.execute(busy, [self.backend]).fetchone() is not None
        except psycopg.OperationalError as error:
            return bool(re.search("too many (clients|connections)|connection slots", str(error)))


def parse_url(url: str) -> dict[str, Any]:
    # A bare / or @ in the password would make part of it the host, which a failure to connect then prints.
    pattern = r"postgres(?:ql)?(?:\+\w+)?(://(?:[^/@]*@)?[^@?]*(?:\?\w+=.*)?)"
    with suppress(psycopg.ProgrammingError):
        if found := re.fullmatch(pattern, url.strip(), re.IGNORECASE):
            given = conninfo_to_dict(f"postgresql{found[1]}")
            of_several = {"target_session_attrs": "read-write"} if "," in str(given.get("host")) else {}
            return {**_DEFAULTS, **_KEEPALIVES, **of_several, **given}
    raise ConfigError(
        "DATABASE_URL is no Postgres address. It looks like postgresql://user:password@host:5432/name, "
        "with a / or @ in the password written as %2F or %40."
    )


def connect_plainly(address: Mapping[str, Any]) -> Driver:
    """It leaves nothing behind in its session, which a pooler may pass on to somebody else."""
    return Driver.connect(**address, autocommit=True, prepare_threshold=None)


def connect(address: Mapping[str, Any], autocommit: bool = True) -> Driver:
    driver = Driver.connect(**address, autocommit=True)
    try:
        for type_ in ("json", "jsonb"):
            driver.adapters.register_loader(type_, _JsonLoader)
        [(driver.backend,)] = driver.execute(f"select pg_backend_pid(); {_SESSION}").fetchall()
    except BaseException:
        driver.close()
        raise
    driver.address, driver.autocommit = address, autocommit
    return driver


class _JsonLoader(Loader):
    """Reads the fractions in JSON as Decimal. The driver's own loader would make floats of them."""

    load = staticmethod(wire.decode)  # type: ignore[assignment]
