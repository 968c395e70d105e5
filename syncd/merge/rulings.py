"""What a person's word on which rows are one thing does to their links."""

from collections.abc import Collection

from syncd.merge.rules import Rules
from syncd.model.records import PARKED, Absent, Change, Group, Link, ProblemKind, Ruling

_TOPIC = "unlinked"


def are_apart(groups: Collection[Group]) -> bool:
    """Whether a person has said that some two of these are not one."""
    return any(
        not other.ids.isdisjoint(link.agreed[Ruling.APART])
        for group in groups
        for link in group.links.values()
        if Ruling.APART in link.agreed
        for other in groups
        if other is not group
    )


def detach(link: Link) -> None:
    """Leaves it as if its row had just been read for the first time."""
    link.staged, link.seen, link.unconfirmed, link.earlier = link.latest, {}, {}, []
    link.record_id = link.push_at = link.awaits = link.refused = link.harm = None
    link.attempts, link.bounces, link.vetted, link.merge_due = 0, 0, False, True
    kinds = {"read ": ProblemKind.UNREADABLE, PARKED: ProblemKind.UNSUPPORTED}  # what the row itself gives cause for
    link.problems = {
        topic: {"kind": kind.value, "cause": problem["cause"]}
        for topic, problem in link.problems.items()
        for start, kind in kinds.items()
        if topic.startswith(start)
    }
    link.forget_agreed()


def set_aside(link: Link, left: Group) -> None:
    """It keeps its keys, so that no twin of it is created."""
    detach(link)
    link.agreed = {
        Ruling.ASIDE.value: left.record.id,
        Ruling.APART.value: sorted({*link.agreed.get(Ruling.APART, ()), *left.ids}),
    }
    keep_aside(link)


def keep_aside(link: Link) -> None:
    """What was read of it is kept for the day when it is linked, and is not merged."""
    link.seen, link.staged, link.merge_due = link.latest, None, False
    for topic, problem in list(link.problems.items()):
        link.flag(topic, ProblemKind.NOTICE, problem["cause"])
    link.flag(
        _TOPIC, ProblemKind.NOTICE, "it is set aside, and not synced until `syncd link` or `syncd unlink --separate`."
    )


def take_back(link: Link) -> None:
    del link.agreed[Ruling.ASIDE]
    detach(link)


def keep_vacant(link: Link, rules: Rules) -> None:
    """Makes a new link hold the place of a row that was unlinked. For a document that is work left undone."""
    link.absent, link.push_at = Absent.UNLINKED.value, None
    cause = "its row there was unlinked. `syncd link` gives it another, or with --create lets one be created."
    link.flag(_TOPIC, ProblemKind.WAITING if rules.kind.belongs_to_origin else ProblemKind.NOTICE, cause)


def tie(group: Group, named: Collection[Link]) -> None:
    """The rows are one, whatever was said before and whatever their keys are now."""
    for link in group.existing:
        if Ruling.APART in link.agreed:
            link.agreed[Ruling.APART] = sorted(set(link.agreed[Ruling.APART]) - group.ids)
        for topic in [topic for topic, problem in link.problems.items() if problem["kind"] == ProblemKind.KEY_CHANGED]:
            link.clear(topic)
            link.agreed.pop(topic.removeprefix("field "), None)
            link.staged = link.latest
        link.merge_due = True
    for link in named:
        link.agreed[Ruling.LINKED.value] = True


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
            changes.append(Change(name, old, held.get(author), f"its row in {system} was unlinked"))
    if record.origin == system:
        record.origin = None
    for link in group.links.values():
        link.merge_due = True
    return changes
