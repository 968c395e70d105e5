"""A product's one stock figure."""

import time
from collections.abc import Sequence

from syncd.connectors.smartstore.api import Api, Request
from syncd.connectors.smartstore.columns import changes, fitted
from syncd.connectors.smartstore.facets import Figure, part_of
from syncd.model.entities import MAIN
from syncd.model.errors import Rejected
from syncd.model.outcomes import Outcome, Outdated
from syncd.model.rows import Native, Row, Write

_BY_PRODUCT, _BY_VARIANT = 1, 2
_LAST_SET = "stock set at"
_A_WEEK = 7 * 86400  # seconds


class Stock(Figure):
    columns = ("Sku", "StockQuantity", "ManageInventoryMethodId")
    virtual = ("product", "warehouse", "quantity")
    part = "warehouse"

    def rows(self, entities: list[Native]) -> list[Row]:
        return [self.row(product, MAIN, quantity=_quantity(product)) for product in entities]

    def write(self, writes: Sequence[Write]) -> list[Outcome]:
        self.api.gate.remember(_LAST_SET, int(time.time()))
        return super().write(writes)

    def requests(self, write: Write, product: Native) -> list[Request] | Outdated:
        if (name := part_of(self.row_id(write))) != MAIN:
            raise Rejected(f'the shop has one stock figure, and no warehouse "{name}". Take it out of `warehouses`.')
        if product["ManageInventoryMethodId"] == _BY_VARIANT:
            what = product["Sku"] or product["Id"]
            raise Rejected(f'the stock of "{what}" is managed by variant. Set it in the shop, or manage it by product.')
        if write.data.get("quantity") is None:
            return []
        wanted = fitted(self.name, {"StockQuantity": write.data["quantity"], "ManageInventoryMethodId": _BY_PRODUCT})
        if not (body := changes(wanted, product)):
            return []
        if write.current and write.current.data["quantity"] != _quantity(product):  # a sale, which this would undo
            return Outdated()
        return [Request("PATCH", f"Products({product['Id']})", body)]


def is_set_by_syncd(api: Api) -> bool:
    """The mark lapses, because a connector is not told when a flow is taken away."""
    return bool(time.time() - (api.gate.recall(_LAST_SET) or 0) < _A_WEEK)


def _quantity(product: Native) -> int | None:
    return product["StockQuantity"] if product["ManageInventoryMethodId"] == _BY_PRODUCT else None
