"""Finds the VAT rates by which the amounts of a system with gross prices are converted."""

from collections.abc import Collection, Mapping
from decimal import Decimal
from functools import cached_property, partial

from syncd.engine.setup import Setup
from syncd.merge import vat
from syncd.merge.keys import keys_of, subject_key
from syncd.model.entities import Values
from syncd.model.records import Awaits, Group, Kind, Link
from syncd.store.ledger import Ledger

_TOPIC = "vat"


class _NoRate(Exception):
    def __init__(self, cause: str, product: Group | None) -> None:
        self.cause, self.product = cause, product


class Converter:
    """Serves one batch of one entity. Where a rate is missing it gives None, and the link says for what it waits."""

    def __init__(self, ledger: Ledger, setup: Setup, entity: str, products: Mapping[int, Group]) -> None:
        self._ledger, self._setup, self._rules, self._products = ledger, setup, setup.rules[entity], products

    def to_net(self, group: Group, link: Link, read: Values) -> Values | None:
        party, rate_of = self._rules.parties[link.system], partial(self._rate, link.system)
        link.clear(_TOPIC)
        try:
            return vat.to_net(read, group.record.values, party, self._rules, rate_of) if party.gross else read
        except _NoRate as missing:
            _wait(link, missing)
            return None

    def to_gross(self, group: Group, link: Link) -> Values | None:
        party, rate_of = self._rules.parties[link.system], partial(self._rate, link.system)
        link.clear(_TOPIC)
        if self._rules.has_gross_prices and vat.reconsider_document(group, self._rules, self._products):
            return None  # it is due again once its origin has been merged
        is_origin = self._rules.entity.document and link.system == group.record.origin
        if not party.gross or is_origin:
            return {}
        try:
            return vat.to_gross(group.record.values, self._rules, rate_of)
        except _NoRate as missing:
            _wait(link, missing)
            return None

    def _rate(self, system: str, what: int | str) -> Decimal:
        prices = self._rules.parties[system].gross
        assert prices
        product = self._products[what] if isinstance(what, int) else self._articles.get(prices.articles.get(what, ""))
        values = product.record.values if product else {}
        if values.get("vat_rate") is not None:
            return Decimal(values["vat_rate"])
        name = f'the product "{self._setup.rules["product"].entity.describe(values)}"' if product else f"its {what}"
        if product and any(link.fresh is not None and not link.seen for link in product.existing):
            raise _NoRate(f"the VAT rate of {name} has not been merged yet.", product)
        if prices.default_rate is None:
            cause = f"prices in {system} include VAT, and {name} has no VAT rate."
            raise _NoRate(f"{cause} Set `vat_rate` for {system}, or give the product one.", product)
        return prices.default_rate

    @cached_property
    def _articles(self) -> dict[str, Group]:
        """The products that stand for shipping and fees, by SKU."""
        skus = {sku for party in self._rules.parties.values() if party.gross for sku in party.gross.articles.values()}
        rules = self._setup.rules["product"]
        found: dict[str, Group] = {}
        for sku in skus:
            links = self._ledger.links_with_keys("product", keys_of({"sku": [sku]}, [], rules))
            found.update((sku, group) for group in self._ledger.groups_of(links).values())
        return found


def rates_of(products: Collection[Group]) -> dict[int, Decimal | None]:
    return {group.record.id: group.record.values.get("vat_rate") for group in products}


def reprice(ledger: Ledger, setup: Setup, products: Collection[Group], before: Mapping[int, Decimal | None]) -> None:
    """A gross price depends on its product's rate, so it is looked at again where that has changed since `before`."""
    changed = [id_ for id_, rate in rates_of(products).items() if rate != before[id_]]
    for rules in (rules for rules in setup.rules.values() if changed and rules.entity.of):
        parts = {part for party in rules.parties.values() if party.gross for part in party.parts}
        keys = {subject_key(id_, part) for id_ in changed for part in parts}
        links = ledger.links_with_keys(rules.entity.name, keys) if keys else []
        for group in set(ledger.groups_of(links).values()):
            for link in (link for link in rules.links(group) if rules.parties[link.system].gross):
                vat.reconsider_price(group, link, rules)


def _wait(link: Link, missing: _NoRate) -> None:
    link.flag(_TOPIC, Kind.WAITING, missing.cause)
    link.awaits, link.awaited = Awaits.REFERENCE.value, [missing.product.record.id] if missing.product else []
