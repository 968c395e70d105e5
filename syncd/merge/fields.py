"""Merges what was read from one system into a record, field by field.

Two comparisons decide everything. A field was *edited* when what is read differs from `seen`. It is *owed* to a system
when the record differs from `agreed`. Every edit, accepted or not, moves both to what was read, so a rejected edit is
put back simply by being owed.
"""

import re
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from typing import Any

from anyascii import anyascii

from syncd.mapping.translation import Line
from syncd.merge.keys import keys_of
from syncd.merge.rules import Rules
from syncd.model.entities import Field, Values
from syncd.model.errors import UnfitValue
from syncd.model.links import Link
from syncd.model.problems import ProblemKind, Topic
from syncd.model.reasons import Reason, Why
from syncd.model.records import Change, Group


@dataclass(slots=True)
class Accept:
    value: Any
    author: str
    because: Reason
    conflict: bool = False


@dataclass(slots=True)
class Reject:
    because: Reason
    conflict: bool = False


def merge(group: Group, link: Link, values: Values, rules: Rules) -> list[Change]:
    """`values` is `link.staged`, with records' ids in its references."""
    staged = link.take_staged()
    lines = rules.roles[link.system].lines
    if link.incidental:
        link.see(staged)
        return _seed(group, link, values)
    if link.unconfirmed:
        count_bounce(link, staged, rules)
    if link.ours or link.reference:
        values = values | {name: None for name in values if _is_filled_in(group, link, lines[name], staged[name])}
    if not (group.record.values or link.agreed or link.seen):
        link.see(staged)
        link.agree(values)
        return _found(group, link.system, values)
    remapped = [name for name in link.remapped or () if _means_otherwise(group, link, name, staged, rules)]
    link.forget_agreed(*remapped)
    if staged == link.seen and link.agreed.keys() >= values.keys():  # an echo, or no news
        link.see(staged)
        return []
    rejected = {name for change in link.rejected for name in change["values"]}
    changes = [
        change
        for name, value in values.items()
        if (change := _merge_field(group, link, lines[name], staged[name], value, rules, name in rejected))
    ]
    link.forget_agreed(*link.seen.keys() - staged.keys())  # no longer readable: when it is again, it is merged as new
    link.see(staged, keep_history=True)
    for change in (change for change in changes if lines[change.field].field.fixed and change.new != change.old):
        _note_old_keys(group, link, change, rules)
    for change in changes if remapped and not rules.kind.carries_file else ():
        if change.field in remapped and change.new != change.old:
            group.record.authors[change.field] = ""  # nobody typed it, so an edit that is still unread beats it
    return changes


def _is_filled_in(group: Group, link: Link, line: Line, read: Any) -> bool:
    """Whether a value that is met for the first time, on a row that syncd created, is only the system's default."""
    name = line.field.name
    if (name in link.agreed and name not in (link.remapped or ())) or line.field.type == "flag":
        return False
    is_default = (
        line.filled or line.constant is not None or (line.default is not None and read == line.stored(line.default))
    )
    return is_default and group.record.values.get(name) is None


def _means_otherwise(group: Group, link: Link, name: str, staged: Values, rules: Rules) -> bool:
    """A field whose line has changed is matched anew, unless an edit of it has been made or is on its way."""
    line = rules.roles[link.system].lines.get(name)
    return line is not None and staged.get(name) == link.seen.get(name) and not is_owed(group, link, line, rules)


def is_owed(group: Group, link: Link, line: Line, rules: Rules) -> bool:
    name = line.field.name
    value, agreed = group.record.values.get(name), link.agreed.get(name)
    if value == agreed or (value is None and not rules.kind.sends_blanks):
        return False
    if link.spared or (line.readable and name not in link.agreed) or not rules.sends(link.system, name, group):
        return False
    if link.held and any(name in change["values"] for change in link.undecided):
        return False
    if value is None and rules.roles[link.system].keeps_own(name, group.record.values):
        return False
    if line.field.stages:
        return line.field.is_ahead(value, of=agreed)
    is_comparable = name in link.seen and not (line.field.refs or line.includes_vat)
    return not (is_comparable and line.holds(link.seen[name], value))


def _found(group: Group, system: str, values: Values) -> list[Change]:
    """The first row of a record has nothing to be weighed against."""
    given, because = {name: value for name, value in values.items() if value is not None}, _first_read(system)
    group.record.values, group.record.authors = given, dict.fromkeys(given, system)
    return [Change(name, None, value, because) for name, value in given.items()]


@cache
def _first_read(system: str) -> Reason:
    """Made once, since a first sync gives it for every row."""
    return Why.FIRST_READ(system=system)


def _seed(group: Group, link: Link, values: Values) -> list[Change]:
    """What a document says of a buyer counts only until some system has a real row. It has no author."""
    because = Why.NAMED_BY_DOCUMENT(system=link.system)
    offers = {} if _is_elsewhere(group, link) else values
    return [
        change for name, value in offers.items() if (change := _apply(Accept(value, "", because), group, name, value))
    ]


