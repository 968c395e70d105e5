"""Decides, for each link that is due, whether there is anything to send, and lists what stands in the way."""

from datetime import timedelta

from syncd.engine import holds, look_alikes
from syncd.engine.context import JobContext
from syncd.engine.reconcile import review
from syncd.engine.references import Outgoing
from syncd.engine.trade import payments, quantities, refunds, shipments, vat
from syncd.kinds import destinations
from syncd.merge import owed
from syncd.merge.drafts import Draft, draft, intent_of
from syncd.merge.lost_replies import keys_to_be
from syncd.merge.matching import Twins
from syncd.merge.rules import Rules
from syncd.model.entities import PRICE_LIST, Values
from syncd.model.links import Intent, Link
from syncd.model.problems import ProblemKind, Topic
from syncd.model.records import Group
from syncd.store.records.unit_of_work import UnitOfWork

_WHILE_IN_DOUBT = timedelta(minutes=1)
_DELETION = Intent(values={}, expected={}, files=[], data={}, reference=None, digest="delete", delete=True)


def prepare(
    context: JobContext, work: UnitOfWork, links: list[Link], twins: Twins | None = None, in_doubt: bool = False
) -> dict[Link, Intent]:
    """The links that have something to send stay due; the rest are not looked at again until something changes.

    `in_doubt` says that documents which bear on a quantity could not be polled just now.
    """
    rules, kind = context.rules, context.rules.kind
    groups = work.groups_of(links)
    lookup = Outgoing(work, groups.values(), context.job.system, context.setup.rules, kind.creates_what_it_names)
    unsure = quantities.publish(context, work, groups.values()) if kind.deducts else set()
    amounts = payments.amounts_due(context, work, groups, lookup.groups) if kind.books_money else {}
    withheld = refunds.withheld(work, groups)
    converter = vat.Converter(work, context.setup, rules.entity.name, lookup.groups)
    to_create = [group for link, group in groups.items() if link.remote_id is None]
    alike, intents = look_alikes.find(work, to_create if twins else [], rules), {}
    coming = shipments.on_their_way(context, work, groups.values())
    for link, group in groups.items():
        if link.remote_id is None and (amounts.get(link) == 0 or not _is_wanted(group, link, rules, lookup)):
            work.drop(link)
            continue
        overrides = converter.to_gross(group, link) if _may_be_sent(group, link, rules) else None
        if overrides is not None and link in amounts:
            overrides = None if amounts[link] is None else {"amount": amounts[link]}
        if link in withheld or (link.remote_id is None and look_alikes.is_stood_in_for(work, group, link)):
            overrides = None
        intent = None if overrides is None else _intent(group, link, rules, lookup, overrides, coming.get(group, []))
        if (
            intent
            and twins
            and link.remote_id is None
            and not _claims_its_keys(group, link, intent, twins, alike, rules)
        ):
            intent = None
        is_certain = not in_doubt and group not in unsure
        if intent and (is_certain or kind.is_safe_in_doubt(link, intent)):
            intents[link] = intent
        elif intent and group not in unsure:
            link.schedule_push(work.now + _WHILE_IN_DOUBT)
        else:  # what is unsure is due again after the owner's next read
            link.rest()
            review(work, group, rules)
    if not kind.belongs_to_origin:
        return intents
    refunds.follow(context, work, [group for link, group in groups.items() if link not in intents])
    return holds.without_retyped(context, work, intents, groups)


def _is_wanted(group: Group, link: Link, rules: Rules, lookup: Outgoing) -> bool:
    role = rules.roles[link.system]
    if not role.can_create or rules.kind.is_void(group):
        return False
    return rules.kind.is_wanted(group, role, _subject_row(group, link, rules, lookup))


def _subject_row(group: Group, link: Link, rules: Rules, lookup: Outgoing) -> Link | None:
    values = group.record.values
    subject = lookup.groups.get(rules.kind.subject_of(values) or values.get(rules.kind.fulfils or "") or 0)
    return subject.links.get(link.system) if subject else None


def _may_be_sent(group: Group, link: Link, rules: Rules) -> bool:
    if link.absent or link.is_frozen or link.staged is not None or link.is_unheeded:
        return False
    return link.remote_id is not None or owed.is_ready_to_create(group, rules)


def _draft(group: Group, link: Link, rules: Rules, lookup: Outgoing, overrides: Values) -> Draft:
    """An order is not created where its goods would go astray."""
    buyer = lookup.buyer_of(group) if destinations.is_routed(group, link, rules) else None
    if buyer is None:
        without = rules.kind.left_out_of_create(group, _subject_row(group, link, rules, lookup))
        return draft(group, link, rules, lookup, overrides, without)
    if group.record.values.get(PRICE_LIST) is None:
        overrides = overrides | {PRICE_LIST: buyer.group.record.values.get(PRICE_LIST)}
    address = destinations.route(group, link, buyer, rules)
    result = draft(group, link, rules, lookup, overrides | (address or {}))
    result.blocked |= address is None and link.remote_id is None
    if address is None or destinations.needs_watching(group, link, rules):  # it is looked at when the account changes
        result.awaits_account = True
        result.named_ids += [buyer.group.record.id, *([buyer.account.id] if buyer.account else [])]
    return result


def _intent(
    group: Group, link: Link, rules: Rules, lookup: Outgoing, overrides: Values, coming: list[Link]
) -> Intent | None:
    new = link.remote_id is None
    result = _draft(group, link, rules, lookup, overrides)
    if coming and not new:
        shipments.hold_status(result, coming, link.system)
    _list_problems(link, result, wanted_only=new and not rules.roles[link.system].target and not rules.kind.subject)
    if result.blocked:
        if link.maybe_stored:  # it stays parked
            return None
        link.clear(Topic.WRITE)
        if result.awaits_reference:  # if it was refused for naming what is not there, that will be mended
            link.forget_refusal()
        return None
    if not (new or result.natives) and owed.is_to_be_deleted(group, link, rules):
        link.agree(result.values)
        return None if link.refused == _DELETION["digest"] else _DELETION.copy()
    if not (new or result.natives or result.ids):  # the system already holds all that it can
        link.agree(result.values)
        link.forget_refusal()
        return None
    intent = intent_of(result, group, link, rules)
    if intent["digest"] == link.refused:
        link.await_records()
        return None
    return intent


def _claims_its_keys(
    group: Group, link: Link, intent: Intent, twins: Twins, alike: dict[Group, look_alikes.Found], rules: Rules
) -> bool:
    """The last check before a create. If it has a twin or a look-alike, the link says so instead."""
    if twins.stop(group, link):
        return False
    if group in alike:
        look_alikes.ask(link, alike[group])
        return False
    link.set_keys(keys_to_be(intent, group, rules))
    twins.add(link, group)
    return True


def _list_problems(link: Link, result: Draft, wanted_only: bool) -> None:
    """What is created only on demand is no problem in itself. The record that needs it may be."""
    problems = {
        name: (ProblemKind.NOTICE if wanted_only and kind == ProblemKind.UNFIT else kind, reason)
        for name, (kind, reason) in result.problems.items()
    }
    link.list_draft(problems, result.named_ids, waits=result.awaits_reference or result.awaits_account)
