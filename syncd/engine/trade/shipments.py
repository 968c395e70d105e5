"""Keeps an order's status from getting ahead of its shipments.

A shop that is first told "delivered" can no longer ship the order, so it would send no tracking number. The status is
written only once no shipment is on its way, and by then the shipments have usually moved it themselves.
"""

from collections import defaultdict
from collections.abc import Collection

from syncd.engine.context import JobContext
from syncd.merge.drafts import Draft
from syncd.model.entities import STATUS
from syncd.model.links import Link
from syncd.model.problems import ProblemKind
from syncd.model.reasons import Why
from syncd.model.records import Group
from syncd.store.records.unit_of_work import UnitOfWork

_GOODS_HAVE_LEFT = ("partly_shipped", "shipped", "delivered")


def on_their_way(context: JobContext, work: UnitOfWork, orders: Collection[Group]) -> dict[Group, list[Link]]:
    """For each order, the links of the shipments that are yet to be merged, or to be created in the job's system."""
    system, field = context.job.system, context.job.entity
    flow = context.rules.kind.fulfilled_by(system, context.setup.rules)
    shipped = {order.record.id: order for order in orders if order.record.values.get(STATUS) in _GOODS_HAVE_LEFT}
    found: dict[Group, list[Link]] = defaultdict(list)
    if not (flow and shipped):
        return found
    for link, shipment in work.groups_of(work.links_to_create(system, flow.entity.name)).items():
        is_needless = link.refused is not None and not link.is_listed  # the system says that it needs none
        if not is_needless and (order := shipped.get(shipment.record.values.get(field) or 0)):
            found[order].append(link)
    for source in flow.sources:
        named = {str(order.links[source].remote_id): order for order in shipped.values() if source in order.links}
        for link in work.unmerged_naming(source, flow.entity.name, field, named):
            found[named[link.latest[field]]].append(link)
    return found


def hold_status(result: Draft, shipments: Collection[Link], system: str) -> None:
    if STATUS in result.natives:
        result.leave_out(STATUS)
        result.problems[STATUS] = ProblemKind.WAITING, Why.AWAITS_SHIPMENT(system=system)
        result.named_ids += [link.id for link in shipments]
        result.awaits_reference = True
