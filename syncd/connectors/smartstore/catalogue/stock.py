"""A product's one stock figure."""

import time
from collections.abc import Sequence
from dataclasses import replace

from syncd.connectors.smartstore.api.batches import Result, failure_in
from syncd.connectors.smartstore.api.session import Api, Request, product_patch
from syncd.connectors.smartstore.api.values import changes, fitted
from syncd.connectors.smartstore.catalogue import publishing
from syncd.connectors.smartstore.catalogue.base import BatchedProductPart, part_of, product_id_of
from syncd.connectors.smartstore.catalogue.publishing import BY_PRODUCT, BY_VARIANT, Notes, quantity_of
from syncd.model.entities import MAIN
from syncd.model.errors import Rejected
from syncd.model.outcomes import Outcome, Outdated, Refused
from syncd.model.rows import Native, Remark, Row, Write

SIMPLE, BUNDLE = 5, 15  # of ProductTypeId
_LAST_SET = "stock set at"
_A_WEEK = 7 * 86400  # seconds
_UNCOUNTED = (
    "the shop does not count this product's stock, and syncd leaves it so. To have it synced, set its inventory "
    "method in the shop to track stock."
)
_BY_PARTS = "this bundle is stocked by its parts (BundlePerItemShoppingCart), so its own figure is left alone."
_OF_ITS_VARIANTS = Remark("ManageInventoryMethodId", "", "notes", withholds=("quantity",))
_WRONGLY_ON_SALE = Remark(
    "Published",
    "the shop put this product on sale when its stock changed (LowStockActivityId), and the request to take it off "
    "again failed. That is tried again; or take it off sale in the shop.",
    "lists",
)


class Stock(BatchedProductPart):
    columns = ("Sku", "ProductTypeId", "BundlePerItemShoppingCart", *publishing.COLUMNS)
    virtual = ("product", "warehouse", "quantity")
    part = "warehouse"

    def rows(self, entities: list[Native]) -> list[Row]:
        notes = publishing.notes_on(self.api, entities)
        return [self._row(product, notes) for product in entities]

    def products_of(self, writes: Sequence[Write]) -> dict[int, Native]:
        products = super().products_of(writes)
        notes = publishing.notes_on(self.api, products.values())
        inactive = {product_id_of(self.row_id(write)) for write in writes if write.inactive}
        reasons = {id_: publishing.reason_to_stay_off(p, notes, id_ in inactive) for id_, p in products.items()}
        return {id_: p | {"row": self._row(p, notes), "stays_off": reasons[id_]} for id_, p in products.items()}

    def write(self, writes: Sequence[Write]) -> list[Outcome]:
        note_set_by_syncd(self.api)
        return super().write(writes)

    def requests(self, write: Write, product: Native) -> list[Request] | Outcome:
        require_main(part_of(self.row_id(write)))
        if product["ManageInventoryMethodId"] == BY_VARIANT:
            what = product["Sku"] or product["Id"]
            raise Rejected(f'the stock of "{what}" is managed by variant. Set it in the shop, or manage it by product.')
        if write.data.get("quantity") is None:
            return []
        if product["ManageInventoryMethodId"] != BY_PRODUCT and not may_count(write, product):
            return Refused(_UNCOUNTED, harmless=True)
        if product["ProductTypeId"] == BUNDLE and product["BundlePerItemShoppingCart"]:
            return Refused(_BY_PARTS, harmless=True)
        wanted = fitted(self.name, {"StockQuantity": write.data["quantity"], "ManageInventoryMethodId": BY_PRODUCT})
        body = changes(wanted, product)
        if body and write.current and write.current.data["quantity"] != product["row"].data["quantity"]:
            return Outdated()  # a sale, which this would undo
        requests = [product_patch(product["Id"], body)] if body else []
        is_on = wanted["StockQuantity"] > product["MinStockQuantity"] if body else publishing.is_on_sale(product)
        if product["stays_off"] is not None and is_on:  # the shop would overrule it in the same request
            requests.append(publishing.taking_off(product))
        return requests

    def send(self, plans: dict[int, list[Request]], products: dict[int, Native]) -> dict[int, list[Result]]:
        """Notes first which products must stay off sale, in case the worker dies between their two requests."""
        off = {n: products[n] for n, plan in plans.items() if plan and products[n]["stays_off"] is not None}
        begun = {str(p["Id"]): p["stays_off"] | {"was": p["row"].data["quantity"]} for p in off.values()}
        publishing.note(self.api, begun)
        results = super().send(plans, products)
        publishing.note(self.api, {str(p["Id"]): p["stays_off"] for n, p in off.items() if not failure_in(results[n])})
        return results

    def _row(self, product: Native, notes: Notes) -> Row:
        row = self.row(product, MAIN, quantity=publishing.quantity_to_show(product, notes))
        if self.shop.syncs_variants and product["ManageInventoryMethodId"] == BY_VARIANT:
            return replace(row, remarks=[_OF_ITS_VARIANTS])
        return row if row.data["quantity"] == quantity_of(product) else replace(row, remarks=[_WRONGLY_ON_SALE])


def may_count(write: Write, product: Native) -> bool:
    """Counting would sell out a download, gift card, bundle or group, for which an ERP has no stock."""
    return write.ours and product["ProductTypeId"] == SIMPLE


def require_main(warehouse: str) -> None:
    if warehouse != MAIN:
        raise Rejected(f'the shop has one stock figure, and no warehouse "{warehouse}". Take it out of `warehouses`.')


def note_set_by_syncd(api: Api) -> None:
    api.gate.remember(_LAST_SET, int(time.time()))


def is_set_by_syncd(api: Api) -> bool:
    """The mark lapses, because a connector is not told when a flow is taken away."""
    return bool(time.time() - (api.gate.recall(_LAST_SET) or 0) < _A_WEEK)
