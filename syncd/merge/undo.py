"""Takes back what some of the journal's entries did to a record, and says what must stay."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import takewhile
from typing import Any

from syncd.merge import deletions, overruled
from syncd.merge.harm import ACTIVE
from syncd.merge.rules import Rules
from syncd.model.links import Absent
from syncd.model.reasons import Why
from syncd.model.records import Change, Group

# It is no system's name, so it ranks last: an edit that has not been read yet wins the conflict when it is.
AUTHOR = "syncd undo"
DELETED = "deleted"
# The reasons that the merge gives when it only learns what a system has had all along.
LEARNT = (Why.FIRST_READ, Why.NAMED_BY_DOCUMENT, Why.HAS_IT_IN_FULL, Why.MATCHED_BY)


class Stays(StrEnum):
    DOCUMENT = "a document belongs to the system where it was entered"
    QUANTITY = "stock and balances follow their owner"
    IMAGE = "syncd keeps no copy of an earlier image"
    LEARNT = "a first read, of a new record or a newly mapped field, is no edit"
    MATCHED = "the systems differed at their first match, so there is no shared value to go back to"
    EDITED = "it was edited later"
    STAGED = "a later edit has been read, and is held or not merged yet"
    BACK = "it is back already"
    DELETED = "the record was deleted"
    JOINED = "the record has since been joined into another"
    RESTORED = "a row that came back is not deleted again"
    NO_PRICE = "a missing price is never sent"
    UNWRITABLE = "syncd may write it in no system that has the record"


@dataclass(frozen=True, slots=True)
class Step:
    """One journalled decision about one field."""

    field: str
    old: Any
    new: Any
    because: Why
    lost: Any
    in_span: bool  # of the run or time that is being undone
    chosen: bool  # and from the system that was asked for


@dataclass(frozen=True, slots=True)
class Decision:
    field: str
    now: Any
    earlier: Any
    stays: Stays | None = None
    kept_by: Sequence[str] = ()  # the systems that cannot be sent it


def reverse(group: Group, steps: Sequence[Step], rules: Rules, what: str) -> tuple[list[Decision], list[Change]]:
    """Changes the group. `steps` is all of the record's history, and `what` names the run or time span."""
    by_field = defaultdict(list)
    for step in steps:
        by_field[step.field].append(step)
    before, was_deleted = dict(group.record.values), bool(group.record.deleted)
    decisions = [_undelete(group, by_field.pop(DELETED, []), rules)]
    decisions += [_put_back(group, name, of, rules) for name, of in by_field.items() if name in rules.entity.fields]
    moved = [(name, before.get(name), now) for name, now in group.record.values.items() if now != before.get(name)]
    group.record.authors.update((name, AUTHOR) for name, _, _ in moved)
    moved += [(DELETED, True, False)] if was_deleted and not group.record.deleted else []
    for link in rules.links(group) if moved else ():
        if not link.is_frozen:
            link.schedule_merge()
    return list(filter(None, decisions)), [Change(*change, Why.UNDONE(what=what)) for change in moved]


def _put_back(group: Group, name: str, steps: list[Step], rules: Rules) -> Decision | None:
    now, moves = group.record.values.get(name), [step for step in steps if step.old != step.new]
    last = max((index for index, step in enumerate(moves) if step.chosen), default=-1)
    trail = list(takewhile(lambda index: moves[index].chosen and _is_edit(moves, index), range(last, -1, -1)))
    if not trail:
        if match := next((s for s in steps if s.chosen and s.because == Why.FIRST_MATCH), None):
            return Decision(name, now, match.lost, Stays.MATCHED)
        return Decision(name, now, None, Stays.LEARNT) if last >= 0 else None
    earlier = moves[trail[-1]].old
    if now == earlier:
        return Decision(name, now, earlier, Stays.BACK)
    if now != moves[last].new or any(step.because != Why.UNDONE for step in moves[last + 1 :]):
        return Decision(name, now, earlier, Stays.EDITED)
    if stays := Stays.NO_PRICE if earlier is None and not rules.kind.sends_blanks else _obstacle(group, name, rules):
        return Decision(name, now, earlier, stays)
    group.record.values[name] = earlier
    return Decision(name, now, earlier, kept_by=_keepers(group, name, rules))


def _is_edit(moves: list[Step], index: int) -> bool:
    """A first match counts as one only if it replaced a value that was shared before the span began."""
    if moves[index].because == Why.FIRST_MATCH:
        return index == 0 or not moves[index - 1].in_span or _is_edit(moves, index - 1)
    return moves[index].because not in LEARNT


def _obstacle(group: Group, name: str, rules: Rules) -> Stays | None:
    links = rules.links(group)
    if group.record.deleted or any(link.absent and link.missed for link in links):
        return Stays.DELETED
    for link in (link for link in links if (link.staged or link.held) and rules.may_edit(link.system, name, group)):
        line = rules.roles[link.system].lines.get(name)
        if line and not line.weak and name in link.seen and link.shown.get(name, link.seen[name]) != link.seen[name]:
            return Stays.STAGED
    return None if any(rules.sends(k.system, name, group) for k in links if not k.absent) else Stays.UNWRITABLE


def _keepers(group: Group, name: str, rules: Rules) -> list[str]:
    """The systems that cannot be sent it. Each is listed until it is corrected."""
    links = [link for link in rules.links(group) if overruled.keeps_its_own(group, link, name, rules)]
    for link in links:
        overruled.list_overruled(group, link, [name], rules)
    return [link.system for link in links]


def _undelete(group: Group, steps: list[Step], rules: Rules) -> Decision | None:
    """As when a person reactivates it: the rows that are gone are created again where they can be."""
    moves = [step for step in steps if step.old != step.new]
    if not (chosen := [step for step in moves if step.chosen]):
        return None
    links, deleted = rules.links(group), bool(group.record.deleted)
    if not chosen[-1].new:
        return Decision(DELETED, deleted, True, Stays.RESTORED)
    if not deleted or not moves[-1].chosen:
        return Decision(DELETED, deleted, False, Stays.EDITED if deleted else Stays.BACK)
    left = [link for link in links if link.exists and not link.incidental]
    if not left or any(link.intent and "delete" in link.intent for link in links):
        return Decision(DELETED, True, False, Stays.DELETED)
    deletions.undelete(group, keep_active=False)
    sourced = any(rules.roles[link.system].source for link in left)
    gone = [link for link in links if link.absent == Absent.DELETED]
    kept_by = [link.system for link in gone if not (sourced and deletions.is_to_be_put_back(group, link, rules))]
    for link in (link for link in gone if link.system in kept_by and rules.roles[link.system].source):
        overruled.list_deletion(link, is_overruled=True)
    if ACTIVE in group.record.values:
        kept_by += _keepers(group, ACTIVE, rules)
    return Decision(DELETED, True, False, kept_by=kept_by)
