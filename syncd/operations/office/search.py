"""Finds records by any id, number, SKU or part of a name from any system, and a customer's orders."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from syncd.engine.look_alikes import groups_around
from syncd.engine.scheduler import Engine
from syncd.model.entities import ORDER
from syncd.model.links import Link
from syncd.model.records import Group
from syncd.model.text import plain_words, printable
from syncd.operations.documents import Summary, summaries
from syncd.operations.lookup import Names
from syncd.setup.loading import Job, Setup
from syncd.store.records import words
from syncd.store.records.unit_of_work import UnitOfWork
from syncd.store.reporting import documents, history

MOST_LINKS = 2000  # of the best matches. Nobody pages further, and a closer search finds the rest
MOST_WORDS = 8
ORDERS_OF_A_HIT = 5
_LONG_NUMBER = re.compile(r"[a-z]{0,2}\d+(\d{9})")  # a tax or phone number, which a system may have without its country


@dataclass(frozen=True)
class Hit:
    link: int
    entity: str
    key: str  # what a person calls it
    details: list[str]  # what tells it from others of that name: a product's name, a customer's town
    rows: dict[str, str]  # its id in each system
    needs_a_person: bool
    is_deleted: bool
    document: Summary | None
    orders: "Hits | None" = None  # a customer's


@dataclass(frozen=True)
class Hits:
    page: list[Hit] = field(default_factory=list)
    total: int = 0
    is_cut: bool = False  # there are more than `total`


def search(engine: Engine, text: str, skip: int, most: int) -> Hits:
    if not (wanted := plain_words(text[:200])[:MOST_WORDS]):
        return Hits()
    setup = engine.setup
    with engine.job_context(Job("merge", "", "")).read_only() as work:
        rows = _best_links(work, setup, wanted)
        records = {row.record_id or row.id: row.id for row in rows}
        groups = groups_of_links(work, list(records.values())[skip : skip + most])
        page = [
            replace(hit, orders=orders_of(work, setup, group, 0, ORDERS_OF_A_HIT))
            for hit, group in zip(hits_of(work, setup, groups), groups.values(), strict=True)
        ]
    under_a_customer = {order.link for hit in page if hit.orders for order in hit.orders.page}
    return Hits([hit for hit in page if hit.link not in under_a_customer], len(records), len(rows) == MOST_LINKS)


def _best_links(work: UnitOfWork, setup: Setup, wanted: list[str]) -> list[Any]:
    """If the words are not found, then without a leading "order", and as one: TEA250 finds TEA-250."""
    entities = sorted(setup.rules, key=lambda name: _turn(setup, name))
    if rows := words.best_links(work.sql, wanted, entities, MOST_LINKS):
        return rows
    if wanted[0] in entities and wanted[1:]:
        return words.best_links(work.sql, wanted[1:], wanted[:1], MOST_LINKS)
    letters = "".join(wanted)
    number = _LONG_NUMBER.fullmatch(letters)
    return words.links_spelt(work.sql, number[1] if number else letters, entities, MOST_LINKS)


def orders_of(work: UnitOfWork, setup: Setup, customer: Group, skip: int, most: int) -> Hits | None:
    """The newest first, but before them those that have not been merged. None if the record is no customer."""
    if customer.record.entity != _buyers(setup):
        return None
    buyer, record = setup.rules[ORDER].kind.buyer or "", customer.record.id
    merged = documents.of_customer(work.sql, ORDER, [record, *history.joined_into(work.sql, [record])], skip, most)
    unmerged = [
        order.id
        for row in customer.existing
        for order in work.unmerged_naming(row.system, ORDER, buyer, [str(row.remote_id)])
    ]
    shown = [*([] if skip else unmerged[:most]), *(row.id for row in merged)]
    return Hits(hits_of(work, setup, groups_of_links(work, shown)), len(unmerged) + (merged[0].total if merged else 0))


def groups_of_links(work: UnitOfWork, ids: list[int]) -> dict[Link, Group]:
    """In the order of the ids."""
    return groups_around(work, sorted(work.links(ids), key=lambda link: ids.index(link.id)))


def hits_of(work: UnitOfWork, setup: Setup, groups: dict[Link, Group]) -> list[Hit]:
    names, summed_up = Names(work, setup), summaries(work.sql, setup, [link.id for link in groups])

    def hit(link: Link, group: Group) -> Hit:
        key, values = printable(names.of(group)), link.latest | group.record.values
        return Hit(
            link.id,
            link.entity,
            key,
            _details(
                values.get(name) for name in ("name", "outlet", "city", "vat", "email") if values.get(name) != key
            ),
            {row.system: printable(str(row.remote_id)) for row in group.existing},
            any(row.is_listed or row.is_held for row in group.links.values()),
            bool(group.record.deleted) or not group.existing,
            summed_up.get(link.id),
        )

    return [hit(link, group) for link, group in groups.items()]


def _details(values: Iterable[object]) -> list[str]:
    return [printable(value, 80) for value in values if isinstance(value, str)]


def _buyers(setup: Setup) -> str | None:
    """The entity that orders are for."""
    rules = setup.rules.get(ORDER)
    return rules.entity.fields[rules.kind.buyer].ref if rules and rules.kind.buyer else None


def _turn(setup: Setup, entity: str) -> tuple[bool, bool, bool]:
    """Whoever phones is a customer, and asks about an order."""
    return entity != _buyers(setup), entity != ORDER, not setup.rules[entity].kind.belongs_to_origin
