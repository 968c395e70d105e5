"""What a person's `link` or `unlink` means for a whole record. What it does to one link is in model/links.py."""

from collections.abc import Collection

from syncd.merge.rules import Rules
from syncd.model.links import Link
from syncd.model.reasons import Why
from syncd.model.records import Change, Group


def are_apart(groups: Collection[Group]) -> bool:
    """Whether a person has said that some two of these are not one."""
    return any(
        not other.ids.isdisjoint(link.apart)
        for group in groups
        for link in group.links.values()
        if link.apart
        for other in groups
        if other is not group
    )


def tie(group: Group, named: Collection[Link]) -> None:
    """The rows are one, whatever was said before and whatever their keys are now."""
    for link in group.existing:
        link.reunite(group.ids)
    for link in named:
        link.mark_linked_by_hand()


def disown(group: Group, system: str, rules: Rules) -> list[Change]:
    """The record has lost its row in that system. What the row gave it, and no other has been sent, is taken back."""
    record, changes = group.record, []
    rows = [link for link in rules.links(group) if link.exists]
    given = {name for name, author in record.authors.items() if author == system} - {
        rules.kind.subject,
        rules.kind.part,
    }
    for name in sorted(given) if rows else ():
        old = record.values.get(name)
        held = {link.system: link.agreed[name] for link in rows if link.agreed.get(name) is not None}
        author = min(held, key=lambda holder: (held[holder] != old, rules.rank(holder, name)), default="")
        record.values[name], record.authors[name] = held.get(author), author
        if held.get(author) != old:
            changes.append(Change(name, old, held.get(author), Why.UNLINKED(system=system)))
    if record.origin == system:
        record.origin = None
    for link in group.links.values():
        link.schedule_merge()
    return changes
