"""Decides, for each link that is due, whether there is anything to send, and lists what stands in the way."""

from syncd.engine.references import Outgoing
from syncd.engine.shift import Shift
from syncd.merge import dues
from syncd.merge.drafts import Draft, draft, intent_of
from syncd.merge.intents import keys_to_be
from syncd.merge.rules import Rules
from syncd.merge.twins import Twins
from syncd.model.records import Awaits, Group, Intent, Link
from syncd.store.ledger import Ledger


def prepare(shift: Shift, ledger: Ledger, links: list[Link], twins: Twins | None = None) -> dict[Link, Intent]:
    """The links that have something to send stay due; the rest are not looked at again until something changes."""
    rules = shift.rules
    groups = ledger.groups_of(links)
    lookup = Outgoing(ledger, groups.values(), shift.job.system, shift.setup.rules)
    intents = {}
    for link, group in groups.items():
        if link.remote_id is None and not _is_wanted(group, link, rules):
            ledger.drop(link)
        elif intent := _intent(group, link, rules, lookup, twins):
            intents[link] = intent
        else:
            link.push_at = None
    return intents


def _is_wanted(group: Group, link: Link, rules: Rules) -> bool:
    party = rules.parties[link.system]
    return party.can_create and (party.target or rules.entity.on_demand) and not dues.is_void(group, rules)


def _intent(group: Group, link: Link, rules: Rules, lookup: Outgoing, twins: Twins | None) -> Intent | None:
    new = link.remote_id is None
    if (
        link.absent
        or link.fresh is not None
        or "bounce" in link.problems
        or (new and not dues.is_settled(group, rules))
    ):
        return None
    result = draft(group, link, rules, lookup)
    _list_problems(link, result)
    if result.blocked:
        link.clear("write")
        if result.awaits_reference:  # if it was refused for naming what is not there, that will be mended
            link.refused = None
        return None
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
        link.keys = keys_to_be(intent, rules)
        twins.add(link, group)
    return intent


def _list_problems(link: Link, result: Draft) -> None:
    link.clear(*(topic for topic in link.problems if topic.startswith("write ")))
    for name, (kind, cause) in result.problems.items():
        link.flag(f"write {name}", kind, cause)
    link.awaits = Awaits.REFERENCE.value if result.awaits_reference else None
