"""Queries on the links whose changes wait to be counted, or for a person."""

from typing import Any

from syncd.store.checkpoints import CURRENT, STREAM
from syncd.store.database import Sql

JUDGED = "harm is not null and harm not in ('retyped', 'rejected')"  # the kinds that are held only in bulk


def standing(sql: Sql, system: str, entity: str) -> Any:
    """Whether there is anything to judge, and whether all of it is in."""
    [row] = sql.rows(
        f"""select held_at, (select count(*) from link where {STREAM} and {JUDGED}) as harmed,
                   reading or exists (select from link where {STREAM} and recheck) as reading,
                   exists (select from link where entity = %(entity)s and merge_due) as merging
            from checkpoint where {STREAM}""",
        system=system,
        entity=entity,
    )
    return row


def linked(sql: Sql, system: str, entity: str) -> int:
    had = f"{CURRENT} and record_id is not null and remote_id is not null and (absent is null or harm is not null)"
    return int(sql.value(f"select count(*) from link where {STREAM} and {had}", system=system, entity=entity))


def release(sql: Sql, system: str, entity: str) -> None:
    statement = f"update link set harm = null, vetted = true, merge_due = true where {STREAM} and {JUDGED}"
    sql.run(statement, system=system, entity=entity)


def held(sql: Sql) -> list[Any]:
    """The links that wait for a person."""
    return sql.rows(
        """select link.id, system, link.entity, remote_id, harm, held_at, seen, r."values" as shared
           from link join checkpoint using (system, entity) join shared_record r on r.id = record_id
           where harm is not null and harm <> 'rejected' and (harm = 'retyped' or held_at is not null)
           order by link.id"""
    )
