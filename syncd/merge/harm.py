"""Recognises the changes that are harmless one at a time and a disaster in bulk."""

from decimal import Decimal
from typing import Any

from syncd.merge.rules import Rules
from syncd.model.entities import Values
from syncd.model.links import Harm, Link, state_digest

ACTIVE = "active"


def harm_of(link: Link, rules: Rules) -> str | None:
    """Of what was just staged on the link. What would not spread does no harm."""
    if link.record_id is None or link.incidental or link.staged == link.seen:
        return None
    return rules.kind.harm_of(link, rules)


def worst_edit(link: Link, rules: Rules) -> str | None:
    harms = harmed_fields(link, link.staged or {}, rules).values()
    return min(harms, key=list(Harm).index).value if harms else None


def harmed_fields(link: Link, read: Values, rules: Rules) -> dict[str, Harm]:
    """The edits in `read` that blank, zero or deactivate something, or take the row back to an earlier state."""
    lines = rules.roles[link.system].lines
    edited = [
        name
        for name, value in read.items()
        if name in link.seen
        and value != link.seen[name]
        and link.system in rules.editors(name)
        and not lines[name].weak
    ]
    reverted = edited and not rules.kind.often_repeats_values and state_digest(read) in link.earlier
    harms = {name: Harm.REVERTED if reverted else _harm(name, link.seen[name], read[name]) for name in edited}
    return {name: harm for name, harm in harms.items() if harm}


def _harm(name: str, before: Any, after: Any) -> Harm | None:
    if after is None:
        return Harm.BLANKED
    if name == ACTIVE and after is False:
        return Harm.DEACTIVATED
    is_number = type(after) in (int, Decimal) and before is not None
    return Harm.ZEROED if is_number and after <= 0 < before else None
