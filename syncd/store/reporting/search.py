"""Finds links by what no index covers. Each query scans, so only commands use them, and as a last resort."""

from collections.abc import Collection, Mapping
from typing import Any

from syncd.store.database import Sql

_AMONG = "entity = %(entity)s and system = any(%(systems)s::text[])"


def links_called(sql: Sql, entity: str, systems: Collection[str], text: str, label: str | None) -> list[int]:
    """The links that have this text among their ids, as their reference, or in the field `label`."""
    rows = sql.rows(
        f"""select id from link where {_AMONG} and (
                jsonb_path_exists(ids, '$.* ? (@ == $text)', jsonb_build_object('text', %(text)s::text))
                or reference = upper(%(text)s)
                or lower(coalesce(staged, seen) ->> %(label)s::text) = lower(%(text)s)
                or record_id = any(array(
                    select id from shared_record
                    where entity = %(entity)s and lower("values" ->> %(label)s::text) = lower(%(text)s))))""",
        entity=entity,
        systems=list(systems),
        text=text,
        label=label,
    )
    return [row.id for row in rows]


def names(sql: Sql, entity: str, systems: Collection[str], fields: Collection[str]) -> list[Any]:
    """The `id` of each link, with each `name` that its row has in one of these fields."""
    return sql.rows(
        f"""select id, coalesce(staged, seen) ->> field as name from link, unnest(%(fields)s::text[]) as field
            where {_AMONG} and coalesce(staged, seen) ->> field is not null""",
        entity=entity,
        systems=list(systems),
        fields=list(fields),
    )


def tombstone_keys(sql: Sql, entity: str, systems: Collection[str], names: Collection[str]) -> list[Any]:
    """The `id`, key `name` and `value` of links whose row is gone. These are not in the index of keys."""
    return sql.rows(
        f"""select id, name, seen ->> name as value from link, unnest(%(names)s::text[]) as name
            where {_AMONG} and absent is not null and seen ->> name is not null""",
        entity=entity,
        systems=list(systems),
        names=list(names),
    )


def records_in_question(sql: Sql, entity: str, creates: bool, buyers: Mapping[str, str]) -> list[int]:
    """Those that are listed as ambiguous, and with `creates` those that a system is yet to get.

    `buyers` gives the field in which each sort of document names one, since an unsent order has its buyer created.
    """
    unborn = "remote_id is null and absent is null and intent is null"
    own = f"""select record_id from link where entity = %(entity)s and record_id is not null
              and (problems @? '$.*.kind ? (@ == "ambiguous")' or (%(creates)s and {unborn}))"""
    named = f"""select buyer.id from link join shared_record r on r.id = record_id
                join shared_record buyer on buyer.id = (r."values" ->> %(field)s::text)::bigint
                where link.entity = %(entity)s and {unborn} and not exists (
                    select from link there where there.record_id = buyer.id and there.system = link.system
                    and there.absent is distinct from 'replaced')"""
    rows = sql.tuples(own, entity=entity, creates=creates)
    for document, field in buyers.items():
        rows += sql.tuples(named, entity=document, field=field)
    return sorted({id_ for (id_,) in rows})


def unsent_documents_naming(sql: Sql, system: str, entity: str, remote_id: str, targets: list[str]) -> list[int]:
    """The links of documents that were entered in this system, hold this id, and have yet to reach a target."""
    rows = sql.rows(
        """select distinct origin.id from link copy
           join shared_record r on r.id = copy.record_id and r.origin = %(system)s
           join link origin on origin.record_id = r.id and origin.system = %(system)s
                           and origin.absent is distinct from 'replaced'
           where copy.system = any(%(targets)s::text[]) and copy.entity = %(entity)s and copy.remote_id is null
             and copy.absent is distinct from 'replaced' and origin.absent is null
             and jsonb_path_exists(origin.seen, '$.** ? (@ == $id)', jsonb_build_object('id', %(id)s::text))""",
        system=system,
        entity=entity,
        id=remote_id,
        targets=targets,
    )
    return [row.id for row in rows]
