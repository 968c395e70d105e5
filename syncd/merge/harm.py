"""Recognises the changes that are harmless one at a time and a disaster in bulk."""

from decimal import Decimal
from typing import Any

from syncd.merge.rules import Rules
from syncd.model.entities import Values
from syncd.model.holds import Harm
from syncd.model.links import Link, state_digest
from syncd.model.problems import ProblemKind

ACTIVE = "active"


def harm_of(link: Link, rules: Rules, stamp: str | None = None) -> str | None:
    """Of what was just staged on the link, from a row with this stamp. What would not spread does no harm."""
    if link.record_id is None or link.incidental or link.staged == link.seen:
        return None
    if link.absent:
        harm = rules.kind.harm_of_deletion(link, rules) if link.missed else None
    elif rules.kind.merges_by_field and _edited(link, rules) and _repeats(link):
        harm = Harm.REVERTED if stamp and link.stamp and stamp < link.stamp else Harm.REPEATED
    else:
        harm = _worst(_harmed_fields(link, rules))
    return harm and harm.value


def weigh(link: Link, rules: Rules, is_backup: bool) -> tuple[Harm, Values] | None:
    """What a hold would show of a suspected link: the harm, and the values. None if it is harmless after all.

    `is_backup` says that the read as a whole looks like a restored backup.
    """
    if link.absent or link.harm == Harm.EMPTIED:
        return Harm(link.harm or ""), {}
    if is_backup and link.harm in (Harm.REVERTED, Harm.REPEATED):
        harms = dict.fromkeys(_edited(link, rules), Harm.REVERTED)
    else:
        harms = _harmed_fields(link, rules)
    return (harm, {name: link.latest[name] for name in harms}) if (harm := _worst(harms)) else None


def still_held(link: Link, read: Values) -> Values:
    """Those of its held fields that this read shows unchanged. Stock that goes on from 0 to -2 counts as that."""
    return {
        name: read[name]
        for name, held in link.held_values.items()
        if name in read and (read[name] == held or (_is_nothing(held) and _is_nothing(read[name])))
    }


def plain_harm(name: str, before: Any, after: Any) -> Harm | None:
    if after is None:
        return Harm.BLANKED
    if name == ACTIVE and after is False:
        return Harm.DEACTIVATED
    return Harm.ZEROED if _is_nothing(after) and before is not None and before > 0 else None


def is_return(link: Link) -> bool:
    """Whether the row goes back to a state that it had before it first had its present one, as when a sale ends."""
    new, present = state_digest(link.latest), state_digest(link.seen)
    return new in (link.earlier[: link.earlier.index(present)] if present in link.earlier else link.earlier)


def _repeats(link: Link) -> bool:
    """Not if the row is listed as overruled: then a person has been asked to take it back."""
    return state_digest(link.latest) in link.earlier and not link.has(ProblemKind.OVERRULED)


def _is_nothing(value: Any) -> bool:
    return type(value) in (int, Decimal) and value <= 0


def _edited(link: Link, rules: Rules) -> list[str]:
    lines, held = rules.roles[link.system].lines, link.held_values
    changed = [name for name, value in link.latest.items() if value != link.seen.get(name, value) and name not in held]
    return [name for name in changed if link.system in rules.editors(name) and not lines[name].weak]


def _harmed_fields(link: Link, rules: Rules) -> dict[str, Harm]:
    return {name: harm for name in _edited(link, rules) if (harm := rules.kind.harm_of_edit(link, name))}


def _worst(harms: dict[str, Harm]) -> Harm | None:
    return min(harms.values(), key=list(Harm).index, default=None)