def _merge_field(
    group: Group, link: Link, line: Line, read: Any, value: Any, rules: Rules, rejected: bool
) -> Change | None:
    name = line.field.name
    is_news = name not in link.agreed or read != link.seen.get(name, read)
    if is_news and line.field.fixed and _frees_a_create(group, link, name, value, rules):
        link.clear(Topic.FIELD.about(name))
        link.agree({name: value})
        return _apply(Accept(value, link.system, Why.EDITED(system=link.system)), group, name, value)
    if name not in link.agreed:
        link.agree({name: value})
        return _apply(_first_match(group, link, line, value, rules), group, name, value)
    if name not in link.seen or read == link.seen[name]:  # what the system filled in, an echo, or no news
        return None
    is_worked_out = line.filled and line.target is None
    if is_worked_out and any(sent in link.unconfirmed for sent in (rules.entity.label, *rules.entity.keys)):
        return None  # from what it was just sent, as the shop takes a surname from a name
    if line.weak and group.record.values.get(name) is not None:
        if read is not None and (link.seen[name] is None or name in link.unconfirmed):
            link.agree({name: value})  # it could not be set until now, so it may be owed after all
        return None
    if name in link.unconfirmed and looks_lossy(line.field, read, link.seen[name]):
        reason = Why.LOSS(field=name, sent=link.seen[name], read=read or "")
        link.flag(Topic.FIELD.about(name), ProblemKind.LOSS, reason)
        return None
    if line.field.fixed and link.agreed[name] is not None and _is_elsewhere(group, link):
        _guard_key(group, link, name, value, rules)
        return None
    decision = Reject(Why.HOLD_REJECTED()) if rejected else _decide(group, link, line, value, rules)
    link.clear(Topic.FIELD.about(name))
    link.agree({name: value})
    return _apply(decision, group, name, value)


def _decide(group: Group, link: Link, line: Line, value: Any, rules: Rules) -> Accept | Reject | None:
    name, editor = line.field.name, link.system
    if line.holds(value, group.record.values.get(name)) and is_owed(group, link, line, rules):
        return None  # the same edit was made in both
    if not rules.may_edit(editor, name, group):
        return Reject(Why.NOT_AN_EDITOR(editors=" and ".join(rules.editors(name)), field=name))
    author = group.record.authors.get(name)
    if author and author != editor and is_owed(group, link, line, rules) and name not in (link.unwritable or ()):
        # Edited here while another system's edit was on its way.
        if rules.rank(author, name) < rules.rank(editor, name):
            return Reject(Why.CONFLICT(winner=author, loser=editor), conflict=True)
        return Accept(value, editor, Why.CONFLICT(winner=editor, loser=author), conflict=True)
    return Accept(value, editor, Why.EDITED(system=editor))


def _first_match(group: Group, link: Link, line: Line, value: Any, rules: Rules) -> Accept | Reject | None:
    """List order decides, except that a blank, or a lossy form of another value, always loses."""
    name, system = line.field.name, link.system
    current = group.record.values.get(name)
    if value is None:
        return None
    if current is None:
        return Accept(value, system, _first_read(system))
    if _is_fuller(group, link, name, rules):
        return Accept(value, system, Why.HAS_IT_IN_FULL(system=system))
    if line.holds(value, current) or _has_key(link, name, current, rules):
        link.agree({name: current})
        return None
    if any(_has_key(other, name, value, rules) for other in group.existing if other is not link):
        return Accept(value, system, Why.MATCHED_BY(field=name))
    holder = min(_holders(group, link, name, rules), key=lambda other: rules.rank(other, name))
    if rules.rank(holder, name) <= rules.rank(system, name):
        return Reject(Why.FIRST_MATCH(winner=holder, loser=system), conflict=True)
    fullest = next((k for k in rules.links(group) if _is_form_of(line, value, k.agreed.get(name))), link)
    return Accept(fullest.agreed[name], fullest.system, Why.FIRST_MATCH(winner=system, loser=holder), conflict=True)


def _holders(group: Group, newcomer: Link, name: str, rules: Rules) -> list[str | None]:
    """The systems that stand behind the record's value."""
    current = group.record.values[name]
    author = group.record.authors.get(name)
    return [None if author == newcomer.system else author] + [
        link.system
        for link in rules.links(group)
        if link is not newcomer and name in link.agreed and (line := rules.roles[link.system].lines.get(name))
        if line.holds(link.agreed[name], current)
    ]


def _is_fuller(group: Group, link: Link, name: str, rules: Rules) -> bool:
    """Whether the record's value is only what its author could store of this link's."""
    author = rules.roles.get(group.record.authors.get(name, ""))
    line = author.lines.get(name) if author else None
    return line is not None and _is_form_of(line, group.record.values[name], link.agreed[name])


