"""Products, with their category link and the rule that nothing is published without a price."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from itertools import islice

from syncd.connectors.smartstore import taxes
from syncd.connectors.smartstore.api import Api, Request
from syncd.connectors.smartstore.batches import Result, send_all
from syncd.connectors.smartstore.book import row_of
from syncd.connectors.smartstore.catalogue import Catalogue
from syncd.connectors.smartstore.columns import amount, fitted
from syncd.connectors.smartstore.failures import Forbidden, Gone
from syncd.connectors.smartstore.queries import Query, id_of, spellings
from syncd.connectors.smartstore.shop import Shop
from syncd.connectors.smartstore.tiers import tiers_of
from syncd.model.errors import BadReply, CallFailed, Rejected
from syncd.model.outcomes import Outcome, Refused, Unknown
from syncd.model.rows import Native, Resource, Row, Write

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
_LINKS = "ProductCategories"
_NAMED = {"QuantityUnitId": ("QuantityUnits", "unit"), "category": ("Categories", "category")}


class Products(Catalogue):
    name = "Products"
    columns = ("Sku", "Published", "Price", "ManageInventoryMethodId", *taxes.COLUMNS)
    virtual = ("active", "category", "vat_rate")
    conditions = ("IsSystemProduct eq false",)
    stamped = True
    in_order = False

    def __init__(self, api: Api, shop: Shop, resource: Resource) -> None:
        super().__init__(api, shop, resource)
        self._link_query = Query(api, _LINKS, ("ProductId", "CategoryId", "IsSystemMapping"))
        if "category" in resource.fields:
            self.query = replace(self.query, children=self._link_query)

    def rows(self, entities: list[Native]) -> list[Row]:
        came = {entity["Id"]: entity.pop(_LINKS) for entity in entities if _LINKS in entity}
        links = self._links([entity["Id"] for entity in entities], came) if "category" in self.resource.fields else {}
        return [
            row_of(
                entity,
                vat_rate=taxes.rate_of(self.shop, entity) if "vat_rate" in self.resource.fields else None,
                active=_active(entity),
                category=next((str(link["CategoryId"]) for link in links.get(entity["Id"], ())), None),
            )
            for entity in entities
        ]

    def find(self, creates: Sequence[Write]) -> list[Row]:
        keys: dict[str, Sequence[str | None]] = {
            "Sku": spellings(create.data.get("Sku") for create in creates),
            "Gtin": [str(create.data.get("Gtin") or "") for create in creates],
        }
        if slot := self.resource.reference:
            keys[slot] = [*keys.get(slot, ()), *(create.reference for create in creates)]
        # Only ids, since most look-ups find nothing, and the list of columns would take room from the keys.
        found = Query(self.api, self.name, ("Id",), self.conditions).matching(keys)
        return self.fetch([str(row["Id"]) for row in found])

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
            if any(write.tried for write in writes):
                self.shop.forget(name)
            there = self.shop.present(name, map(id_of, named.values()))
            for n, id_ in named.items():
                if id_of(id_) not in there:
                    refusals[n] = Refused(f"its {what} ({id_}) is no longer in the shop. Give it another.")
        return refusals

    def complete(self, create: Write, id_: int, fresh: bool) -> None:
        if not fresh and (category := create.data.get("category")):
            with suppress(Gone):  # the category or the product has been deleted since, so nothing is left to do
                self.api.save(_link(id_, category))

    def conclude_all(self, writes: dict[int, Write], results: dict[int, Result]) -> dict[int, Outcome]:
        stored = {
            n: int(write.current.id) if write.current else result["Id"]
            for n, write in writes.items()
            if not isinstance(result := results[n], CallFailed) and "category" in write.data
        }
        unfiled: dict[int, Outcome] = {
            n: Unknown(f"it is there as {stored[n]}, but not yet in its category: {failure}")
            for n, failure in self._file(writes, stored).items()
        }
        return unfiled | super().conclude_all({n: write for n, write in writes.items() if n not in unfiled}, results)

    def conclude(self, write: Write, result: Result) -> Outcome:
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

    def _links(self, ids: list[int], came: dict[int, list[Native]]) -> dict[int, list[Native]]:
        """Without the links that the shop's rules make, and those to a deleted category."""
        groups = came | self._link_query.grouped("ProductId", [id_ for id_ in ids if id_ not in came])
        own = {id_: [link for link in links if not link["IsSystemMapping"]] for id_, links in groups.items()}
        there = self.shop.present("Categories", (link["CategoryId"] for links in own.values() for link in links))
        return {id_: [link for link in links if link["CategoryId"] in there] for id_, links in own.items()}

    def _file(self, writes: dict[int, Write], ids: dict[int, int]) -> dict[int, CallFailed]:
        """Puts these products in their categories, and returns what failed."""
        try:
            links = self._links(list(ids.values()), {id_: [] for n, id_ in ids.items() if not writes[n].current})
        except CallFailed as failure:
            return dict.fromkeys(ids, failure)
        plans = {n: _move(id_, links[id_], id_of(writes[n].data["category"])) for n, id_ in ids.items()}
        results = iter(send_all(self.api, [request for plan in plans.values() for request in plan], in_order=False))
        return {
            n: result
            for n, plan in plans.items()
            for result in islice(results, len(plan))
            if isinstance(result, CallFailed)
        }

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


def _link(id_: int, category: int | str) -> Request:
    return Request("POST", f"Products({id_})/{_LINKS}({category})", {"DisplayOrder": 0})


def _move(id_: int, links: list[Native], category: int | None) -> list[Request]:
    """Changes the first link in place, because a new one would come last and not be read as the category."""
    if not links:
        return [_link(id_, category)] if category else []
    first, *others = links
    if not category:
        return [Request("DELETE", f"{_LINKS}({first['Id']})")]
    if first["CategoryId"] == category:
        return []
    twins = [Request("DELETE", f"{_LINKS}({link['Id']})") for link in others if link["CategoryId"] == category]
    return [Request("PATCH", f"{_LINKS}({first['Id']})", {"CategoryId": category}), *twins]


def _active(product: Native) -> bool | None:
    """Blank while it waits for a price."""
    return bool(product["Published"]) if product["Published"] or amount(product, "Price") > 0 else None
