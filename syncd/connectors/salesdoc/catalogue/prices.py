"""One price for each product and named price type. Cost prices, and those in another currency, are never touched."""

from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from functools import partial

from syncd.connectors.salesdoc.api.batches import BatchSender
from syncd.connectors.salesdoc.api.company import Currencies, CurrencyTable, complaint_about
from syncd.connectors.salesdoc.api.handlers import DerivedHandler, by_part
from syncd.connectors.salesdoc.api.lists import PRODUCT
from syncd.connectors.salesdoc.api.session import Session
from syncd.connectors.salesdoc.api.values import id_in, normalise, objects_in
from syncd.connectors.spool import Spool
from syncd.model.entities import MAIN
from syncd.model.errors import Rejected
from syncd.model.outcomes import Outcome, Refused
from syncd.model.rows import Native, Resource, Row, Write

_NO_PRICE = Refused("a price must be above 0, and the API cannot remove one. Correct it, or `round_to`.")


class Prices(DerivedHandler):
    part = "list"

    def __init__(self, session: Session, currencies: Currencies) -> None:
        super().__init__(session)
        self._currencies = currencies

    def rows(self) -> Iterator[Row]:
        return self._lists(self._session.settings.price_types or [MAIN])

    def by_id(self, ids: Collection[str]) -> list[Row]:
        names = [name for name in by_part(ids) if name in self._session.settings.price_types]
        return list(self._lists(names, ids)) if names else []

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        return self._write_parts(writes, partial(self._send, self._currencies.reload()))

    def _lists(self, names: Collection[str], only: Collection[str] | None = None) -> Iterator[Row]:
        types = self._currencies.reload()
        for name, type_id in {name: self._sale_type(name, types) for name in names}.items():
            answer = self._session.get("getPrice", {"priceType": {"SD_id": type_id}}, long_list="result")
            listed = (
                (id_in(entry, "product"), entry.get("price")) for entry in map(normalise, objects_in(answer.result))
            )
            prices = Spool((id, (id, price)) for id, price in listed if id and (only is None or f"{id} {name}" in only))
            yield from (self._row(product, name, price=price) for product, price in prices.values() if _is_set(price))

    def _send(self, types: CurrencyTable, name: str, data: dict[str, Native]) -> dict[str, Outcome]:
        type_id = self._sale_type(name, types)
        rows = {
            product: {"SD_id": product, "priceType": {"SD_id": type_id, "price": given["price"]}}
            for product, given in data.items()
            if _is_set(given.get("price"))
        }
        sent = dict(zip(rows, BatchSender(self._session, PRODUCT, "setPrice").send(list(rows.values())), strict=True))
        return {product: sent.get(product, _NO_PRICE) for product in data}

    def _sale_type(self, name: str, types: CurrencyTable) -> str:
        setting = self._session.settings.price_setting(name)
        if not (type_id := self._session.settings.price_types.get(name)):
            raise Rejected(f'the price list "{name}" needs `{setting}`. Complete this system\'s settings.')
        if complaint := complaint_about(setting, type_id, list(types.price_types.values()), "price type"):
            raise Rejected(complaint)
        types.of_price_type(type_id).require(setting)
        return type_id


def _is_set(price: object) -> bool:
    """What is no number is let through, to become a problem of its record."""
    return price > 0 if isinstance(price, Decimal | int) else price is not None
