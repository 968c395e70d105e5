"""Merges a document. Its content belongs to its origin, its status only moves forward, and nothing is put back."""

from decimal import Decimal

from syncd.merge.rules import Rules
from syncd.model.entities import Field, Values
from syncd.model.records import Change, Group, Kind, Link

CENT = Decimal("0.01")


def merge_document(group: Group, link: Link, values: Values, rules: Rules) -> list[Change]:
    """`values` is `link.fresh`, with records' ids in its references if the link is the origin."""
    fresh, link.fresh = link.fresh or {}, None
    changes = []
    for name, value in values.items():
        field = rules.entity.fields[name]
        if field.stages:
            changes += _advance(group, link, field, value)
        elif link.system == group.record.origin and _stays_as_entered(group, link, field, fresh):
            link.agreed[name] = group.record.values[name]
        elif link.system == group.record.origin:
            changes += _take(group, link, name, value, f"entered in {link.system}")
        elif name in link.seen and name not in link.unconfirmed and fresh[name] != link.seen[name]:
            kept = group.record.values.get(name)
            changes.append(Change(name, kept, kept, f"edited in {link.system}, and left as it is there", fresh[name]))
    if link.system != group.record.origin and (link.unconfirmed or "gap" in link.problems):
        _check_total(group, link, fresh, rules)
    link.seen, link.unconfirmed = fresh, {}
    _agree_with_copies(group, rules)
    return changes


def _stays_as_entered(group: Group, link: Link, field: Field, fresh: Values) -> bool:
    """Amounts and references are translated when entered or edited. A later rate or link does not change them."""
    is_money = field.type == "money" or any(part.type == "money" for part in field.lines.values())
    is_edited = field.name in link.seen and fresh[field.name] != link.seen[field.name]
    return (is_money or bool(field.refs)) and not is_edited and group.record.values.get(field.name) is not None


def _check_total(group: Group, link: Link, read: Values, rules: Rules) -> None:
    """Only what we wrote is checked: what a clerk makes of the copy afterwards is the clerk's business."""
    charged = group.record.values
    checked = [n for n, f in rules.entity.fields.items() if f.check and None not in (charged.get(n), read.get(n))]
    if not checked or ("gap" not in link.problems and checked[0] not in link.unconfirmed):
        return
    name, rate = checked[0], rules.parties[link.system].lines[checked[0]].rate
    there, meant = read[name] * rate, (link.agreed.get(name) or charged[name]) * rate
    link.clear("gap")
    if abs(there - meant) >= CENT:
        cause = f"its {name} is {there:.2f} there, and {meant:.2f} was charged"
        link.flag("gap", Kind.GAP, f"{cause}. Correct it by hand, or accept it with `syncd retry`.")


def _advance(group: Group, link: Link, field: Field, stage: str | None) -> list[Change]:
    if field.name not in link.agreed or field.is_ahead(stage, of=link.agreed[field.name]):
        link.agreed[field.name] = stage
    if not field.is_ahead(stage, of=group.record.values.get(field.name)):
        return []
    return _take(group, link, field.name, stage, f"{stage} in {link.system}")


def _take(group: Group, link: Link, name: str, value: object, because: str) -> list[Change]:
    old = group.record.values.get(name)
    link.agreed[name] = value
    if value == old:
        return []
    group.record.values[name], group.record.authors[name] = value, link.system
    return [Change(name, old, value, because)]


def _agree_with_copies(group: Group, rules: Rules) -> None:
    """A copy that we find, as after losing the database, is taken as it is: a clerk may have worked on it."""
    origin = group.links.get(group.record.origin or "")
    for link in rules.links(group) if origin and origin.seen else ():
        for name in link.seen.keys() - link.agreed.keys():
            link.agreed[name] = group.record.values.get(name)
