"""Counts and lists for the operator."""

from collections.abc import Collection
from datetime import datetime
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
                coalesce(notices, 0) as notices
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


def problem_links(sql: Sql, streams: Collection[tuple[str, str]], first: Collection[str], skip: int, most: int) -> Any:
    """The `ids` of some links that have more than a notice, and the `total` of those. Entities in `first` lead."""
    [row] = sql.rows(
        f"""with listed as (select id, entity from link
                           where {HAS_PROBLEM} and system || ' ' || entity = any(%(streams)s::text[]))
            select (select count(*) from listed) as total, array(
                select id from listed order by entity <> all(%(first)s::text[]), id
                offset %(skip)s limit %(most)s) as ids""",
        streams=[" ".join(stream) for stream in streams],
        first=list(first),
        skip=skip,
        most=most,
    )
    return row


def ambiguous_records(sql: Sql, entities: Collection[str], skip: int, most: int) -> list[Any]:
    """The `id` and `entity` of some records that are listed as ambiguous, each with the `total` of those."""
    return sql.rows(
        f"""select record_id as id, entity, count(*) over () as total from link
            where {HAS_PROBLEM} and {_AMBIGUOUS} and entity = any(%(entities)s::text[]) and record_id is not null
            group by 1, 2 order by 2, 1 offset %(skip)s limit %(most)s""",
        entities=list(entities),
        skip=skip,
        most=most,
    )


def listed_since(sql: Sql, ids: Collection[int]) -> dict[int, datetime]:
    """By link, when it was last given a problem. If the journal does not say, when the link was made."""
    statement = """select id, added_at, (select max(at) from journal
                       where record_id = link.record_id and system = link.system and event = 'problem')
                   from link where id = any(%(ids)s::bigint[])"""
    return {id_: listed or added for id_, added, listed in sql.tuples(statement, ids=list(ids)) if listed or added}


def records(sql: Sql, ids: Collection[int]) -> dict[int, Any]:
    statement = 'select id, entity, "values" as shared from shared_record where id = any(%(ids)s::bigint[])'
    return {row.id: row for row in sql.rows(statement, ids=list(ids))}
