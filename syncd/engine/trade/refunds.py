"""Keeps an order's refunds, prepayment and credit notes in step, whichever of the three has changed."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from decimal import Decimal

from syncd.engine.context import JobContext
from syncd.kinds import refunds
from syncd.kinds.refunds import Refunds
from syncd.kinds.take_backs import worth
from syncd.model.entities import ORDER
from syncd.model.links import Link
from syncd.model.problems import ProblemKind, Topic
from syncd.model.reasons import Why
from syncd.model.records import Group
from syncd.store.records.unit_of_work import UnitOfWork


def follow(context: JobContext, work: UnitOfWork, groups: Collection[Group]) -> None:
    """After a merge, or a push that had nothing to send."""
    if not refunds.are_followed(context.setup.rules):
        return
    ids = {group: id_ for group in groups if (id_ := refunds.order_to_review(group))}
    if not ids:
        return
    work.flush()  # or a link that has just been dropped would be loaded again
    orders = work.groups(set(ids.values()))
    wanted = {
        orders[id_] for group, id_ in ids.items() if refunds.is_credit(group) or refunds.needs_review(orders[id_])
    }
    for of_order in _load(work, wanted).values():
        of_order.review()


def withheld(work: UnitOfWork, groups: Mapping[Link, Group]) -> set[Link]:
    """The credits that are not to be created as things stand. Each is looked at again when its order changes."""
    credits = {link: group for link, group in groups.items() if link.remote_id is None and refunds.is_credit(group)}
    orders = work.groups({id_ for group in credits.values() if (id_ := group.record.values.get(ORDER))})
    loaded = _load(work, set(orders.values()))
    issued: dict[Group, Decimal] = defaultdict(Decimal)
    going = set()
    for link, credit in credits.items():
        values = credit.record.values
        if not values.get(ORDER):
            reason = Why.CREDIT_WITHOUT_ORDER(amount=worth(values), system=link.system)
            link.flag(Topic.MONEY, ProblemKind.REVIEW, reason)
            continue
        of_order = loaded[orders[values[ORDER]]]
        of_order.ask_for_refunds(link)
        if of_order.is_needless(credit, link.system):
            link.clear_problems()
        elif obstacle := of_order.obstacle(credit, link.system, issued[of_order.order]):
            link.flag(Topic.MONEY, *obstacle)
        else:
            link.clear(Topic.MONEY)
            issued[of_order.order] += values.get("gross") or 0
            going.add(link)
            continue
        link.await_records(id_ for id_ in of_order.ids if id_ != credit.record.id)
    return credits.keys() - going


def _load(work: UnitOfWork, orders: Collection[Group]) -> dict[Group, Refunds]:
    if not orders:
        return {}
    work.flush()
    documents = work.for_orders(refunds.ENTITIES, [order.record.id for order in orders])
    return {order: Refunds(order, documents.get(order.record.id, [])) for order in orders}
