"""The queries of an audit, which walks through every record and follows every link."""

from collections.abc import Collection
from typing import Any

from syncd.model.problems import Topic
from syncd.store.checkpoints import CURRENT, STREAM
from syncd.store.database import Sql


def records_after(sql: Sql, entity: str, last_id: int, limit: int) -> list[int]:
    statement = """select array(select id from shared_record
                                where id > %(last)s and entity = %(entity)s and joined_into is null
                                order by id limit %(limit)s)"""
    return list(sql.value(statement, entity=entity, last=last_id, limit=limit))


def records_at(sql: Sql, system: str, entity: str, remote_ids: Collection[str]) -> dict[str, int]:
    """By remote id. A replaced row, or one that was set aside, goes on meaning the record that it had."""
    select = """select remote_id, coalesce(r.id, aside_from, 0), joined_into
                 from link left join shared_record r on r.id = record_id
                 where system = %(system)s and link.entity = %(entity)s and remote_id = any(%(ids)s::text[])"""
    statement = f"{select} and absent = 'replaced' union all {select} and {CURRENT}"
    rows = sql.tuples(statement, system=system, entity=entity, ids=list(remote_ids))
    return {remote_id: joined_into or record_id for remote_id, record_id, joined_into in rows if record_id}


def touched_since(sql: Sql, system: str, entity: str, tick: int) -> list[str]:
    """The ids of the rows that the engine has read anew or written since then."""
    statement = f"""select array(select remote_id from link
                                 where {STREAM} and {CURRENT} and remote_id is not null and tick > %(tick)s)"""
    return list(sql.value(statement, system=system, entity=entity, tick=tick))


def awaiting_a_reading(sql: Sql, entity: str) -> list[tuple[Any, ...]]:
    """Each subject with a deduction that the owner may count by now, and its amount."""
    statement = "select subject, deducted from pending_deduction where entity = %(entity)s"
    return sql.tuples(f"{statement} and (in_flight or deducted <> open)", entity=entity)


def links_with_findings(sql: Sql, entity: str) -> list[int]:
    """Those that an earlier audit has listed, whether or not a person has accepted that."""
    statement = """select array(select id from link where problems <> '{}' and entity = %(entity)s
                                and exists (select from jsonb_object_keys(problems) t where t like %(topic)s))"""
    return list(sql.value(statement, entity=entity, topic=f"{Topic.AUDIT}%"))
