"""Lists the rows that keep what a person has refused, with `reject` or `undo`, because syncd cannot write them."""

from collections.abc import Iterable
from typing import Any

from syncd.mapping.steps import KEEP
from syncd.mapping.translation import Line
from syncd.merge.rules import Rules
from syncd.model.errors import UnfitValue
from syncd.model.links import Link
from syncd.model.problems import ProblemKind, Topic
from syncd.model.reasons import Why
from syncd.model.records import Group
from syncd.model.text import worded


def keeps_its_own(group: Group, link: Link, name: str, rules: Rules) -> bool:
    """Whether the row differs from the record in this field, and cannot be given the record's value."""
    line, value = rules.roles[link.system].lines.get(name), group.record.values.get(name)
    if line is None or line.weak or link.incidental or not link.exists or line.holds(link.agreed.get(name), value):
        return False
    return not (rules.sends(link.system, name, group) and _fits(line, value))


def list_overruled(group: Group, link: Link, names: Iterable[str], rules: Rules) -> None:
    """Each stays listed until the row is corrected. Those that are listed already are looked at again."""
    listed = [topic.removeprefix(Topic.OVERRULED.about("")) for topic in link.problems_about(Topic.OVERRULED)]
    for name in (*names, *listed):
        if keeps_its_own(group, link, name, rules):
            is_plain = not rules.entity.fields[name].refs and rules.entity.fields[name].type != "file"
            flag(link, name, group.record.values.get(name) if is_plain else "what it was")
        else:
            link.clear(Topic.OVERRULED.about(name))


def flag(link: Link, name: str, kept: Any) -> None:
    reason = Why.OVERRULED(field=name, there=worded(link.seen.get(name)), system=link.system, kept=worded(kept))
    link.flag(Topic.OVERRULED.about(name), ProblemKind.OVERRULED, reason)


def list_deletion(link: Link, is_overruled: bool) -> None:
    """For a tombstone in a source that is no target, and so is not given its row again."""
    if is_overruled:
        link.flag(Topic.OVERRULED, ProblemKind.REVIEW, Why.DELETION_OVERRULED(system=link.system))
    else:
        link.clear(Topic.OVERRULED)


def _fits(line: Line, value: Any) -> bool:
    if line.field.refs and value is not None:
        return True
    try:
        native = line.encode(value)
    except UnfitValue:
        return False
    return not (native is KEEP or (native is None and line.filled))
