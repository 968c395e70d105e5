"""Copies all of syncd's state into another database, whatever the two servers' versions."""

from sqlmodel import SQLModel

from syncd.model.errors import SyncdError
from syncd.store import meters, tables
from syncd.store.database import Database

_SIGN_OF_LIFE = 10  # seconds
_TABLES = sorted(SQLModel.metadata.tables)
_SEQUENCES = ("id_block", "tick", f"{tables.Entry.__tablename__}_id_seq", "swept_id_seq")


def move(source: Database, target: Database) -> int:
    """Both are migrated, and the source stays as it is. Returns the number of links."""
    with source.transaction("ledger") as old, target.transaction("ledger") as new:
        if new.value("select exists (select from link) or exists (select from journal)"):
            raise SyncdError("the database at DATABASE_URL has been synced with already. Name an empty one.")
        if any(pulse.age < _SIGN_OF_LIFE for pulse in meters.pulses(old).values()):
            raise SyncdError("a daemon is using the embedded database. Stop it, wait ten seconds, and try again.")
        for table in _TABLES:
            new.run(f"delete from {table}")
            old.copy_to(new, table, [column.name for column in SQLModel.metadata.tables[table].columns])
        for sequence in _SEQUENCES:
            new.run(f"select setval('{sequence}', %(last)s)", last=old.value(f"select last_value from {sequence}"))
        return int(new.value("select count(*) from link"))
