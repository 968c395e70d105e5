"""Where a record is still to be created, and what is owed where it exists."""

from syncd.merge.fields import is_owed
from syncd.merge.rules import Rules
from syncd.model.records import Group, Kind, Link, Ruling


def missing_from(group: Group, rules: Rules) -> list[str]:
    """The targets that lack it. A record that lives in no source is created only on demand."""
    if rules.entity.document:
        sourced = group.record.origin is not None
    else:
        sourced = any(k.exists and not k.incidental and rules.parties[k.system].source for k in rules.links(group))
    if rules.entity.seeds and not sourced:
        return [system for system, party in rules.parties.items() if party.source and _lacks(system, group, rules)]
    return [
        system for system, party in rules.parties.items() if sourced and party.target and _lacks(system, group, rules)
    ]


def _lacks(system: str, group: Group, rules: Rules) -> bool:
    party, values = rules.parties[system], group.record.values
    if system in group.links or not party.can_create or (rules.entity.of and values.get(rules.entity.figure) is None):
        return False
    has_part = not rules.entity.per or values.get(rules.entity.per) in party.parts
    return has_part and all(values.get(name) in taken for name, taken in party.mapping.takes.items())


def is_void(group: Group, rules: Rules) -> bool:
    """Nothing is left to create: it was deleted, or cancelled before it went anywhere."""
    values = group.record.values
    origin = group.links.get(group.record.origin or "")
    if rules.entity.document and not (origin and origin.exists):
        return True
    return bool(group.record.deleted) or not group.existing or any(values.get(n) == v for n, v in rules.entity.voids)


def is_settled(group: Group, rules: Rules) -> bool:
    """Whether enough is known of it to create it somewhere. If not, one of its links is listed with the reason."""
    return not any(
        link.has(Kind.AMBIGUOUS, Kind.UNREADABLE) or (link.fresh is not None and not link.seen)
        for link in rules.links(group)
        if link.exists
    )


def owed_fields(group: Group, link: Link, rules: Rules) -> list[str]:
    lines = rules.parties[link.system].lines if group.record.values != link.agreed else {}
    return [name for name, line in lines.items() if is_owed(group, link, line, rules)]


def owed_ids(group: Group, link: Link, rules: Rules) -> dict[str, str]:
    """The ids to write back. Each is filled once, only where it is empty, and only when there is a counterpart."""
    if Ruling.LINKED in link.agreed:  # the id may be its key, or be on the row whose place it took
        return {}
    party = rules.parties[link.system]
    empty = [name for name in party.mapping.write_back if not link.ids.get(name) and agreed_id(name) not in link.agreed]
    if not (empty and party.target and party.can_update and len(group.existing) > 1):
        return {}
    sources = {**group.record.values, "reference": rules.reference_for(link.system, group)}
    return {name: value for name in empty if (value := sources.get(party.mapping.write_back[name]))}


def is_to_be_deleted(group: Group, link: Link, rules: Rules) -> bool:
    party = rules.parties[link.system]
    return bool(group.record.deleted) and rules.deletes == "delete" and party.target and party.can_delete


def agreed_id(name: str) -> str:
    """Under which name `agreed` notes that an id was written back."""
    return f"id {name}"


def has_work(group: Group, link: Link, rules: Rules) -> bool:
    """Whether the push should look at it, if only to withdraw a problem that no longer holds."""
    if link.absent or link.is_held or (link.incidental and not rules.entity.document) or link.fresh is not None:
        return False
    if link.remote_id is None or any(topic.startswith("write") for topic in link.problems):
        return True
    return bool(owed_fields(group, link, rules) or owed_ids(group, link, rules) or is_to_be_deleted(group, link, rules))
