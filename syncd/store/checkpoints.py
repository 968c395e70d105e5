"""How far each entity has been read in each system."""

from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import insert, update
from sqlmodel import col

from syncd.store.database import Sql
from syncd.store.tables import Checkpoint

_STREAM = "system = %(system)s and entity = %(entity)s"


def load(sql: Sql, system: str, entity: str) -> Checkpoint:
    [row] = sql.rows(f"select * from checkpoint where {_STREAM}", system=system, entity=entity)
    return Checkpoint(**row._asdict())


def load_all(sql: Sql) -> dict[tuple[str, str], Checkpoint]:
    return {(row.system, row.entity): Checkpoint(**row._asdict()) for row in sql.rows("select * from checkpoint")}


def versions(sql: Sql) -> dict[tuple[str, str], Any]:
    return {(row.system, row.entity): row.version for row in sql.rows("select system, entity, version from checkpoint")}


def swept(sql: Sql) -> set[tuple[str, str]]:
    return {
        (row.system, row.entity) for row in sql.rows("select system, entity from checkpoint where swept_at is not null")
    }


def add(sql: Sql, checkpoint: Checkpoint) -> None:
    sql.connection.execute(insert(Checkpoint).values(checkpoint.model_dump()))


def change(sql: Sql, checkpoint: Checkpoint, **columns: Any) -> None:
    """Sets only these columns, since a tick may be setting others."""
    same = (col(Checkpoint.system) == checkpoint.system, col(Checkpoint.entity) == checkpoint.entity)
    sql.connection.execute(update(Checkpoint).where(*same).values(columns))
    checkpoint.sqlmodel_update(columns)


def request_reads(sql: Sql, system: str, now: datetime, sweep: timedelta, urgent: bool) -> None:
    """Unless it is `urgent`, what is costly to read gets its rest."""
    sql.run(
        """update checkpoint set read_due = true,
               sweep_due = sweep_due or coalesce(not reading and swept_at <= %(old)s, false)
           where system = %(system)s and (%(urgent)s or rest_until is null or rest_until <= %(now)s)""",
        system=system,
        now=now,
        old=now - sweep,
        urgent=urgent,
    )


def forget_swept(sql: Sql, system: str, entity: str) -> None:
    sql.run(f"delete from swept where {_STREAM}", system=system, entity=entity)


def add_swept(sql: Sql, system: str, entity: str, remote_ids: list[str]) -> None:
    statement = "insert into swept (system, entity, remote_ids) values (%(system)s, %(entity)s, %(ids)b::text[])"
    sql.run(statement, system=system, entity=entity, ids=remote_ids)


def recheck_unswept(sql: Sql, system: str, entity: str) -> None:
    """Absence from a list is no deletion: each row that the sweep did not meet is asked for by id."""
    sql.run(
        f"""update link set recheck = true where {_STREAM} and absent is distinct from 'replaced'
            and remote_id = any(array(
                select remote_id from link where {_STREAM} and absent is null and remote_id is not null
                and not incidental except select unnest(remote_ids) from swept where {_STREAM}))""",
        system=system,
        entity=entity,
    )
    forget_swept(sql, system, entity)


def forget_fields(sql: Sql, system: str, entity: str, names: Collection[str]) -> None:
    """The next read of these fields is then a first match, and no edit."""
    columns = ", ".join(
        f"{column} = {column} - %(names)s::text[]" for column in ("fresh", "seen", "agreed", "unconfirmed")
    )
    sql.run(
        f"update link set {columns}, problems = problems - %(topics)s::text[] where {_STREAM}",
        system=system,
        entity=entity,
        names=list(names),
        topics=[f"field {name}" for name in names],
    )


def reconsider(sql: Sql, system: str, entity: str, repeat_refused: bool) -> None:
    """After a change of rules, anything may be owed, and a refusal's cause may be gone."""
    refused = "null" if repeat_refused else "refused"
    statement = f"update link set merge_due = true, refused = {refused} where {_STREAM} and absent is null"
    sql.run(statement, system=system, entity=entity)
