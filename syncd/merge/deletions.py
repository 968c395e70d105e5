"""What becomes of a record when one of its rows is deleted. An edit beats a delete."""

from syncd.merge.fields import is_owed
from syncd.merge.harm import ACTIVE
from syncd.merge.rules import Rules
from syncd.model.links import Absent, Link
from syncd.model.problems import ProblemKind, Topic
from syncd.model.reasons import Reason, Why
from syncd.model.records import Change, Deletion, Group


def merge_deletion(group: Group, link: Link, rules: Rules) -> list[Change]:
    link.end_deletion()
    return [] if group.record.deleted else rules.kind.merge_deletion(group, link, rules)


def keep_the_others(group: Group, link: Link) -> list[Change]:
    if group.existing:
        link.flag(Topic.ABSENT, ProblemKind.NOTICE, Why.NO_LONGER_SYNCED(system=link.system))
    return []


def spread(group: Group, link: Link, rules: Rules) -> list[Change]:
    """Marks the record as deleted and inactive, unless the row is to be put back."""
    record = group.record
    if reason := reason_to_keep(group, link, ACTIVE, rules):
        link.set_put_back(True)
        return [Change("deleted", False, False, reason, lost=True)]
    was = record.values.get(ACTIVE)
    record.deleted = Deletion(by=link.system, active=was, author=record.authors.get(ACTIVE, ""))
    if ACTIVE in rules.entity.fields:
        record.values[ACTIVE], record.authors[ACTIVE] = False, link.system
    return [Change("deleted", False, True, Why.DELETED(system=link.system))]


def is_to_be_put_back(group: Group, link: Link, rules: Rules) -> bool:
    role = rules.roles[link.system]
    return link.absent == Absent.DELETED and link.put_back and role.target and role.can_create


def is_unaware(group: Group, link: Link, rules: Rules) -> bool:
    """Whether the record's deletion has yet to show in this system, so that an edit there was made not knowing it."""
    role = rules.roles[link.system]
    if not group.record.deleted or not link.seen:
        return False
    is_doomed = rules.deletes == "delete" and role.can_delete and link.refused is None
    return is_doomed or (ACTIVE in role.lines and is_owed(group, link, role.lines[ACTIVE], rules))


def undo_if_back(group: Group, link: Link, rules: Rules, is_joining: bool) -> list[Change]:
    """The row has been restored where it was deleted, or somebody has entered it anew.

    Nobody has entered a row that a system brings along as it joins. That one follows the deletion.
    """
    link.set_put_back(False)
    deleted = group.record.deleted
    if deleted and is_joining and deleted["by"] != link.system:
        link.agree({name: value for name, value in link.latest.items() if name == ACTIVE})
        return []
    is_new = not (link.seen or link.ours or link.incidental) and (link.staged or {}).get(ACTIVE) is not False
    if deleted and (deleted["by"] == link.system or (is_new and rules.roles[link.system].source)):
        undelete(group, keep_active=False)
        return [Change("deleted", True, False, Why.BACK(system=link.system))]
    return []


def undo_if_edited(group: Group, link: Link, changes: list[Change], unaware: bool) -> list[Change]:
    if not group.record.deleted:
        return []
    accepted = {change.field for change in changes if change.new != change.old}
    reactivated = ACTIVE in accepted and group.record.values[ACTIVE]
    if not (reactivated or (unaware and accepted)):
        return []
    undelete(group, keep_active=ACTIVE in accepted)
    return [Change("deleted", True, False, Why.EDIT_BEATS_DELETE(system=link.system))]


def undelete(group: Group, keep_active: bool) -> None:
    """Has the deleted rows created again. Unless `keep_active`, `active` goes back to what it was before."""
    record, deleted = group.record, group.record.deleted
    record.deleted = None
    if deleted and ACTIVE in record.values and not keep_active and record.authors.get(ACTIVE) == deleted["by"]:
        record.values[ACTIVE], record.authors[ACTIVE] = deleted["active"] is not False, deleted["author"]
    for link in group.links.values():
        if link.absent == Absent.DELETED:
            link.undo_deletion()


def reason_to_keep(group: Group, link: Link, field: str, rules: Rules) -> Reason | None:
    """Why a deletion does not spread. It would, as a change to this field."""
    role = rules.roles[link.system]
    if link.rejected:
        return Why.HOLD_REJECTED()
    if not rules.may_edit(link.system, field, group):
        return Why.NOT_A_DELETER(editors=" and ".join(rules.editors(field)))
    owed = [name for name, line in role.lines.items() if not line.field.refs and is_owed(group, link, line, rules)]
    edits = [name for name in owed if not (name == field and not group.record.values[name])]
    return Why.OWED_EDIT_BEATS_DELETE(field=edits[0]) if edits else None
