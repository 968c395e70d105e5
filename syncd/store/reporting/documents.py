"""Queries on documents as the office asks for them: by link, by customer and by order."""

from collections.abc import Collection
from typing import Any

from syncd.model.entities import Values
from syncd.store.checkpoints import CURRENT
from syncd.store.database import Sql

Place = tuple[str, str, str]  # a system, an entity and a row's id


def with_origins(sql: Sql, entities: Collection[str], link_ids: Collection[int]) -> list[Any]:
    """For each of the links, its record's values and the row where it was entered, or else its own row."""
    return sql.rows(
        f"""select k.id, k.entity, k.record_id, r."values" as shared, origin.system, origin.remote_id,
                   coalesce(origin.staged, origin.seen) as latest,
                   coalesce(origin.added_at, (select min(at) from journal where record_id = k.record_id)) as since
            from link k left join shared_record r on r.id = k.record_id, lateral (
                select * from link where id = coalesce(
                    (select id from link where record_id = r.id and system = r.origin and {CURRENT}), k.id)) origin
            where k.id = any(%(ids)s::bigint[]) and k.entity = any(%(entities)s::text[])""",
        ids=list(link_ids),
        entities=list(entities),
    )


def of_customer(sql: Sql, entity: str, customers: Collection[int], skip: int, most: int) -> list[Any]:
    """The `id` of the origin's link for some documents that name these records, newest first, and their `total`."""
    return sql.rows(
        f"""with own as materialized (
                select id, origin, "values" ->> 'date' as date from shared_record
                where "values" ->> 'customer' = any(%(ids)s::text[]) and entity = %(entity)s and joined_into is null)
            select link.id, (select count(*) from own) as total
            from (select * from own order by date desc nulls last, id desc offset %(skip)s limit %(most)s) page
            join link on record_id = page.id and system = origin and {CURRENT} order by date desc, page.id desc""",
        entity=entity,
        ids=list(map(str, customers)),
        skip=skip,
        most=most,
    )


def shown_at(sql: Sql, places: Collection[Place]) -> dict[Place, Values]:
    """What each of these rows last showed."""
    if not places:
        return {}
    systems, entities, ids = map(list, zip(*places, strict=True))
    rows = sql.tuples(
        f"""select system, entity, remote_id, coalesce(staged, seen)
            from unnest(%(systems)s::text[], %(entities)s::text[], %(ids)s::text[]) place (system, entity, remote_id)
            join link using (system, entity, remote_id) where {CURRENT}""",
        systems=systems,
        entities=entities,
        ids=ids,
    )
    return {(system, entity, id_): values for system, entity, id_, values in rows}
