"""What the running parts tell those who watch: that they are alive, and how many requests they have made."""

from collections.abc import Mapping
from dataclasses import dataclass

from syncd.store.database import Sql

STALE_SECONDS = 30  # each part gives a sign of life every few seconds


@dataclass(frozen=True)
class Pulse:
    age: float  # in seconds, by the database's clock
    trouble: str | None

    @property
    def is_fresh(self) -> bool:
        return self.age < STALE_SECONDS


def pulse(sql: Sql, part: str, trouble: str | None = None) -> None:
    sql.run(
        """insert into shared
           values ('pulse', %(part)s, jsonb_build_array(extract(epoch from now()), %(trouble)s::text))
           on conflict (owner, name) do update set value = excluded.value""",
        part=part,
        trouble=trouble,
    )


def pulses(sql: Sql) -> dict[str, Pulse]:
    """The last sign of life of "beat", "worker" and "files", the watcher of the operator's files."""
    rows = sql.rows(
        """select name, extract(epoch from now())::float - (value ->> 0)::float as age, value ->> 1 as trouble
           from shared where owner = 'pulse'"""
    )
    return {row.name: Pulse(row.age, row.trouble) for row in rows}


def count_requests(sql: Sql, system: str, by_outcome: Mapping[str, int]) -> None:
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
