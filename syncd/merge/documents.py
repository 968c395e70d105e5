"""Merges a document. Its content belongs to its origin, its status only moves forward, and nothing is put back."""

from syncd.merge.rules import Rules
from syncd.model.entities import Field, Values
from syncd.model.records import Change, Group, Link


def merge_document(group: Group, link: Link, values: Values, rules: Rules) -> list[Change]:
    """`values` is `link.fresh`, with records' ids in its references if the link is the origin."""
    fresh, link.fresh = link.fresh or {}, None
    changes = []
    for name, value in values.items():
        field = rules.entity.fields[name]
        if field.stages:
            changes += _advance(group, link, field, value)
        elif link.system == group.record.origin:
            changes += _take(group, link, name, value, f"entered in {link.system}")
        elif name in link.seen and name not in link.unconfirmed and fresh[name] != link.seen[name]:
            kept = group.record.values.get(name)
            changes.append(Change(name, kept, kept, f"edited in {link.system}, and left as it is there", fresh[name]))
    link.seen, link.unconfirmed = fresh, {}
    _agree_with_copies(group, rules)
    return changes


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
