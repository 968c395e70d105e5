"""Finds links by what no index covers. Each query scans, so it is the last resort of a command."""

from collections.abc import Collection
from typing import Any

from syncd.store.database import Sql

_AMONG = "entity = %(entity)s and system = any(%(systems)s::text[])"


def links_called(sql: Sql, entity: str, systems: Collection[str], text: str, label: str | None) -> list[int]:
    """Those with this among their ids, as their reference, or as their row's or their record's label."""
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


def tombstone_keys(sql: Sql, entity: str, systems: Collection[str], names: Collection[str]) -> list[Any]:
    """A tombstone gives its keys up, but what was last seen of it still has them: `id`, `name` and `value`."""
    return sql.rows(
        f"""select id, name, seen ->> name as value from link, unnest(%(names)s::text[]) as name
            where {_AMONG} and absent is not null and seen ->> name is not null""",
        entity=entity,
        systems=list(systems),
        names=list(names),
    )
