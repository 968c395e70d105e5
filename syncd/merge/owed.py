"""Where a record is still to be created, and what is owed to the systems that have it."""

from syncd.merge.fields import is_owed, is_unfit_key
from syncd.merge.rules import Rules, SystemRole
from syncd.model.links import Link
from syncd.model.problems import Topic
from syncd.model.records import Group


def missing_from(group: Group, rules: Rules) -> list[str]:
    """The systems that should have the record, and lack it."""
    if rules.roles.keys() <= group.links.keys() or rules.kind.is_void(group):
        return []
    return [system for system in rules.kind.created_in(group, rules) if _lacks(system, group, rules.roles[system])]


def _lacks(system: str, group: Group, role: SystemRole) -> bool:
    if system in group.links or not role.can_create or not role.scope.admits(group.record.values):
        return False
    takes = role.mapping.takes
    return not takes or all(group.record.values.get(name) in taken for name, taken in takes.items())


def is_ready_to_create(group: Group, rules: Rules) -> bool:
    """Whether enough is known of it to create it somewhere. If not, one of its links is listed with the reason."""
    rows = (link for link in rules.links(group) if link.exists)
    return not any(row.ambiguous or row.unreadable or row.unsupported or row.is_unmerged for row in rows)


def owed_fields(group: Group, link: Link, rules: Rules) -> list[str]:
    if group.record.values == link.agreed:
        return []
    values, agreed = group.record.values, link.agreed
    lines = rules.roles[link.system].lines
    return [n for n, line in lines.items() if values.get(n) != agreed.get(n) and is_owed(group, link, line, rules)]


def owed_ids(group: Group, link: Link, rules: Rules) -> dict[str, str]:
    """The ids to write back. Each is filled once, only where it is empty, and only when there is a counterpart."""
    role = rules.roles[link.system]
    # The id of a row that was linked by hand may be its key, or be on the row whose place it took.
    if not role.mapping.write_back or link.linked_by_hand:
        return {}
    empty = [name for name in role.mapping.write_back if not link.ids.get(name) and name not in (link.ids_sent or ())]
    if not (empty and role.target and role.can_update and len(group.existing) > 1):
        return {}
    # A key that is about to be corrected would stay on in the id, and hide the correction.
    unfit = {
        key: None for key in rules.entity.keys if rules.entity.fields[key].fixed and is_unfit_key(group, key, rules)
    }
    sources = {**group.record.values, **unfit, "reference": rules.reference_for(link.system, group)}
    return {name: value for name in empty if (value := sources.get(role.mapping.write_back[name]))}


def is_to_be_deleted(group: Group, link: Link, rules: Rules) -> bool:
    role = rules.roles[link.system]
    return role.target and role.can_delete and rules.kind.is_removed(group, link, rules)


def has_work(group: Group, link: Link, rules: Rules) -> bool:
    """Whether the push should look at it, if only to withdraw a problem that no longer holds."""
    is_never_written = link.absent or (link.incidental and not rules.kind.belongs_to_origin)
    if is_never_written or link.is_frozen or link.staged is not None:
        return False
    if link.remote_id is None or link.unwritable or Topic.WRITE in link.problems:
        return True
    if rules.kind.needs_push(group, link, rules):
        return True
    return bool(owed_fields(group, link, rules) or owed_ids(group, link, rules) or is_to_be_deleted(group, link, rules))
