"""All that the console shows of one record: `explain`, its problems, what belongs to it, and an order's tracking."""

from dataclasses import dataclass

from syncd.engine.look_alikes import groups_around
from syncd.engine.scheduler import Engine
from syncd.model.entities import ORDER
from syncd.model.links import Link
from syncd.model.records import Group
from syncd.operations import undo
from syncd.operations.explain import Explanation, explain_links
from syncd.operations.office.inbox import Case, cases_of
from syncd.operations.office.orders import Tracking, track
from syncd.operations.office.remedies import problems_at, problems_awaited
from syncd.operations.office.search import Hit, Hits, hits_of, orders_of
from syncd.setup.loading import Job, Setup
from syncd.store.records.unit_of_work import UnitOfWork
from syncd.store.reporting import reports

MOST_ENTRIES = 50  # of the journal


@dataclass(frozen=True)
class RecordDetails:
    hit: Hit  # of the row where it was entered, whose link outlasts that of a copy which is never made
    explanation: Explanation
    cases: list[Case]  # its own problems, and those of the related records and of what it waits for
    is_held: bool
    names: list[Hit]  # the records that it names: an order's customer, a price's product
    related: list[Hit]  # those that name it: an order's shipments and payments, a product's prices and stock
    orders: Hits | None  # a customer's
    tracking: Tracking | None  # an order's
    undoable: set[str]  # the runs in its history whose edits can be put back


def record_details(engine: Engine, id_: int, skip_orders: int, most_orders: int) -> RecordDetails | None:
    """Of the record with this id, or of this link's. The two are numbered from one sequence."""
    setup = engine.setup
    with engine.job_context(Job("merge", "", "")).read_only() as work:
        if not (link := _link_for(work, id_)) or link.entity not in setup.rules:
            return None
        group = groups_around(work, [link])[link]
        related, named = _related(work, setup, group), _named(work, setup, group)
        [explanation] = explain_links(work, setup, link.entity, [[link]], MOST_ENTRIES)
        links = [row for of in (group, *related) for row in of.links.values()]
        entries = problems_at(work, setup, [row.id for row in links])
        entries += [entry for entry in problems_awaited(work, setup, entries) if entry not in entries]
        first = _first_link(group) or link
        [hit] = hits_of(work, setup, {first: group})
        names, related_hits = _hits(work, setup, named), _hits(work, setup, related)
        orders = orders_of(work, setup, group, skip_orders, most_orders)
        tracking = track(work, setup, group, first, related) if link.entity == ORDER else None
    runs = undo.recent_runs(engine, undo.Request(entity=link.entity, record=group.record.id), MOST_ENTRIES)
    is_held = any(row.is_held for row in links)
    undoable = {run.run for run in runs}
    return RecordDetails(hit, explanation, cases_of(entries), is_held, names, related_hits, orders, tracking, undoable)


def _link_for(work: UnitOfWork, id_: int) -> Link | None:
    if links := work.links([id_]):
        return links[0]
    return _first_link(work.groups([id_])[id_]) if reports.records(work.sql, [id_]) else None


def _first_link(group: Group) -> Link | None:
    return group.links.get(group.record.origin or "") or next(iter(group.existing or group.links.values()), None)


def _related(work: UnitOfWork, setup: Setup, group: Group) -> list[Group]:
    record = group.record
    if record.entity == ORDER:
        return work.for_orders(setup.rules, [record.id])[record.id]
    children = [link for link in work.children_of(record.id) if link.entity in setup.rules]
    return list(dict.fromkeys(work.groups_of(children).values()))


def _named(work: UnitOfWork, setup: Setup, group: Group) -> list[Group]:
    fields = setup.rules[group.record.entity].entity.fields.values()
    ids = [id_ for field in fields if field.ref in setup.rules and (id_ := group.record.values.get(field.name))]
    return list(work.groups(ids).values())


def _hits(work: UnitOfWork, setup: Setup, groups: list[Group]) -> list[Hit]:
    return hits_of(work, setup, {link: group for group in groups if (link := _first_link(group))})
