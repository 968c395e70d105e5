"""What becomes of a record when one of its rows is deleted. An edit beats a delete."""

from syncd.merge.fields import is_owed
from syncd.merge.harm import ACTIVE
from syncd.merge.rules import Rules
from syncd.model.records import Absent, Change, Group, Harm, Link, ProblemKind

_PUT_BACK = "put back"  # a tombstone's note to itself, among its agreed values


def merge_deletion(group: Group, link: Link, rules: Rules) -> list[Change]:
    link.missed = False
    return [] if group.record.deleted else rules.kind.merge_deletion(group, link, rules)


def keep_the_others(group: Group, link: Link) -> list[Change]:
    if group.existing:
        link.flag("absent", ProblemKind.NOTICE, f"it was deleted in {link.system}, and is no longer synced there.")
    return []


def spread(group: Group, link: Link, rules: Rules) -> list[Change]:
    """Marks the record as deleted and inactive, unless the row is to be put back."""
    record = group.record
    if why := _reason_to_keep(group, link, rules):
        link.agreed[_PUT_BACK] = True
        return [Change("deleted", False, False, why, lost=True)]
    was = record.values.get(ACTIVE)
    record.deleted = {"by": link.system, ACTIVE: was, "author": record.authors.get(ACTIVE, "")}
    if ACTIVE in rules.entity.fields:
        record.values[ACTIVE], record.authors[ACTIVE] = False, link.system
    return [Change("deleted", False, True, f"deleted in {link.system}")]


def is_to_be_put_back(group: Group, link: Link, rules: Rules) -> bool:
    party = rules.parties[link.system]
    return link.absent == Absent.DELETED and _PUT_BACK in link.agreed and party.target and party.can_create


def is_unaware(group: Group, link: Link, rules: Rules) -> bool:
    """Whether the record's deletion has yet to show in this system, so that an edit there was made not knowing it."""
    party = rules.parties[link.system]
    if not group.record.deleted or not link.seen:
        return False
    is_doomed = rules.deletes == "delete" and party.can_delete and link.refused is None
    return is_doomed or (ACTIVE in party.lines and is_owed(group, link, party.lines[ACTIVE], rules))


def undo_if_back(group: Group, link: Link, rules: Rules) -> list[Change]:
    """The row has been restored where it was deleted, or somebody has entered it anew."""
    link.agreed.pop(_PUT_BACK, None)
    deleted = group.record.deleted
    is_new = not (link.seen or link.ours or link.incidental) and (link.staged or {}).get(ACTIVE) is not False
    if deleted and (deleted["by"] == link.system or (is_new and rules.parties[link.system].source)):
        return _undo(group, f"it is back in {link.system}")
    return []


def undo_if_edited(group: Group, link: Link, changes: list[Change], unaware: bool) -> list[Change]:
    if not group.record.deleted:
        return []
    accepted = {change.field for change in changes if change.new != change.old}
    reactivated = ACTIVE in accepted and group.record.values[ACTIVE]
    if not (reactivated or (unaware and accepted)):
        return []
    return _undo(group, f"an edit in {link.system} beats a delete", keep_active=ACTIVE in accepted)


def _undo(group: Group, because: str, keep_active: bool = False) -> list[Change]:
    record, deleted = group.record, group.record.deleted or {}
    record.deleted = None
    if ACTIVE in record.values and not keep_active and record.authors.get(ACTIVE) == deleted["by"]:
        record.values[ACTIVE], record.authors[ACTIVE] = deleted[ACTIVE] is not False, deleted["author"]
    for link in group.links.values():
        if link.absent == Absent.DELETED:
            link.agreed[_PUT_BACK], link.missed, link.harm = True, False, None
    return [Change("deleted", True, False, because)]


def _reason_to_keep(group: Group, link: Link, rules: Rules) -> str | None:
    party = rules.parties[link.system]
    if link.harm == Harm.REJECTED:
        return "a person rejected the hold"
    if not rules.may_edit(link.system, ACTIVE, group):
        return f"only {' and '.join(rules.editors(ACTIVE))} may delete it"
    owed = [name for name, line in party.lines.items() if not line.field.refs and is_owed(group, link, line, rules)]
    edits = [name for name in owed if not (name == ACTIVE and group.record.values[name] is False)]
    return f"an edit to {edits[0]} beats a delete" if edits else None
