"""Removes the journal's entries once they are older than `journal.keep`, and says so."""

from datetime import datetime, timedelta

from syncd.engine.context import log
from syncd.store import outbox, shared
from syncd.store.database import Sql


def prune_journal(sql: Sql, keep: timedelta, now: datetime) -> None:
    """It is said at the first time under each `keep`, which may take years of history, and then once a day."""
    if not (removed := outbox.prune(sql, now - keep)):
        return
    said, setting = shared.recall(sql, "syncd", "pruned") or {}, _spelt(keep)
    is_new = said.get("keep") != setting
    if is_new or now - datetime.fromisoformat(said["at"]) > timedelta(days=1):
        shared.remember(sql, "syncd", "pruned", {"keep": setting, "at": now.isoformat()})
        count = removed + outbox.count_prunable(sql, now - keep)
        (log.warning if is_new else log.info)("journal.pruned", count=count, setting="journal.keep", keep=setting)


def _spelt(duration: timedelta) -> str:
    """As in syncd.yaml: 90d."""
    seconds = duration.total_seconds()
    size, unit = next(((s, u) for s, u in ((86400, "d"), (3600, "h"), (60, "m")) if seconds % s == 0), (1, "s"))
    return f"{seconds / size:g}{unit}"
