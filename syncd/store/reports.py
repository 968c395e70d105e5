"""Counts and lists for the operator."""

from collections.abc import Collection
from typing import Any

from syncd.store.database import Sql

# Each of these two has an index, since years of orders may each have a notice.
HAS_PROBLEM = """problems <> '{}' and problems @? '$.*.kind ? (@ != "notice")'"""
HAS_NOTICE = """problems <> '{}' and problems @? '$.*.kind ? (@ == "notice")'"""
_PARKED = """problems @? '$.*.kind ? (@ != "notice" && @ != "waiting")'"""
_WAITING = """problems @? '$.*.kind ? (@ == "waiting")'"""
_AMBIGUOUS = """problems @? '$.*.kind ? (@ == "ambiguous")'"""


def link_counts(sql: Sql) -> dict[tuple[str, str], dict[str, Any]]:
    """By system and entity. A record that is not matched yet counts as owed."""
    own = "(select count(*) from link where link.system = c.system and link.entity = c.entity and"
    rows = sql.rows(
        f"""select system, entity, coalesce(linked, 0) as linked,
                coalesce(pushing, 0) + {own} staged is not null and push_at is null and intent is null and harm is null
                                             and awaits is distinct from 'reference') as owed,
                {own} (harm is not null or held is not null)) as held, waiting, parked,
                {own} {HAS_NOTICE}) as notices
            from checkpoint c left join headcount using (system, entity), lateral (
                select count(*) filter (where {_WAITING}) as waiting, count(*) filter (where {_PARKED}) as parked
                from link where link.system = c.system and link.entity = c.entity and {HAS_PROBLEM}) listed"""
    )
    return {(row.system, row.entity): {name: getattr(row, name) for name in row._fields[2:]} for row in rows}


def ambiguous_counts(sql: Sql) -> dict[tuple[str, str], int]:
    """By system and entity."""
    rows = sql.rows(f"select system, entity, count(*) from link where {HAS_PROBLEM} and {_AMBIGUOUS} group by 1, 2")
    return {(system, entity): count for system, entity, count in rows}


def lags(sql: Sql) -> dict[tuple[str, str], float]:
    rows = sql.rows(
        """select system, entity, extract(epoch from now() - least(read_at, (
               select min(push_at) from link where link.system = c.system and link.entity = c.entity
               and push_at is not null)))::float as lag
           from checkpoint c where read_at is not null"""
    )
    return {(row.system, row.entity): max(round(row.lag, 1), 0) for row in rows}


def due_to_push(sql: Sql) -> dict[str, int]:
    """By system."""
    return dict(sql.rows("select system, sum(pushing)::bigint from headcount group by system"))


def newly_linked(sql: Sql) -> list[int]:
    """The records that the journal shows a row to have joined."""
    return [id_ for (id_,) in sql.rows("select distinct record_id from journal where event = 'linked' order by 1")]


def listed_links(sql: Sql, only: Collection[int] | None = None) -> list[Any]:
    which = "problems <> '{}'" if only is None else "link.id = any(%(ids)s::bigint[])"
    return sql.rows(
        f"""select link.id, system, link.entity, remote_id, problems, coalesce(staged, seen) as latest,
                  r."values" as shared
           from link left join shared_record r on r.id = record_id where {which} order by link.id""",
        ids=list(only or ()),
    )


def records(sql: Sql, ids: Collection[int]) -> dict[int, Any]:
    statement = 'select id, entity, "values" as shared from shared_record where id = any(%(ids)s::bigint[])'
    return {row.id: row for row in sql.rows(statement, ids=list(ids))}
