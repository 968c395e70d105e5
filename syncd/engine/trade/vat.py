"""Finds the VAT rates by which the amounts of a system with gross prices are converted."""

from collections.abc import Collection, Mapping
from decimal import Decimal
from functools import cached_property, partial

from syncd.merge.keys import keys_of, subject_key
from syncd.merge.rules import Rules
from syncd.model.entities import Values
from syncd.model.links import Link
from syncd.model.problems import ProblemKind, Topic
from syncd.model.reasons import Reason, Why
from syncd.model.records import Group
from syncd.setup.loading import Setup
from syncd.store.records.unit_of_work import UnitOfWork


class _NoRate(Exception):
    def __init__(self, reason: Reason, product: Group | None) -> None:
        self.reason, self.product = reason, product


class Converter:
    """Serves one batch of one entity. Where a rate is missing it gives None, and the link says for what it waits."""

    def __init__(self, work: UnitOfWork, setup: Setup, entity: str, products: Mapping[int, Group]) -> None:
        self._work, self._setup, self._rules, self._products = work, setup, setup.rules[entity], products

    def to_net(self, group: Group, link: Link, read: Values) -> Values | None:
        role = self._rules.roles[link.system]
        link.clear(Topic.VAT)
        if not role.gross:
            return read
        try:
            return self._rules.kind.to_net(read, group.record.values, role, partial(self._rate, link.system))
        except _NoRate as missing:
            _wait(link, missing)
            return None

    def to_gross(self, group: Group, link: Link) -> Values | None:
        role, rate_of = self._rules.roles[link.system], partial(self._rate, link.system)
        link.clear(Topic.VAT)
        if self._rules.kind.convert_anew(group, self._rules, self._products):
            return None  # it is due again once its origin has been merged
        is_origin = self._rules.kind.belongs_to_origin and link.system == group.record.origin
        if not role.gross or is_origin:
            return {}
        try:
            return self._rules.kind.to_gross(group.record.values, rate_of)
        except _NoRate as missing:
            _wait(link, missing)
            return None

    def _rate(self, system: str, what: int | str) -> Decimal:
        prices = self._rules.roles[system].gross
        assert prices
        product = self._products[what] if isinstance(what, int) else self._articles.get(prices.articles.get(what, ""))
        values = product.record.values if product else {}
        if values.get("vat_rate") is not None:
            return Decimal(values["vat_rate"])
        name = f'the product "{self._product_rules.entity.describe(values)}"' if product else f"its {what}"
        if product and any(link.is_unmerged for link in product.existing):
            raise _NoRate(Why.RATE_NOT_MERGED(what=name), product)
        if prices.default_rate is None:
            raise _NoRate(Why.NO_VAT_RATE(system=system, what=name), product)
        return prices.default_rate

    @property
    def _product_rules(self) -> Rules:
        return self._setup.rules[self._rules.kind.taxed_by or ""]

    @cached_property
    def _articles(self) -> dict[str, Group]:
        """The products that stand for shipping and fees, by SKU."""
        skus = {sku for role in self._rules.roles.values() if role.gross for sku in role.gross.articles.values()}
        rules = self._product_rules
        found: dict[str, Group] = {}
        for sku in skus:
            links = self._work.links_with_keys(rules.entity.name, keys_of({"sku": [sku]}, [], rules))
            found.update((sku, group) for group in self._work.groups_of(links).values())
        return found


def rates_of(products: Collection[Group]) -> dict[int, Decimal | None]:
    return {group.record.id: group.record.values.get("vat_rate") for group in products}


def reprice(work: UnitOfWork, setup: Setup, products: Collection[Group], before: Mapping[int, Decimal | None]) -> None:
    """A gross price depends on its product's rate, so it is looked at again where that has changed since `before`."""
    changed = [id_ for id_, rate in rates_of(products).items() if rate != before[id_]]
    for rules in (rules for rules in setup.rules.values() if changed and rules.kind.subject):
        parts = {part for role in rules.roles.values() if role.gross for part in role.parts}
        keys = {subject_key(id_, part) for id_ in changed for part in parts}
        links = work.links_with_keys(rules.entity.name, keys) if keys else []
        for group in set(work.groups_of(links).values()):
            for link in (link for link in rules.links(group) if rules.roles[link.system].gross):
                rules.kind.follow_vat_rate(group, link, rules)


def _wait(link: Link, missing: _NoRate) -> None:
    link.flag(Topic.VAT, ProblemKind.WAITING, missing.reason)
    link.await_records([missing.product.record.id] if missing.product else [])
