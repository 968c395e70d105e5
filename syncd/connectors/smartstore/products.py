"""Products, with their category link and the rule that nothing is published without a price."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal

from syncd.connectors.smartstore import taxes
from syncd.connectors.smartstore.api import Request
from syncd.connectors.smartstore.batches import Result, send_all
from syncd.connectors.smartstore.book import distinct, row_of
from syncd.connectors.smartstore.catalogue import Catalogue
from syncd.connectors.smartstore.columns import amount, fitted
from syncd.connectors.smartstore.failures import Forbidden
from syncd.connectors.smartstore.queries import Query, id_of, spellings
from syncd.connectors.smartstore.tiers import tiers_of
from syncd.model.errors import BadReply, CallFailed, Rejected
from syncd.model.outcomes import Outcome, Refused, Unknown
from syncd.model.rows import Native, Row, Write

_BUYABLE = {
    "ProductTypeId": 5,
    "Visibility": "Full",
    "Published": False,
    "OrderMinimumQuantity": 1,
    "OrderMaximumQuantity": 10000,
    "QuantityStep": 1,
    "IsShippingEnabled": True,
    "ManageInventoryMethodId": 0,  # a managed stock of 0 would be sold out
}
_NAMED = {"QuantityUnitId": ("QuantityUnits", "unit"), "category": ("Categories", "category")}


class Products(Catalogue):
    name = "Products"
    columns = ("Sku", "Published", "Price", "ManageInventoryMethodId", *taxes.COLUMNS)
    virtual = ("active", "category", "vat_rate")
    conditions = ("IsSystemProduct eq false",)
    stamped = True

    def rows(self, entities: list[Native]) -> list[Row]:
        links = self._links([entity["Id"] for entity in entities] if "category" in self.resource.fields else [])
        return [
            row_of(
                entity,
                vat_rate=taxes.rate_of(self.shop, entity) if "vat_rate" in self.resource.fields else None,
                active=_active(entity),
                category=next(map(str, links.get(entity["Id"], ())), None),
            )
            for entity in entities
        ]

    def find(self, creates: Sequence[Write]) -> list[Row]:
        by_sku = self.query.among("Sku", spellings(create.data.get("Sku") for create in creates))
        by_barcode = self.query.among("Gtin", [str(create.data.get("Gtin") or "") for create in creates])
        return self.rows(distinct([*by_sku, *by_barcode, *self.with_reference(creates)]))

    def new(self, data: Native) -> Native:
        tax = {} if "TaxCategoryId" in data else {"TaxCategoryId": self.shop.tax_category()}
        return _BUYABLE | tax | self.edited(data, {})

    def edited(self, data: Native, current: Native) -> Native:
        columns = fitted(self.name, self.plain(data), current)
        if data.get("vat_rate") is not None:
            columns = self._taxed(Decimal(data["vat_rate"]), current) | columns
        if data.get("active") is False or (data.get("active") and (current | columns).get("Price", 0) > 0):
            columns["Published"] = data["active"]
        if data.get("StockQuantity") is not None and not current.get("ManageInventoryMethodId"):
            columns.setdefault("ManageInventoryMethodId", 1)
        return columns

    def refusals(self, writes: Sequence[Write]) -> dict[int, Outcome]:
        if any("vat_rate" in w.data or not (w.current or "TaxCategoryId" in w.data) for w in writes):
            self._try_tax_category()
        refusals = self._in_recycle_bin(writes)
        for field, (name, what) in _NAMED.items():
            named = {n: write.data[field] for n, write in enumerate(writes) if write.data.get(field)}
            there = Query(self.api, name, ("Id",)).by_id(map(id_of, named.values()))
            for n, id_ in named.items():
                if id_of(id_) not in there:
                    refusals[n] = Refused(f"its {what} ({id_}) is no longer in the shop. Give it another.")
        return refusals

    def complete(self, create: Write, id_: int, fresh: bool) -> None:
        if category := create.data.get("category"):
            self._link(id_, category)

    def conclude(self, write: Write, result: Result) -> Outcome:
        if write.current and "category" in write.data and not isinstance(result, CallFailed):
            try:
                self._move(int(write.current.id), id_of(write.data["category"]))
            except CallFailed as failure:
                return Unknown(f"its category has not been changed: {failure}")
        if write.current and write.data.get("vat_rate") is not None and not isinstance(result, CallFailed):
            try:
                self._retax_tiers(Decimal(write.data["vat_rate"]), write.current.data)
            except CallFailed as failure:
                return Unknown(f"its tier prices have not followed its VAT rate: {failure}")
        return super().conclude(write, result)

    def _taxed(self, rate: Decimal, current: Native) -> Native:
        """The price goes in the same request, so that its net never reads as changed."""
        columns = taxes.columns_for(self.shop, rate, current)
        if columns and current:
            columns["Price"] = taxes.retaxed(self.shop, amount(current, "Price"), current, current | columns)
        return columns

    def _retax_tiers(self, rate: Decimal, before: Native) -> None:
        after = before | taxes.columns_for(self.shop, rate, before)
        tiers = tiers_of(self.api, self.shop, [before["Id"]], self.shop.price_roles().values())
        requests = [
            Request("PATCH", f"TierPrices({tier['Id']})", {"Price": price})
            for tier in (tier for group in tiers.values() for tier in group)
            if (price := taxes.retaxed(self.shop, amount(tier, "Price"), before, after)) != tier["Price"]
        ]
        for result in send_all(self.api, requests):
            if isinstance(result, CallFailed):
                raise result

    def _try_tax_category(self) -> None:
        """So that a shop that does not answer is asked once for the batch, and not once for each product."""
        with suppress(Rejected):
            self.shop.tax_category()

    def _link_rows(self, ids: list[int]) -> dict[int, list[Native]]:
        """Without the links that the shop's rules make, and those to a deleted category."""
        query = Query(self.api, "ProductCategories", ("ProductId", "CategoryId", "IsSystemMapping", "DisplayOrder"))
        groups = query.grouped("ProductId", ids)
        named = [link["CategoryId"] for links in groups.values() for link in links]
        there = Query(self.api, "Categories", ("Id",)).by_id(named)
        return {
            id_: [link for link in links if not link["IsSystemMapping"] and link["CategoryId"] in there]
            for id_, links in groups.items()
        }

    def _links(self, ids: list[int]) -> dict[int, list[int]]:
        return {id_: [link["CategoryId"] for link in links] for id_, links in self._link_rows(ids).items()}

    def _link(self, id_: int, category: int | str) -> None:
        self.api.save(Request("POST", f"Products({id_})/ProductCategories({category})", {"DisplayOrder": 0}))

    def _move(self, id_: int, category: int | None) -> None:
        """Changes the first link in place, because a new one would come last and not be read as the category."""
        first, *others = self._link_rows([id_])[id_] or [{}]
        if first.get("CategoryId") == category:
            return
        if not first and category:
            self._link(id_, category)
        elif not category:
            self.api.save(Request("DELETE", f"ProductCategories({first['Id']})"))
        else:
            self.api.save(Request("PATCH", f"ProductCategories({first['Id']})", {"CategoryId": category}))
            for twin in (link for link in others if link["CategoryId"] == category):
                self.api.save(Request("DELETE", f"ProductCategories({twin['Id']})"))

    def _in_recycle_bin(self, writes: Sequence[Write]) -> dict[int, Outcome]:
        """A create whose reply was lost may have been stored, and deleted by someone since."""
        skus = {n: write.data.get("Sku") for n, write in enumerate(writes) if write.tried and not write.current}
        try:
            deleted = {
                row["Sku"] for row in Query(self.api, "Products/RecycleBin", ("Sku",)).among("Sku", skus.values())
            }
        except (Forbidden, Rejected, BadReply):
            return {}  # a product in the bin is no twin, so not knowing does no harm
        cause = "a product with this SKU is in the recycle bin. Restore it or delete it for good, then `syncd retry`."
        return {n: Refused(cause) for n, sku in skus.items() if sku in deleted}


def _active(product: Native) -> bool | None:
    """Blank while it waits for a price."""
    return bool(product["Published"]) if product["Published"] or amount(product, "Price") > 0 else None
