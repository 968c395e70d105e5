"""What is available for sale: one row for each product and named warehouse."""

from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal

from syncd.connectors.salesdoc.api.batches import BatchSender
from syncd.connectors.salesdoc.api.company import Warehouses, complaint_about
from syncd.connectors.salesdoc.api.handlers import DerivedHandler, by_part
from syncd.connectors.salesdoc.api.lists import PRODUCT, STOCK, WAREHOUSE
from syncd.connectors.salesdoc.api.paging import Listing, Lookup, all_rows
from syncd.connectors.spool import Spool
from syncd.model.entities import MAIN
from syncd.model.errors import CallFailed, Rejected
from syncd.model.outcomes import Done, Outcome, Refused, Unknown
from syncd.model.rows import Native, Resource, Row, Write

_Levels = dict[str, Spool[object]]  # by warehouse, the quantity of each product that is listed there
_NO_QUANTITY = Refused("stock must be 0 or more. Give the mapping's line `at_least: 0`.")
_UNPROVEN = Unknown("another line of its batch was refused, and this quantity does not show.")


class Stock(DerivedHandler):
    part = "warehouse"

    def rows(self) -> Iterator[Row]:
        stores = self._for_sale(self._session.settings.stores or [MAIN])
        products = Spool((row.id, row.id) for row in Listing(self._session, PRODUCT, PRODUCT.query()).rows())
        levels = self._levels(stores)
        return (self._summed(product, name, levels) for name in stores for product in products.values())

    def by_id(self, ids: Collection[str]) -> list[Row]:
        asked = by_part(ids)
        stores = self._for_sale([name for name in asked if name in self._session.settings.stores])
        wanted, levels = {name: asked[name] for name in stores}, self._levels(stores)
        named = {product for products in wanted.values() for product in products}
        known = {product for product in named if any(product in level for level in levels.values())}
        known |= {row.id for row in Lookup(self._session, PRODUCT).fetch(named - known)}
        return [self._summed(id, name, levels) for name, products in wanted.items() for id in products if id in known]

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        return self._write_parts(writes, self._send)

    def _summed(self, product: str, name: str, levels: _Levels) -> Row:
        parts = [
            levels[store].get(product) or Decimal(0) for store in self._session.settings.stores[name] if store in levels
        ]
        unreadable = next((part for part in parts if not isinstance(part, Decimal)), None)
        return self._row(product, name, quantity=unreadable or sum(parts))

    def _stores(self, name: str) -> list[str]:
        if not (stores := self._session.settings.stores.get(name)):
            setting = self._session.settings.store_setting(name)
            raise Rejected(f'the warehouse "{name}" needs `{setting}`. Complete this system\'s settings.')
        return stores

    def _for_sale(self, names: Collection[str]) -> dict[str, list[str]]:
        """The warehouses behind each name, less the defect ones. A name that has only those has no stock."""
        warehouses = Warehouses(self._session)
        stores = {name: [id for id in self._stores(name) if not warehouses.is_defect(id)] for name in names}
        return {name: ids for name, ids in stores.items() if ids}

    def _levels(self, stores: dict[str, list[str]]) -> _Levels:
        named = {store: name for name, ids in stores.items() for store in ids}
        return {store: self._level(store, name) for store, name in named.items()}

    def _level(self, store: str, name: str) -> Spool[object]:
        rows = Listing(self._session, STOCK, {"store": {"SD_id": store}}).rows()
        try:
            level = Spool((row.data["product"], row.data["quantity"]) for row in rows if row.data["store"] == store)
        except Rejected:
            self._require(store, name)
            raise
        if not level:  # a warehouse that does not exist may look empty
            self._require(store, name)
        return level

    def _require(self, store: str, name: str) -> None:
        stores = all_rows(self._session, WAREHOUSE)
        if complaint := complaint_about(self._session.settings.store_setting(name), store, stores, "warehouse"):
            raise Rejected(complaint)

    def _send(self, name: str, data: dict[str, Native]) -> dict[str, Outcome]:
        if not (stores := self._for_sale([name])):
            cause = f'"{name}" is a defect warehouse there. Its goods are not for sale, so no stock is written to it.'
            return dict.fromkeys(data, Refused(cause, harmless=True))
        store, *others = stores[name]
        if others:
            raise Rejected(
                f'"{name}" is the sum of several warehouses, and cannot be written. Name one in `warehouses`.'
            )
        given = {product: row.get("quantity") for product, row in data.items()}
        counted = {product: quantity for product, quantity in given.items() if quantity is not None and quantity >= 0}
        sent = self._count(store, name, counted) if counted else {}
        return {product: sent.get(product, _NO_QUANTITY) for product in data}

    def _count(self, store: str, name: str, counted: Native) -> dict[str, Outcome]:
        sender = BatchSender(self._session, WAREHOUSE, "setStock")
        (outcome,) = sender.send([_count_of(store, counted)])
        if not isinstance(outcome, Refused) or len(counted) == 1:
            return dict.fromkeys(counted, outcome)
        # One bad line fails its whole row, so each gets a row of its own.
        outcomes = sender.send([_count_of(store, {product: quantity}) for product, quantity in counted.items()])
        return self._proven(store, name, counted, dict(zip(counted, outcomes, strict=True)))

    def _proven(self, store: str, name: str, counted: Native, outcomes: dict[str, Outcome]) -> dict[str, Outcome]:
        """All these rows have the warehouse's ids, so a reply without indexes cannot tell them apart."""
        try:
            level = self._level(store, name)
        except CallFailed:
            level = Spool()
        doubted = {id: _UNPROVEN if isinstance(outcome, Done) else outcome for id, outcome in outcomes.items()}
        return doubted | {id: Done(id) for id, quantity in counted.items() if level and level.get(id, 0) == quantity}


def _count_of(store: str, counted: Native) -> Native:
    return {
        "SD_id": store,
        "dont_zero_others": True,  # or SalesDoc empties the warehouse of everything outside this batch
        "products": [{"SD_id": product, "quantity": quantity} for product, quantity in counted.items()],
    }
