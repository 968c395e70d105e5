"""Small values that all workers share, by owner and name: among them heartbeats, request counts and pauses."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from syncd.model import wire
from syncd.store.database import Sql

STALE_SECONDS = 30  # each part gives a sign of life every few seconds
AUDIT_ASKED = "syncd", "audit asked for"  # the owner and name of a value that is true until the audit begins


def now(sql: Sql) -> float:
    """The one clock that all workers agree on, in seconds."""
    return float(sql.value("select extract(epoch from clock_timestamp())"))


def recall(sql: Sql, owner: str, name: str) -> Any:
    """The value that was last remembered, or None."""
    return sql.value("select value from shared where owner = %(owner)s and name = %(name)s", owner=owner, name=name)


def remember(sql: Sql, owner: str, name: str, value: Any) -> None:
    sql.run(
        """insert into shared values (%(owner)s, %(name)s, %(value)s::jsonb)
           on conflict (owner, name) do update set value = excluded.value""",
        owner=owner,
        name=name,
        value=wire.dumps(value),
    )


@dataclass(frozen=True)
class Heartbeat:
    """The last sign of life of one part of the daemon."""

    age: float  # in seconds, by the database's clock
    trouble: str | None  # what the part reports as wrong, such as an error in an edited file

    @property
    def is_fresh(self) -> bool:
        return self.age < STALE_SECONDS


def record_heartbeat(sql: Sql, part: str, trouble: str | None = None) -> None:
    sql.run(
        """insert into shared
           values ('pulse', %(part)s, jsonb_build_array(extract(epoch from now()), %(trouble)s::text))
           on conflict (owner, name) do update set value = excluded.value""",
        part=part,
        trouble=trouble,
    )


def heartbeats(sql: Sql) -> dict[str, Heartbeat]:
    """The last sign of life of "beat", "worker" and "files", the watcher of the operator's files."""
    rows = sql.rows(
        """select name, extract(epoch from now())::float - (value ->> 0)::float as age, value ->> 1 as trouble
           from shared where owner = 'pulse'"""
    )
    return {row.name: Heartbeat(row.age, row.trouble) for row in rows}


def announce(sql: Sql, addresses: Mapping[str, str]) -> None:
    """Where parts of the daemon listen: "flower" and "http". Like a heartbeat, it must be repeated to stay fresh."""
    sql.run(
        """insert into shared select 'address', key, jsonb_build_object('url', value, 'at', extract(epoch from now()))
           from jsonb_each(%(urls)s::jsonb) order by key
           on conflict (owner, name) do update set value = excluded.value""",
        urls=wire.dumps(addresses),
    )


def addresses(sql: Sql) -> dict[str, str]:
    fresh = """select name, value ->> 'url' from shared where owner = 'address'
               and (value ->> 'at')::float > extract(epoch from now()) - %(stale)s order by name"""
    return dict(sql.tuples(fresh, stale=STALE_SECONDS))


def count_requests(sql: Sql, system: str, by_outcome: Mapping[str, int]) -> None:
    """Adds to the totals that /metrics shows."""
    for outcome, count in sorted(by_outcome.items()):
        sql.run(
            """insert into shared values ('requests', %(name)s, to_jsonb(%(count)s::bigint))
               on conflict (owner, name) do update set value = to_jsonb(shared.value::bigint + %(count)s)""",
            name=f"{system} {outcome}",
            count=count,
        )


def requests(sql: Sql) -> dict[tuple[str, str], int]:
    """Since the database was made, by system and by outcome: "answered" or "failed"."""
    rows = sql.rows("select name, value from shared where owner = 'requests'")
    return {tuple(row.name.split()): row.value for row in rows}


def paused(sql: Sql) -> set[str]:
    """The systems that a person has told syncd to leave alone."""
    return {row.name for row in sql.rows("select name from shared where owner = 'paused' and value = 'true'")}


def set_paused(sql: Sql, systems: Collection[str], pause: bool) -> None:
    for system in systems:
        remember(sql, "paused", system, pause)
