"""The journal as the outbox of events, and its pruning. Ids commit in order, so one cursor says what is published."""

from collections.abc import Collection
from datetime import datetime
from typing import Any

from syncd.store import shared
from syncd.store.database import Sql

PRUNED_AT_ONCE = 5000
_PROBED = 20  # more than one, or an entry from a clock that ran ahead would stop all pruning
_OWNER = "events"
HAS_GROWN = f"""coalesce((select max(id) from journal), 0) > coalesce((
    select max(value::bigint) from shared
    where owner = '{_OWNER}' and name in ('published', 'passed') and value <> 'null'), 0)"""
_PRUNABLE = "at < %(before)s and (%(published)s::bigint is null or id <= %(published)s::bigint)"


def cursor(sql: Sql) -> int:
    """The last entry that was published. Pruning spares those after it, so the first call stores it."""
    if (published := shared.recall(sql, _OWNER, "published")) is None:
        advance(sql, published := shared.recall(sql, _OWNER, "passed") or 0)
    return int(published)


def advance(sql: Sql, entry: int) -> None:
    shared.remember(sql, _OWNER, "published", entry)


def pass_over(sql: Sql) -> None:
    """For while publishing is off: what happens now may be pruned, and is not published when it is on again."""
    for name, value in (("passed", last_entry(sql)), ("published", None)):
        if shared.recall(sql, _OWNER, name) != value:
            shared.remember(sql, _OWNER, name, value)


def is_passed_over(sql: Sql) -> bool:
    return shared.recall(sql, _OWNER, "published") is None and shared.recall(sql, _OWNER, "passed") == last_entry(sql)


def last_entry(sql: Sql) -> int:
    return int(sql.value("select max(id) from journal") or 0)


def entries_after(sql: Sql, entry: int, limit: int) -> list[Any]:
    return sql.rows("select * from journal where id > %(entry)s order by id limit %(limit)s", entry=entry, limit=limit)


def records(sql: Sql, ids: Collection[int]) -> dict[int, Any]:
    """Each record's entity, values and id in each system. One that was joined into another gives that one's."""
    if not ids:
        return {}
    rows = sql.rows(
        """select id, entity, "values" as shared, joined_into,
                  (select jsonb_object_agg(system, remote_id) from link
                   where record_id = r.id and absent is distinct from 'replaced') as remote_ids
           from shared_record r where id = any(%(ids)s::bigint[])""",
        ids=list(ids),
    )
    survivors = records(sql, {row.joined_into for row in rows if row.joined_into})
    return {row.id: survivors.get(row.joined_into, row) for row in rows}


def count_prunable(sql: Sql, before: datetime) -> int:
    published = shared.recall(sql, _OWNER, "published")
    return int(sql.value(f"select count(*) from journal where {_PRUNABLE}", before=before, published=published))


def prune(sql: Sql, before: datetime) -> int:
    """Deletes one batch of older entries, and returns how many. What is yet to be published stays."""
    old = f"select id from (select id, at from journal order by id limit %(limit)s) oldest where {_PRUNABLE}"
    bounds = {"before": before, "published": shared.recall(sql, _OWNER, "published")}
    if not sql.rows(old, limit=_PROBED, **bounds):
        return 0
    return sql.run(f"delete from journal where id = any(array({old}))", limit=PRUNED_AT_ONCE, **bounds)
