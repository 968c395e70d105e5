"""The documents that a sweep must account for, found without reading through the settled ones."""

from datetime import date

from syncd.model.entities import CLOSED, STATUS
from syncd.store.checkpoints import LISTABLE, STREAM
from syncd.store.database import Sql
from syncd.store.reporting.reports import HAS_PROBLEM

# Each of these two has an index, which serves only a query that spells it the same.
DATE = "coalesce(staged, seen) ->> 'date'"
IS_OPEN = f"coalesce(staged, seen) ->> '{STATUS}' not in {CLOSED} and absent is null"

_ANYWHERE = "entity = %(entity)s and system = any(array(select system from checkpoint where entity = %(entity)s))"
_UNSETTLED = " union all ".join(
    f"select id, record_id from link where {_ANYWHERE} and {why}"
    for why in (IS_OPEN, HAS_PROBLEM, "push_at is not null")
)


def recent(sql: Sql, system: str, entity: str, day: date) -> list[str]:
    """The ids there of those that are dated on this day or later."""
    statement = f"select array(select remote_id from link where {LISTABLE} and {DATE} >= %(day)s::text)"
    return list(sql.value(statement, system=system, entity=entity, day=day.isoformat()))


def older(sql: Sql, system: str, entity: str, day: date, with_deducted: bool) -> list[str]:
    """The ids there of the others that are open, listed or owed in any system, or still lower a published quantity."""
    statement = f"""
        with unsettled as ({_UNSETTLED} union all select null, document_id from pending_deduction
                                                  where entity = %(entity)s and %(with_deducted)s),
             own as materialized (
                 select * from link where id = any(array(select id from unsettled))
                 union all select * from link where record_id = any(array(select record_id from unsettled))
                                                and absent is distinct from 'replaced')
        select array(select distinct remote_id from own where {LISTABLE} and coalesce({DATE}, '') < %(day)s::text)"""
    return list(sql.value(statement, system=system, entity=entity, day=day.isoformat(), with_deducted=with_deducted))


def linked(sql: Sql, system: str, entity: str) -> int:
    return int(sql.value(f"select sum(linked) from headcount where {STREAM}", system=system, entity=entity) or 0)
