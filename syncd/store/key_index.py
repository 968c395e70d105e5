"""Who has which key: `link.keys`, one to a row."""

from collections.abc import Collection, Iterable

from syncd.model.links import Link
from syncd.store.database import Sql

_HAVING = "from link_key where entity = %(entity)s and key = any(%(keys)s::text[])"


def holders(sql: Sql, entity: str, keys: Collection[str]) -> list[int]:
    return list(sql.value(f"select array(select link_id {_HAVING})", entity=entity, keys=list(keys)))


def held(sql: Sql, entity: str, keys: Collection[str], by_more_than: int = 0) -> set[str]:
    statement = f"select array(select key {_HAVING} group by key having count(*) > %(most)s)"
    return set(sql.value(statement, entity=entity, keys=list(keys), most=by_more_than)) if keys else set()


def follow(sql: Sql, changes: Iterable[tuple[Link | None, Link | None]]) -> None:
    gone: list[tuple[str, str, int]] = []
    added: list[tuple[str, str, int]] = []
    for before, after in changes:
        old, new = before.keys if before else [], after.keys if after else []
        if before and old and old != new:
            gone += [(key, before.entity, before.id) for key in old if key not in new]
        if after and new and old != new:
            added += [(key, after.entity, after.id) for key in new if key not in old]
    if gone:
        keys, entities, links = map(list, zip(*gone, strict=True))
        rows = "select * from unnest(%(keys)s::text[], %(entities)s::text[], %(links)s::bigint[])"
        statement = f"delete from link_key where key = any(%(keys)s::text[]) and (key, entity, link_id) in ({rows})"
        sql.run(statement, keys=keys, entities=entities, links=links)
    if added:
        sql.copy("link_key", ("key", "entity", "link_id"), added)
