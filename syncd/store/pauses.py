"""The systems that a person has told syncd to leave alone."""

from collections.abc import Collection

from syncd.store import shared
from syncd.store.database import Sql


def paused(sql: Sql) -> set[str]:
    return {row.name for row in sql.rows("select name from shared where owner = 'paused' and value = 'true'")}


def set_paused(sql: Sql, systems: Collection[str], pause: bool) -> None:
    for system in systems:
        shared.remember(sql, "paused", system, pause)
