"""Works out the write that one link is owed, in the system's own words."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

from syncd.mapping.steps import KEEP
from syncd.mapping.translation import Line
from syncd.merge.owed import owed_fields, owed_ids
from syncd.merge.rules import Rules
from syncd.model import wire
from syncd.model.entities import CHOICES, DESTINATION, SHIP, Field, Values
from syncd.model.errors import UnfitValue
from syncd.model.links import Intent, Link
from syncd.model.problems import ProblemKind
from syncd.model.reasons import Reason, Why, with_full_stop
from syncd.model.records import Group


@dataclass(frozen=True)
class Counterpart:
    """What a record that is named by another is called in the system being written to."""

    record_id: int
    name: str  # for messages
    remote_id: str | None = None
    coming: bool = False  # it is about to be created there
    held_up: bool = False  # a document that is created there once its own problem is mended
    why_not: Reason | None = None
    state: Any = None  # changes when the row does, which may be the end of a refusal


Lookup = Callable[[str, int], Counterpart]


@dataclass
class Draft:
    values: Values = field(default_factory=dict)  # what will be agreed
    expected: Values = field(default_factory=dict)  # what will be seen
    natives: dict[str, Any] = field(default_factory=dict)  # by shared field; empty if nothing need be sent
    ids: dict[str, str] = field(default_factory=dict)
    problems: dict[str, tuple[ProblemKind, Reason]] = field(default_factory=dict)  # by shared field
    named: list[Any] = field(default_factory=list)  # the state of each counterpart
    named_ids: list[int] = field(default_factory=list)
    blocked: bool = False
    awaits_reference: bool = False
    awaits_account: bool = False  # its destination hangs on the address of its customer's account

    def leave_out(self, name: str) -> None:
        for values in (self.values, self.expected, self.natives):
            values.pop(name, None)


class _Missing(Exception):
    def __init__(self, ref: Field, counterpart: Counterpart) -> None:
        self.ref, self.counterpart = ref, counterpart


def draft(
    group: Group, link: Link, rules: Rules, lookup: Lookup, overrides: Values, without: Collection[str] = ()
) -> Draft:
    """A field that cannot be written is left out and listed. It stops a create only if the row would be wrong.

    `overrides` holds what this system is sent in place of the record's own values. A create goes `without` some fields.
    """
    lines = rules.roles[link.system].lines
    new = link.remote_id is None
    result = Draft(ids={} if new else owed_ids(group, link, rules))
    for name in _names_to_draft(group, link, rules, without):
        line, value = lines[name], group.record.values.get(name)
        sent = overrides.get(name, value)
        try:
            native = line.encode(_with_remote_ids(result, line.field, sent, lookup) if line.field.refs else sent)
            _add(result, link, line, value, native)
        except UnfitValue as error:
            result.problems[name] = ProblemKind.UNFIT, Why.UNFIT(field=name, error=error)
            result.blocked |= new and rules.kind.is_essential(line)
        except _Missing as missing:
            _do_without(result, link, line, missing)
    if not result.problems.keys().isdisjoint(DESTINATION):  # the new town with the old street would be no address
        for name in [name for name in result.values if name.startswith(SHIP)]:
            result.leave_out(name)
    if new and (choices := group.record.values.get(CHOICES)) and CHOICES not in result.values:
        reason = Why.CHOICES_LOST(system=link.system, choices="; ".join(str(choices).splitlines()))
        result.problems.setdefault(CHOICES, (ProblemKind.UNFIT, reason))
        result.blocked = True
    if not new:
        _leave_to_a_person(result, group, link, rules)
    if rules.kind.subject and result.awaits_reference:  # its subject is listed, if it should be there
        result.problems.clear()
    return result


def _names_to_draft(group: Group, link: Link, rules: Rules, without: Collection[str]) -> list[str]:
    role = rules.roles[link.system]
    if link.remote_id is None:
        return [name for name, line in role.lines.items() if line.target and name not in without]
    return rules.kind.fields_to_send(owed_fields(group, link, rules), role)


def _leave_to_a_person(result: Draft, group: Group, link: Link, rules: Rules) -> None:
    role = rules.roles[link.system]
    for name in [name for name in result.natives if not (role.can_update and role.lines[name].updatable)]:
        value = result.values[name]
        if name == CHOICES and _uncounted(value) == _uncounted(link.agreed.get(name)):  # the lines carry the quantity
            del result.natives[name]
            continue
        is_text = isinstance(value, str) and not role.lines[name].field.refs
        reason = Why.CHANGED_TO(field=name, value=value) if is_text else Why.CHANGED(field=name)
        result.problems[name] = ProblemKind.BY_HAND, rules.kind.explain_refusal(reason, group, link, rules)
        result.leave_out(name)


def _uncounted(choices: str | None) -> str:
    """Makes "MUG: Engraving: Ada" of "2 x MUG: Engraving: Ada"."""
    return re.sub(r"(?m)^\d+ x ", "", choices or "")


def intent_of(result: Draft, group: Group, link: Link, rules: Rules) -> Intent:
    mapping = rules.roles[link.system].mapping
    new = link.remote_id is None
    data = mapping.translation.row(result.natives, new) | result.ids
    reference = rules.reference_for(link.system, group) if new and mapping.reference else None
    if mapping.reference and reference:
        mapping.reference.put(data, reference)
    causes = [link.seen, result.named] if rules.roles[link.system].may_repeat_refused else []
    digest = wire.digest([data, *causes])
    files = [name for name in result.natives if rules.entity.fields[name].type == "file"]
    expected = {name: value for name, value in result.expected.items() if name not in files}
    intent = Intent(values=result.values, expected=expected, files=files, data=data, reference=reference, digest=digest)
    return {**intent, "ids": result.ids} if result.ids else intent


def _with_remote_ids(result: Draft, field: Field, value: Any, lookup: Lookup) -> Any:
    # Every one is looked up before any is missed, because looking a record up is what has it created on demand.
    counterparts = {(ref.ref, id_): (ref, lookup(ref.ref, id_)) for ref, id_ in field.named_in(value)}
    result.named_ids += [counterpart.record_id for _, counterpart in counterparts.values()]
    for ref, counterpart in counterparts.values():
        if counterpart.remote_id is None:
            raise _Missing(ref, counterpart)
        result.named.append(counterpart.state)
    return field.with_ids(value, lambda ref, id_: counterparts[ref.ref, id_][1].remote_id)


def _add(result: Draft, link: Link, line: Line, value: Any, native: Any) -> None:
    name, new = line.field.name, link.remote_id is None
    result.values[name] = value
    if native is KEEP or (native is None and line.filled):
        return
    stored = line.stored(native)
    if line.readable:
        result.expected[name] = stored
    if line.field.lines and _has_lines(link, name, stored):
        result.expected[name] = link.seen[name]
    elif new or name not in link.seen or stored != link.seen[name]:
        result.natives[name] = native


def _has_lines(link: Link, name: str, lines: list[Values] | None) -> bool:
    """Whether a copy shows these lines already, but for what it has always filled in itself, such as VAT rates."""
    seen, agreed = link.seen.get(name), link.agreed.get(name)
    if not (lines and agreed and seen and len(lines) == len(seen)):
        return False
    given = {part for line in (*agreed, *lines) for part, value in line.items() if value is not None}
    return all(ours.get(part) == theirs.get(part) for ours, theirs in zip(lines, seen, strict=True) for part in given)


def _do_without(result: Draft, link: Link, line: Line, missing: _Missing) -> None:
    name, counterpart = line.field.name, missing.counterpart
    what = {"entity": missing.ref.ref, "name": counterpart.name, "system": link.system}
    result.awaits_reference = True
    if counterpart.coming:
        result.blocked |= link.remote_id is None
        result.problems[name] = ProblemKind.WAITING, Why.NOT_THERE_YET(**what)
    elif missing.ref.required or line.field.lines or counterpart.held_up or (line.required and line.default is None):
        result.blocked |= link.remote_id is None
        why_not = counterpart.why_not and with_full_stop(counterpart.why_not)
        result.problems[name] = ProblemKind.WAITING, Why.NOT_THERE(**what, why=why_not)
    else:
        result.problems[name] = ProblemKind.NOTICE, Why.LEFT_OUT(**what, field=name, why=counterpart.why_not)
        if link.remote_id is None:
            _add(result, link, line, None, line.encode(None))
