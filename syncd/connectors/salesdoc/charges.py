"""Shipping and fees. An order has no field for them, so each is a line of the article that the settings name."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

from syncd.connectors.salesdoc.api import Api
from syncd.connectors.salesdoc.kinds import PRODUCT
from syncd.connectors.salesdoc.order_lines import is_numeric, worth
from syncd.connectors.salesdoc.paging import Listing
from syncd.connectors.salesdoc.values import id_in
from syncd.model.errors import Rejected
from syncd.model.rows import Native, Row

CHARGES = ("shipping", "fee")


class Charges:
    def __init__(self, api: Api) -> None:
        self._api = api
        self._skus = api.settings.articles
        self._ids: dict[str, str] = {}

    def complaints(self) -> list[str]:
        articles = self._articles()
        return [self._complaint(name) for name in self._skus if name not in articles]

    def set_apart(self, orders: Sequence[Row]) -> list[Row]:
        articles = self._articles() if orders else {}
        return [replace(order, data=_set_apart(order.data, articles)) for order in orders]

    def lines(self, order: Native) -> list[Native]:
        """A charge without an article is left out, and shows as a gap in the total."""
        due = [name for name in self._skus if order.get(name)]
        articles = self._articles() if due else {}
        if missing := [name for name in due if name not in articles]:
            raise Rejected(self._complaint(missing[0]))
        return [{"product": {"SD_id": articles[name]}, "quantity": Decimal(1), "price": order[name]} for name in due]

    def forget(self) -> None:
        self._ids = {}

    def _articles(self) -> dict[str, str]:
        if len(self._ids) < len(self._skus):
            rows = list(Listing(self._api, PRODUCT, PRODUCT.query()).rows())
            ids = {row.data.get(field): row.id for field in ("part_number", "code_1C") for row in reversed(rows)}
            self._ids = {name: ids[sku] for name, sku in self._skus.items() if sku in ids}
        return self._ids

    def _complaint(self, name: str) -> str:
        return f'{name}_article: there is no product "{self._skus[name]}". Add it, or correct the setting.'


def _set_apart(order: Native, articles: dict[str, str]) -> Native:
    lines, charges = order["lines"], {}
    for name, article in articles.items():
        own = [line for line in lines if id_in(line, "product") == article and is_numeric(line)]
        if own and len(own) < len(lines):  # an order cannot do without lines
            lines, charges[name] = [line for line in lines if line not in own], worth(own)
    return {**order, **charges, "lines": lines}
