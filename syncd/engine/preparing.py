"""Decides, for each link that is due, whether there is anything to send, and lists what stands in the way."""

from syncd.engine import figures, holds, payments
from syncd.engine.references import Outgoing
from syncd.engine.shift import Shift
from syncd.merge import dues
from syncd.merge.drafts import Draft, draft, intent_of
from syncd.merge.intents import CHECK_FIRST, keys_to_be
from syncd.merge.rules import Rules
from syncd.merge.twins import Twins
from syncd.model.allowances import PAYMENT
from syncd.model.entities import Values
from syncd.model.records import Awaits, Group, Intent, Kind, Link
from syncd.store.ledger import Ledger

_DELETION = Intent(values={}, expected={}, files=[], data={}, reference=None, digest="delete", delete=True)


def prepare(shift: Shift, ledger: Ledger, links: list[Link], twins: Twins | None = None) -> dict[Link, Intent]:
    """The links that have something to send stay due; the rest are not looked at again until something changes."""
    rules = shift.rules
    groups = ledger.groups_of(links)
    is_payment = rules.entity.name == PAYMENT
    lookup = Outgoing(ledger, groups.values(), shift.job.system, shift.setup.rules, not (rules.entity.of or is_payment))
    unsure = figures.publish(shift, ledger, groups.values()) if rules.entity.less else set()
    amounts = payments.amounts_due(shift, ledger, groups, lookup.groups) if is_payment else {}
    intents = {}
    for link, group in groups.items():
        if link.remote_id is None and (amounts.get(link) == 0 or not _is_wanted(group, link, rules, lookup)):
            ledger.drop(link)
        elif group in unsure:  # it is due again when its owner has been read
            link.push_at = None
        elif intent := _intent(group, link, rules, lookup, twins, {"amount": amounts[link]} if link in amounts else {}):
            intents[link] = intent
        else:
            link.push_at = None
    return holds.without_retyped(shift, ledger, intents, groups) if rules.entity.document else intents


def _is_wanted(group: Group, link: Link, rules: Rules, lookup: Outgoing) -> bool:
    party, entity = rules.parties[link.system], rules.entity
    if not party.can_create or dues.is_void(group, rules):
        return False
    if entity.seeds and entity.of and not party.target:  # the owner is seeded only where we gave it the subject too
        subject = lookup.groups[group.record.values[entity.of]].links.get(link.system)
        return subject is not None and (subject.ours or subject.remote_id is None)
    return party.target or entity.on_demand


def _intent(
    group: Group, link: Link, rules: Rules, lookup: Outgoing, twins: Twins | None, instead: Values
) -> Intent | None:
    new = link.remote_id is None
    if (
        link.absent
        or link.is_held
        or link.fresh is not None
        or "bounce" in link.problems
        or (new and not dues.is_settled(group, rules))
    ):
        return None
    result = draft(group, link, rules, lookup, instead)
    _list_problems(link, result, wanted_only=new and not rules.parties[link.system].target and not rules.entity.of)
    if result.blocked:
        if any(problem["cause"].endswith(CHECK_FIRST) for problem in link.problems.values()):
            return None  # it may be partly stored, so it stays parked
        link.clear("write")
        if result.awaits_reference:  # if it was refused for naming what is not there, that will be mended
            link.refused = None
        return None
    if not (new or result.natives) and dues.is_to_be_deleted(group, link, rules):
        link.agreed.update(result.values)
        return None if link.refused == _DELETION["digest"] else _DELETION.copy()
    if not (new or result.natives or result.ids):  # the system already holds all that it can
        link.agreed.update(result.values)
        link.clear("write")
        link.refused = None
        return None
    intent = intent_of(result, group, link, rules)
    if intent["digest"] == link.refused:
        link.awaits = Awaits.REFERENCE.value
        return None
    if new and twins:
        if twins.stop(group, link):
            return None
        link.keys = keys_to_be(intent, group, rules)
        twins.add(link, group)
    return intent


def _list_problems(link: Link, result: Draft, wanted_only: bool) -> None:
    """What is created only on demand is no problem in itself. The record that needs it may be."""
    link.clear(*(topic for topic in link.problems if topic.startswith("write ")))
    for name, (kind, cause) in result.problems.items():
        link.flag(f"write {name}", Kind.NOTICE if wanted_only and kind == Kind.UNFIT else kind, cause)
    link.awaits = Awaits.REFERENCE.value if result.awaits_reference else None
    link.awaited = sorted(set(result.named_ids))
