"""What lets a question about many links be answered without loading them.

That is who has which key, how many links each system has of each entity, and which rows and pages are as they were
when last read. The unit of work keeps the first two in step with every change to a link.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from syncd.model.links import Link
from syncd.model.problems import ProblemKind
from syncd.store import shared
from syncd.store.checkpoints import CURRENT, STREAM
from syncd.store.database import Sql

_HAVING = "from link_key where entity = %(entity)s and key = any(%(keys)s::text[])"


def key_holders(sql: Sql, entity: str, keys: Collection[str]) -> list[int]:
    return list(sql.value(f"select array(select link_id {_HAVING})", entity=entity, keys=list(keys)))


def keys_held(sql: Sql, entity: str, keys: Collection[str], by_more_than: int = 0) -> set[str]:
    statement = f"select array(select key {_HAVING} group by key having count(*) > %(most)s)"
    return set(sql.value(statement, entity=entity, keys=list(keys), most=by_more_than)) if keys else set()


def starts_in_use(sql: Sql, starts: Collection[str]) -> set[str]:
    """Those with which some key begins."""
    statement = """select array(select start from unnest(%(starts)s::text[]) start
                                where starts_with((select min(key) from link_key where key >= start), start))"""
    return set(sql.value(statement, starts=list(starts)))


def rare_key_holders(sql: Sql, entity: str, keys: Collection[str], most: int) -> dict[str, list[int]]:
    """By key, of those that at most so many links have. A common one costs no more than a rare one."""
    statement = """select json_object_agg(wanted, ids) from (
                       select wanted, array(select link_id from link_key where key = wanted and entity = %(entity)s
                                            limit %(most)s + 1) as ids
                       from unnest(%(keys)s::text[]) wanted offset 0) found
                   where cardinality(ids) between 1 and %(most)s"""
    return (keys and sql.value(statement, entity=entity, keys=list(keys), most=most)) or {}


def glance(sql: Sql, ids: Collection[int], names: Sequence[str]) -> dict[int, dict[str, Any]]:
    """By link, what its row shows in these fields. One that has been set aside is left out."""
    cells = ", ".join(f"coalesce(staged, seen) ->> %(name{at})s::text" for at in range(len(names)))
    statement = f"select id, {cells} from link where id = any(%(ids)s::bigint[]) and aside_from is null"
    rows = sql.tuples(statement, ids=list(ids), **{f"name{at}": name for at, name in enumerate(names)}) if ids else []
    return {id_: dict(zip(names, values, strict=True)) for id_, *values in rows}


def follow_keys(sql: Sql, changes: Iterable[tuple[Link | None, Link | None]]) -> None:
    gone: list[tuple[str, str, int]] = []
    added: list[tuple[str, str, int]] = []
    for before, after in changes:
        old, new = before.indexed if before else [], after.indexed if after else []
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


def follow_headcounts(sql: Sql, changes: Collection[tuple[Link | None, Link | None]]) -> None:
    old, new = [before for before, _ in changes if before], [after for _, after in changes if after]
    linked, pushing, notices = _linked(new), _pushing(new), _with_notice(new)
    linked.subtract(_linked(old))
    pushing.subtract(_pushing(old))
    notices.subtract(_with_notice(old))
    if streams := sorted({stream for counts in (linked, pushing, notices) for stream in counts if counts[stream]}):
        sql.run(
            """insert into headcount as h (system, entity, linked, pushing, notices)
               select * from unnest(%(systems)s::text[], %(entities)s::text[],
                                    %(linked)s::bigint[], %(pushing)s::bigint[], %(notices)s::bigint[])
               on conflict (system, entity) do update set linked = h.linked + excluded.linked,
                   pushing = h.pushing + excluded.pushing, notices = h.notices + excluded.notices""",
            systems=[system for system, _ in streams],
            entities=[entity for _, entity in streams],
            linked=[linked[stream] for stream in streams],
            pushing=[pushing[stream] for stream in streams],
            notices=[notices[stream] for stream in streams],
        )


def _linked(links: list[Link]) -> Counter[tuple[str, str]]:
    return Counter([(link.system, link.entity) for link in links if link.record_id is not None and link.exists])


def _pushing(links: list[Link]) -> Counter[tuple[str, str]]:
    return Counter([(link.system, link.entity) for link in links if link.push_at or link.intent])


def _with_notice(links: list[Link]) -> Counter[tuple[str, str]]:
    return Counter([(link.system, link.entity) for link in links if link.problems and link.has(ProblemKind.NOTICE)])


def row_fingerprints(sql: Sql, system: str, entity: str, remote_ids: list[str]) -> dict[str, int | None]:
    """By remote id. None for a row that must be looked at even if it is unchanged. A filtered one has no entry."""
    fingerprints: dict[str, int | None] = sql.value(
        f"""select coalesce(json_object_agg(remote_id, case when absent is null and not (recheck or missed)
                                                            and unconfirmed = '{{}}' then fingerprint end), '{{}}')
            from link where {STREAM} and {CURRENT} and remote_id = any(%(ids)s::text[])
            and (absent is distinct from 'filtered' or recheck)""",
        system=system,
        entity=entity,
        ids=remote_ids,
    )
    return fingerprints


def page_fingerprint(sql: Sql, system: str, entity: str, remote_ids: list[str]) -> int | None:
    """The one that was last kept for a page with the same lowest id."""
    fingerprint: int | None = shared.recall(sql, _pages_of(system, entity), min(remote_ids))
    return fingerprint


def keep_page_fingerprint(sql: Sql, system: str, entity: str, remote_ids: list[str], fingerprint: int) -> None:
    """It takes the place of those that began within the page, since pages shift as rows come and go."""
    owner, lowest = _pages_of(system, entity), min(remote_ids)
    within = """delete from shared where name > %(lowest)s collate "C" and name <= %(highest)s collate "C"
                and owner = %(owner)s"""
    sql.run(within, owner=owner, lowest=lowest, highest=max(remote_ids))
    shared.remember(sql, owner, lowest, fingerprint)


def _pages_of(system: str, entity: str) -> str:
    return f"pages of {entity} in {system}"