def _is_form_of(line: Line, short: Any, full: Any) -> bool:
    return full is not None and short != full and line.holds(short, full)


def _has_key(link: Link, name: str, value: Any, rules: Rules) -> bool:
    """A row may have a key in another spelling, or in a second field."""
    return name in rules.entity.keys and not set(keys_of({name: [value]}, [], rules)).isdisjoint(link.keys)


def _is_elsewhere(group: Group, link: Link) -> bool:
    return any((k.exists and not k.incidental) or k.intent for k in group.links.values() if k is not link)


def is_unfit_key(group: Group, name: str, rules: Rules) -> bool:
    """Whether the record's key keeps it out of a system that should have it, as a SKU that is too long does."""
    return not _fits(group.record.values.get(name), name, group, rules)


def _fits(value: Any, name: str, group: Group, rules: Rules) -> bool:
    lacking = [link.system for link in rules.links(group) if link.remote_id is None and not link.absent]
    try:
        for line in filter(None, (rules.roles[system].lines.get(name) for system in lacking)):
            line.encode(value)
    except UnfitValue:
        return False
    return True


def _frees_a_create(group: Group, link: Link, name: str, value: Any, rules: Rules) -> bool:
    """A key that a system cannot take, or has refused, may be changed although other systems have it by now."""
    old = group.record.values.get(name)
    if old is None or value is None or not rules.may_edit(link.system, name, group):
        return False
    is_edit = name in link.agreed
    if is_unfit_key(group, name, rules):
        return is_edit or _fits(value, name, group, rules)
    return is_edit and any(k.remote_id is None and k.refused and not k.maybe_stored for k in group.links.values())


def _note_old_keys(group: Group, editor: Link, change: Change, rules: Rules) -> None:
    """A key is never sent, so the other rows keep the old one. They stay linked."""
    name = change.field
    for link in rules.links(group) if change.old is not None else ():
        own = link.seen.get(name)
        if link is not editor and link.exists and own and not _has_key(link, name, change.new, rules):
            reason = Why.OLD_KEY_KEPT(field=name, old=own, new=change.new, system=editor.system)
            link.flag(Topic.FIELD.about(name), ProblemKind.NOTICE, reason)


def _guard_key(group: Group, link: Link, name: str, value: Any, rules: Rules) -> None:
    if value is not None and any(_has_key(k, name, value, rules) for k in _in_step(group, link, name)):
        link.agree({name: value})  # rows that were linked by hand have been given one key after all
    if value == link.agreed[name] or _has_key(link, name, link.agreed[name], rules):
        link.clear(Topic.FIELD.about(name))
    else:
        reason = Why.KEY_CHANGED(field=name, old=link.agreed[name], new=value or "")
        link.flag(Topic.FIELD.about(name), ProblemKind.KEY_CHANGED, reason)


def _in_step(group: Group, link: Link, name: str) -> list[Link]:
    """The other rows whose key is still the agreed one."""
    return [other for other in group.existing if other is not link and other.agreed.get(name) == other.latest.get(name)]


def count_bounce(link: Link, staged: Values, rules: Rules) -> None:
    """A system that takes a write and keeps its old value would be sent an owned value for ever."""
    ignored = [n for n, before in link.unconfirmed.items() if link.seen.get(n, before) != before == staged.get(n)]
    lines = rules.roles[link.system].lines
    ignored = [n for n in ignored if not (n in lines and lines[n].weak and staged.get(n) is None)]  # it cannot show yet
    link.count_bounce(ignored)


def _apply(decision: Accept | Reject | None, group: Group, name: str, offered: Any) -> Change | None:
    record = group.record
    old = record.values.get(name)
    match decision:
        case Accept(value, author, because, conflict) if value != old:
            record.values[name], record.authors[name] = value, author
            return Change(name, old, value, because, lost=old if conflict else None, conflict=conflict)
        case Reject(because, conflict) if offered != old:
            return Change(name, old, old, because, lost=offered, conflict=conflict)
    return None


def looks_lossy(field: Field, read: Any, sent: Any) -> bool:
    """Whether `read`, the first read after `sent` was written, is more likely the system's doing than a person's."""
    if sent is None or field.type not in ("text", "number", "money"):
        return False
    if read is None:
        return True
    if field.type != "text":
        places = max(0, -int(Decimal(read).as_tuple().exponent))
        return bool(round(Decimal(sent), places) != sent and abs(read - sent) < Decimal(1).scaleb(-places))
    return any(_plain(spelling).startswith(_plain(read)) for spelling in _spellings(sent))


def _spellings(text: str) -> list[str]:
    return [text, *(text.encode(set_, how).decode(set_) for set_ in _CHARSETS for how in ("replace", "ignore"))]


def _plain(text: str) -> str:
    return re.sub(r"\s+", " ", anyascii(text.replace("\ufffd", "?"))).strip().casefold()


_CHARSETS = ("ascii", "latin-1", "cp1250", "cp1251", "cp1252")
