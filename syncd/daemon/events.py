"""Journal entries as other programs get them. docs/events.md is the contract: it may gain keys, and never lose one."""

import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC
from decimal import Decimal
from typing import Any

from syncd.model.entities import MAIN, Entity, Field, Values
from syncd.model.masking import Mask
from syncd.model.problems import ProblemKind
from syncd.model.reasons import sentence
from syncd.setup.loading import Setup
from syncd.store import outbox
from syncd.store.database import Sql

Event = dict[str, Any]

_NAMESPACE = uuid.UUID("6f1d3c0e-8a57-4b0c-9d52-1f7e5a9c4b83")
_DELETED = Field("deleted", "flag")
_WRITES = {"created": "created", "written": "updated"}
_HOLDS = {"held": "raised", "cleared": "cleared"}


def events_of(sql: Sql, setup: Setup, entries: Sequence[Any]) -> list[Event]:
    names, mask = _Names(setup), Mask(setup.config.secrets)
    names.load(sql, entries)
    return [event for entry in entries for event in _EntryEvents(entry, names, mask).events()]


def routing_key(event: Event) -> str:
    return ".".join((event[word] or "all").replace(".", "_") for word in ("kind", "entity", "system"))


class _Names:
    """What people and systems call the records that some entries are about, or refer to."""

    def __init__(self, setup: Setup) -> None:
        self.kind_of = setup.kind_of
        self._records: dict[int, Any] = {}

    def load(self, sql: Sql, entries: Sequence[Any]) -> None:
        self._records = outbox.records(sql, {entry.record_id for entry in entries if entry.record_id})
        named = {id_ for entry in entries for id_ in self._named_in(entry) if isinstance(id_, int)}
        self._records |= outbox.records(sql, named - self._records.keys())

    def values(self, record_id: int | None) -> Values:
        return record.shared if (record := self._records.get(record_id or 0)) else {}

    def key(self, record_id: int | None) -> str | None:
        if not (record := self._records.get(record_id or 0)):
            return None
        kind = self.kind_of(record.entity)
        return self.key(kind.subject_of(record.shared)) if kind.subject else kind.entity.describe(record.shared)

    def remote_id(self, record_id: int | None, system: str) -> str | None:
        return (record.remote_ids or {}).get(system) if (record := self._records.get(record_id or 0)) else None

    def _named_in(self, entry: Any) -> Iterator[Any]:
        kind = self.kind_of(entry.entity)
        values = [
            (kind.subject, kind.subject_of(self.values(entry.record_id))),
            *entry.detail.get("values", {}).items(),
        ]
        values += [
            (c["field"], c.get(side)) for c in entry.detail.get("changes", ()) for side in ("old", "new", "lost")
        ]
        for name, value in values:
            if field := kind.entity.fields.get(name or ""):
                yield from (id_ for _, id_ in field.named_in(value))


@dataclass
class _EntryEvents:
    entry: Any
    names: _Names
    mask: Mask

    def events(self) -> Iterator[Event]:
        detail = self.entry.detail
        match happened := self.entry.event:
            case "merged":
                yield from self._merged(detail["changes"])
            case "created" | "written":
                yield self._event("change", _WRITES[happened], values=self._values(detail["values"]))
            case "deleted" | "linked":
                yield self._event("change", happened)
            case "unlinked":
                yield self._event("change", happened, fields=self._taken(detail["changes"]))
            case "linked_by_hand":
                yield self._event("change", "linked")
            case "problem" if detail["kind"] != ProblemKind.NOTICE:
                yield self._event(
                    "problem", "raised", reason=detail["kind"], cause=self.mask(sentence(detail["reason"]))
                )
            case "stuck":
                facts = {name: detail[name] for name in ("customer", "amount", "since")}
                cause = self.mask(sentence(detail["reason"]))
                yield self._event("problem", "stuck", reason=detail["kind"], cause=cause, **facts)
            case "held" | "cleared":
                facts = {name: detail[name] for name in ("reason", "records", "like") if name in detail}
                yield self._event("hold", _HOLDS[happened], **facts)
            case "approved" | "rejected":
                yield self._event("hold", happened, reason="retyped" if detail["harm"] == "retyped" else "many")

    def _merged(self, changes: list[dict[str, Any]]) -> Iterator[Event]:
        if taken := self._taken(changes):
            yield self._event("change", "edited" if self.entry.system else "undone", fields=taken)
        # Where a blank lost, an entry has either "lost" as null or only "conflict".
        contested = [change for change in changes if "lost" in change or "conflict" in change]
        if rivals := [self._change(f, c, kept="new", lost="lost") for f, c in self._known(contested)]:
            yield self._event("conflict", "resolved", fields=rivals)

    def _taken(self, changes: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return [self._change(f, c, old="old", new="new") for f, c in self._known(changes) if c["new"] != c["old"]]

    def _known(self, changes: list[dict[str, Any]]) -> list[tuple[Field, dict[str, Any]]]:
        fields = {_DELETED.name: _DELETED, **self._entity.fields}
        return [(fields[change["field"]], change) for change in changes if change["field"] in fields]

    def _change(self, field: Field, change: dict[str, Any], **sides: str) -> dict[str, Any]:
        values = {name: self._value(field, change.get(side)) for name, side in sides.items()}
        return {"field": field.name, **values, "because": self.mask(sentence(change["because"]))}

    def _values(self, values: Values) -> Values:
        return {name: self._value(field, values[name]) for name, field in self._entity.fields.items() if name in values}

    def _value(self, field: Field, value: Any) -> Any:
        if value is None:
            return None
        if field.lines:
            return [{n: self._value(part, line.get(n)) for n, part in field.lines.items()} for line in value]
        if field.ref and isinstance(value, int):
            return {"key": self.names.key(value), "remote_id": self.names.remote_id(value, self.entry.system)}
        if field.ref:  # an edit to a document's copy is journalled with the system's own ids
            return {"key": None, "remote_id": value}
        is_number = isinstance(value, int | Decimal) and not isinstance(value, bool)
        return f"{Decimal(value):f}" if is_number else value  # most JSON readers would make a float of a number

    def _event(self, kind: str, action: str, **details: Any) -> Event:
        entry, per = self.entry, self.names.kind_of(self.entry.entity).part
        time = entry.at.astimezone(UTC).isoformat(timespec="microseconds")
        if per and entry.record_id:
            details[per] = self.names.values(entry.record_id).get(per) or MAIN
        return {
            # The entry's number alone comes round again in a new database, and after an older backup is restored.
            "id": str(uuid.uuid5(_NAMESPACE, f"{entry.id} {time} {entry.run} {kind}")),
            "kind": kind,
            "action": action,
            "time": time,
            "run": entry.run,
            "system": entry.system or None,
            "entity": entry.entity or None,
            "key": self.names.key(entry.record_id) or entry.detail.get("key"),
            "remote_id": entry.detail.get("id") or self.names.remote_id(entry.record_id, entry.system),
            "details": details,
        }

    @property
    def _entity(self) -> Entity:
        return self.names.kind_of(self.entry.entity).entity
