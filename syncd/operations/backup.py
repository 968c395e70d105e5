"""Restores a backup, also under a running daemon."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from syncd.setup import versions
from syncd.setup.loading import Setup
from syncd.store import agenda
from syncd.store.copying import backup, restoring
from syncd.store.database import WRITER, Database, Sql


@dataclass(frozen=True)
class Restored:
    taken_at: datetime
    links: int
    replaced: Path | None  # a backup of the state that was there, if there was any


def restore(
    setup: Setup, database: Database, path: Path, clock: Callable[[], datetime] = lambda: datetime.now(UTC)
) -> Restored:
    """One transaction. Workers wait only for its last part, and none is then in the middle of a slice."""
    with ExitStack() as locks, database.schema() as connection:  # the locks outlast the commit
        sql = Sql(connection.connection.driver_connection)  # type: ignore[arg-type]
        loaded = backup.load(path, connection, sql)
        for name in (*(f"lane {lane}" for lane in sorted(setup.lanes)), "publish", WRITER):
            locks.enter_context(database.lock(name, wait=True))
        now = clock()
        replaced = _save_present_state(database, sql, setup.config.home, now)
        unknown = restoring.open_writes(sql)
        _bring_forward(sql, loaded, setup)
        restoring.replace_state(sql, loaded)
        versions.adopt(sql, versions.versions_of(setup))
        restoring.join_anew(sql)
        for stream in setup.streams:
            # A write that the backup knows nothing of may still arrive, and would then be there twice.
            settle = setup.systems[stream[0]].settings.settle
            settled = (unknown[stream] or now) + settle if stream in unknown else datetime.fromtimestamp(0, UTC)
            agenda.hold_pushes(sql, *stream, at_least_until=settled)
    return Restored(loaded.taken_at, loaded.links, replaced)


def _save_present_state(database: Database, sql: Sql, home: Path, now: datetime) -> Path | None:
    if not sql.value("select exists (select from link)"):
        return None
    home.mkdir(mode=0o700, parents=True, exist_ok=True)
    path = home / f"replaced-{now:%Y%m%dT%H%M%S.%f}.backup"
    backup.write(database, path)
    return path


def _bring_forward(sql: Sql, loaded: backup.Manifest, setup: Setup) -> None:
    """Tells the backup what has happened since, as far as reading the systems could not."""
    for name, rules in setup.rules.items():
        kind, fields = rules.kind, rules.entity.fields
        references = {field.name for field in fields.values() if field.refs}
        plain = fields.keys() - references
        if kind.merges_by_field:
            if not kind.carries_file:  # a file is fetched from its author
                restoring.let_edits_beat_owed_values(sql, name)
            restoring.keep_later_values(sql, name, plain, references)
        if not kind.subject:  # the key of a price or stock is its product's record, which the backup may lack
            restoring.keep_later_records(sql, loaded, name, references, None if kind.merges_by_field else plain)
