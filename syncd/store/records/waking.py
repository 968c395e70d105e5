"""Notes what a transaction has changed, so that whoever waits for it is looked at again."""

from collections import defaultdict
from operator import attrgetter

from syncd.model.links import Awaits, Link
from syncd.store.database import Sql

_MANY_IDS = 1000
_WOKEN = "update link set merge_due = true, awaits = null where"
_identity = attrgetter("keys", "remote_id", "record_id", "absent")
_standing = attrgetter("remote_id", "record_id", "absent", "stand_in", "seen", "problems")


class Waking:
    def __init__(self) -> None:
        self._moved_keys: dict[str, set[str]] = defaultdict(set)
        self._moved_ids: set[int] = set()
        self._stalled_ids: set[int] = set()  # records whose row somewhere was coming, and no longer is

    def observe(self, before: Link | None, after: Link | None) -> None:
        if before and after:
            is_moved = _standing(before) != _standing(after)
            is_rekeyed = _identity(before) != _identity(after) or bool(before.intent) != bool(after.intent)
            if after.record_id and before.is_coming and not after.is_coming:
                self._stalled_ids.add(after.record_id)
        else:
            is_moved, is_rekeyed = bool(before or (after and after.record_id)), True
        for link in (before, after):
            if link and is_moved:
                self._moved_ids.update((link.id, link.record_id or link.id))
            if link and is_rekeyed:
                self._moved_keys[link.entity].update(link.keys)

    def mark_moved(self, id_: int) -> None:
        self._moved_ids.add(id_)

    def wake(self, sql: Sql) -> None:
        # To ask whether any link awaits a record reads them all, and each order of many years may await its agent.
        is_bulk = len(self._moved_ids) > _MANY_IDS
        if not is_bulk or _is_awaited(sql, Awaits.REFERENCE):
            self._wake_for_references(sql)
        if any(self._moved_keys.values()) and _is_awaited(sql, Awaits.KEY):
            self._wake_for_keys(sql)

    def _wake_for_references(self, sql: Sql) -> None:
        naming = f"{_WOKEN} awaits = 'reference' and awaited && %(ids)s::bigint[]"
        if self._moved_ids:
            sql.run(naming, ids=list(self._moved_ids))
        if stalled := self._stalled_ids - self._moved_ids:
            # Only those that were told to wait, or records that name each other would wake each other for ever.
            sql.run(
                f"""{naming} and array_remove(awaited, record_id) && %(ids)s::bigint[]
                    and problems @? '$.*.kind ? (@ == "waiting")'""",
                ids=list(stalled),
            )

    def _wake_for_keys(self, sql: Sql) -> None:
        for entity, keys in self._moved_keys.items():
            if keys:
                sql.run(
                    f"""with holder as (select id, record_id from link where id = any(array(
                            select link_id from link_key where entity = %(entity)s and key = any(%(keys)s::text[]))))
                        {_WOKEN} awaits = 'key' and entity = %(entity)s
                        and (id in (select id from holder) or record_id in (select record_id from holder))""",
                    entity=entity,
                    keys=list(keys),
                )


def _is_awaited(sql: Sql, what: Awaits) -> bool:
    return bool(sql.value(f"select exists (select from link where awaits = '{what}')"))
