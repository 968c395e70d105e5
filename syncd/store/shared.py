"""Small named values that all workers share."""

from typing import Any

from syncd.model import wire
from syncd.store.database import Sql


def now(sql: Sql) -> float:
    """The one clock that all workers agree on, in seconds."""
    return float(sql.value("select extract(epoch from clock_timestamp())"))


def recall(sql: Sql, owner: str, name: str) -> Any:
    return sql.value("select value from shared where owner = %(owner)s and name = %(name)s", owner=owner, name=name)


def remember(sql: Sql, owner: str, name: str, value: Any) -> None:
    sql.run(
        """insert into shared values (%(owner)s, %(name)s, %(value)s::jsonb)
           on conflict (owner, name) do update set value = excluded.value""",
        owner=owner,
        name=name,
        value=wire.dumps(value),
    )
