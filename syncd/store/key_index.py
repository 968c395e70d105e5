"""Who has which key: `link.keys`, one to a row."""

from collections.abc import Collection, Iterable

from syncd.model.records import Link
from syncd.store.database import Sql

_HAVING = "from link_key where entity = %(entity)s and key = any(%(keys)s::text[])"


def holders(sql: Sql, entity: str, keys: Collection[str]) -> list[int]:
    return list(sql.value(f"select array(select link_id {_HAVING})", entity=entity, keys=list(keys)))


def held(sql: Sql, entity: str, keys: Collection[str], by_more_than: int = 0) -> set[str]:
    statement = f"select array(select key {_HAVING} group by key having count(*) > %(most)s)"
    return set(sql.value(statement, entity=entity, keys=list(keys), most=by_more_than)) if keys else set()


def follow(sql: Sql, changes: Iterable[tuple[Link | None, Link | None]]) -> None:
    changes = [(before, after) for before, after in changes if not (before and after and before.keys == after.keys)]
    old = {(key, link.entity, link.id) for link, _ in changes if link for key in link.keys}
    new = {(key, link.entity, link.id) for _, link in changes if link for key in link.keys}
    if gone := old - new:
        keys, entities, links = map(list, zip(*gone, strict=True))
        rows = "select * from unnest(%(keys)s::text[], %(entities)s::text[], %(links)s::bigint[])"
        statement = f"delete from link_key where key = any(%(keys)s::text[]) and (key, entity, link_id) in ({rows})"
        sql.run(statement, keys=keys, entities=entities, links=links)
    if added := new - old:
        sql.copy("link_key", ("key", "entity", "link_id"), sorted(added))
