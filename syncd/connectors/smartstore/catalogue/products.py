"""Products, with their category link, their weight in kg, and the rule that nothing is published without a price."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import cached_property

from syncd.connectors.smartstore.api.batches import Result, failure_in, send_plans
from syncd.connectors.smartstore.api.errors import Forbidden, Gone
from syncd.connectors.smartstore.api.handlers import row_of
from syncd.connectors.smartstore.api.paging import Query, id_of, spellings
from syncd.connectors.smartstore.api.session import Api, Request
from syncd.connectors.smartstore.api.shop import KILOGRAMS, RatesUnknown, Shop
from syncd.connectors.smartstore.api.values import amount, fitted, rounded
from syncd.connectors.smartstore.catalogue import publishing, taxes
from syncd.connectors.smartstore.catalogue.base import BatchedHandler
from syncd.connectors.smartstore.catalogue.stock import SIMPLE, may_count
from syncd.connectors.smartstore.catalogue.variants import COMBINATIONS, folded
from syncd.model.errors import CallFailed, Rejected
from syncd.model.outcomes import Done, Outcome, Refused, Unknown, outcome_of
from syncd.model.rows import Native, Remark, Resource, Row, Write

_BUYABLE = {
    "ProductTypeId": SIMPLE,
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
_WEIGHTS = ("weight", "Weight")  # both are in kg, since older mappings name the column
_STORED_WEIGHT = "Weight as stored"
_NO_PAGE = Remark(
    "Name",
    "it is published but has no page, since the shop makes no URL slug from its Name, and switches a typed one off at "
    "every write. Turn SeoSettings.AllowUnicodeCharsInUrls on and save the product there, or put a digit or a Latin "
    "letter in its name.",
    "lists",
)


class Products(BatchedHandler):
    name = "Products"
    columns = ("Sku", "Name", "Weight", "ProductTypeId", *publishing.COLUMNS, *taxes.COLUMNS, *taxes.PRICE_COLUMNS)
    virtual = ("active", "category", "vat_rate", "weight")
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
        notes, pageless = publishing.notes_on(self.api, entities), self._without_page(entities)
        rows = []
        for entity in entities:
            category = next((str(link["CategoryId"]) for link in links.get(entity["Id"], ())), None)
            row = row_of(entity, active=publishing.active_of(entity, notes), category=category)
            if "StockQuantity" in self.resource.fields and entity["ManageInventoryMethodId"] == publishing.BY_PRODUCT:
                row.data["StockQuantity"] = publishing.quantity_to_show(entity, notes) or 0
            remarks = [*self._add_rate(row.data), *self._add_weight(row.data)]
            rows.append(replace(row, remarks=(*remarks, _NO_PAGE) if entity["Id"] in pageless else tuple(remarks)))
        return rows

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

    def write(self, writes: Sequence[Write]) -> list[Outcome]:
        """A rate or weight that cannot be written holds up no other change, such as taking the product off sale."""
        if any("vat_rate" in w.data or not (w.current or "TaxCategoryId" in w.data) for w in writes):
            with suppress(Rejected):  # so that a shop that does not answer is asked once, and not for each product
                self.shop.tax_category()
        unwritable = [dict(self._unwritable_fields(write)) for write in writes]
        feasible = {
            n: replace(write, data={name: value for name, value in write.data.items() if name not in unwritable[n]})
            for n, write in enumerate(writes)
            if not unwritable[n] or (write.current and write.data.keys() - unwritable[n].keys())
        }
        self._note_what_stays_off(list(feasible.values()))
        outcomes = dict(zip(feasible, super().write(list(feasible.values())), strict=True))
        return [_leaving(outcomes.get(n), left) for n, left in enumerate(unwritable)]

    def new(self, data: Native) -> Native:
        columns = self._columns(data, {})
        if "TaxCategoryId" not in columns:
            columns["TaxCategoryId"] = self.shop.tax_category()
        counted = {"ManageInventoryMethodId": publishing.BY_PRODUCT} if data.get("StockQuantity") is not None else {}
        return _BUYABLE | counted | {"Published": bool(data.get("active")) and columns.get("Price", 0) > 0} | columns

    def edited(self, write: Write, current: Native) -> Native:
        data, columns = write.data, self._columns(write.data, current)
        if (
            data.get("StockQuantity") is not None
            and not current["ManageInventoryMethodId"]
            and may_count(write, current)
        ):
            columns.setdefault("ManageInventoryMethodId", publishing.BY_PRODUCT)
        after = current | columns
        if data.get("active") is False:
            columns["Published"] = False
        elif data.get("active") and after["Price"] > 0 and not publishing.is_sold_out(after):
            columns["Published"] = True
        return columns

    def stored(self, row: Row) -> Native:
        return row.data | {"Weight": row.data.get(_STORED_WEIGHT, row.data["Weight"])}

    def refusals(self, writes: Sequence[Write]) -> dict[int, Outcome]:
        refusals = self._duplicate_skus(writes)
        for field, (name, what) in _NAMED.items():
            named = {n: write.data[field] for n, write in enumerate(writes) if write.data.get(field)}
            if any(write.tried for write in writes):
                self.shop.forget(name)
            there = self.shop.present(name, map(id_of, named.values()))
            for n, id_ in named.items():
                if id_of(id_) not in there:
                    refusals[n] = Refused(f"its {what} ({id_}) is no longer in the shop. Give it another.")
        return refusals | self._retax_parts({n: write for n, write in enumerate(writes) if n not in refusals})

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
        uncategorised: dict[int, Outcome] = {
            n: Unknown(f"it is there as {stored[n]}, but not yet in its category: {failure}")
            for n, failure in self._categorise(writes, stored).items()
        }
        return uncategorised | super().conclude_all(
            {n: write for n, write in writes.items() if n not in uncategorised}, results
        )

    def conclude(self, write: Write, result: Result) -> Outcome:
        if write.current and "StockQuantity" in write.data and not isinstance(result, CallFailed):
            try:
                self._keep_off_sale(write.current.data)
            except CallFailed as failure:
                return Unknown(f"its new stock may have put it on sale: {failure}")
        return super().conclude(write, result)

    def _add_rate(self, product: Native) -> Iterator[Remark]:
        product["vat_rate"] = None
        try:
            if "vat_rate" in self.resource.fields:
                product["vat_rate"] = taxes.rate_of(self.shop, product)
        except RatesUnknown as failure:
            yield Remark("TaxCategoryId", f"its VAT rate is not synced: {failure}", "lists", withholds=("vat_rate",))

    def _add_weight(self, product: Native) -> Iterator[Remark]:
        product["weight"] = product[_STORED_WEIGHT] = stored = amount(product, "Weight")
        if not stored or self.resource.fields.isdisjoint(_WEIGHTS):
            return
        if isinstance(factor := self._kilograms, CallFailed):
            yield Remark("Weight", f"its Weight is not synced: {factor}", "notes", withholds=_WEIGHTS)
        else:
            product |= dict.fromkeys(_WEIGHTS, rounded(stored * factor, 4))

    @cached_property
    def _kilograms(self) -> Decimal | CallFailed:
        """In one of the shop's units of weight, or why that is not known."""
        try:
            return KILOGRAMS[self.shop.weight_unit()]
        except (Forbidden, Rejected) as failure:
            return failure

    def _without_page(self, products: list[Native]) -> set[int]:
        """Any Latin letter or digit in a name gives a slug, so only the others are looked up."""
        ids = {p["Id"] for p in products if p["Published"] and not re.search("[A-Za-z0-9]", str(p["Name"] or ""))}
        slugs = Query(self.api, "UrlRecords", ("EntityId", "Slug"), ("EntityName eq 'Product'", "IsActive eq true"))
        try:
            return ids - {row["EntityId"] for row in slugs.among("EntityId", ids) if row["Slug"]}
        except Forbidden:
            return set()

    def _columns(self, data: Native, current: Native) -> Native:
        """The prices go in the same request as a new rate, so that their net never reads as changed."""
        columns = fitted(
            self.name, self.plain(data) | ({"Weight": data["weight"]} if "weight" in data else {}), current
        )
        if columns.get("Weight") and isinstance(factor := self._kilograms, Decimal):
            columns["Weight"] = rounded(columns["Weight"] / factor, 4)
        if data.get("vat_rate") is None:
            return columns
        tax = taxes.columns_for(self.shop, Decimal(data["vat_rate"]), current)
        return tax | (taxes.retaxed_columns(self.shop, current, current | tax) if tax and current else {}) | columns

    def _unwritable_fields(self, write: Write) -> Iterator[tuple[str, str]]:
        """The fields that cannot be written, each with the cause."""
        for name in _WEIGHTS:
            if write.data.get(name) and isinstance(self._kilograms, CallFailed):
                yield name, f"its weight cannot be converted: {self._kilograms}"
        try:
            self._columns({"vat_rate": write.data.get("vat_rate")}, write.current.data if write.current else {})
        except Rejected as refusal:
            yield "vat_rate", str(refusal)

    def _note_what_stays_off(self, writes: list[Write]) -> None:
        """A sold-out product is unpublished whether it is active or not, so its next stock write needs to be told.

        Where a mapping has the stock among the product's own fields, this is that write.
        """
        updates = [(write.data, write.current.data) for write in writes if write.current]
        notes = publishing.notes_on(self.api, [before for data, before in updates if "StockQuantity" in data])
        new_notes: dict[str, Native | None] = {}
        for data, before in updates:
            id_, active = str(before["Id"]), data.get("active") if publishing.follows_stock(before) else None
            if active is not None:
                new_notes[id_] = None if active else publishing.INACTIVE
            if "StockQuantity" in data and not (active and Decimal(data.get("Price") or before["Price"]) > 0):
                reason = publishing.reason_to_stay_off(before, notes, inactive=active is False)
                new_notes |= {} if reason is None else {id_: reason | {"was": before["StockQuantity"]}}
        publishing.note(self.api, new_notes)

    def _keep_off_sale(self, before: Native) -> None:
        entry = publishing.noted(self.api).get(str(before["Id"]), {})
        if "was" in entry:
            self.api.save(publishing.taking_off(before))
            publishing.note(self.api, {str(before["Id"]): publishing.finished(entry)})

    def _retax_parts(self, writes: dict[int, Write]) -> dict[int, Outcome]:
        """The outcomes of the writes whose further prices could not be made to follow their new VAT rate."""
        changed: dict[int, tuple[Native, Native]] = {}
        for n, write in writes.items():
            if write.current and write.data.get("vat_rate") is not None:
                with suppress(Rejected):  # the write itself will be refused, so its prices stay
                    before = self.stored(write.current)
                    if taxes.moves_prices(self.shop, before, after := before | self.edited(write, before)):
                        changed[n] = before, after
        failures = taxes.retax_parts(self.api, self.shop, {pair[0]["Id"]: pair for pair in changed.values()})
        return {n: outcome_of(failures[old["Id"]]) for n, (old, _) in changed.items() if old["Id"] in failures}

    def _links(self, ids: list[int], came: dict[int, list[Native]]) -> dict[int, list[Native]]:
        """Without the links that the shop's rules make, and those to a deleted category."""
        groups = came | self._link_query.grouped("ProductId", [id_ for id_ in ids if id_ not in came])
        own = {id_: [link for link in links if not link["IsSystemMapping"]] for id_, links in groups.items()}
        there = self.shop.present("Categories", (link["CategoryId"] for links in own.values() for link in links))
        return {id_: [link for link in links if link["CategoryId"] in there] for id_, links in own.items()}

    def _categorise(self, writes: dict[int, Write], ids: dict[int, int]) -> dict[int, CallFailed]:
        """Puts these products in their categories, and returns what failed."""
        try:
            links = self._links(list(ids.values()), {id_: [] for n, id_ in ids.items() if not writes[n].current})
        except CallFailed as failure:
            return dict.fromkeys(ids, failure)
        plans = {n: _move(id_, links[id_], id_of(writes[n].data["category"])) for n, id_ in ids.items()}
        results = send_plans(self.api, plans, in_order=False)
        return {n: first for n in plans if (first := failure_in(results[n]))}

    def _duplicate_skus(self, writes: Sequence[Write]) -> dict[int, Outcome]:
        """Refuses creates whose SKU is where `find` does not look: in the recycle bin, or on an unsynced variant."""
        skus = {n: str(w.data["Sku"]) for n, w in enumerate(writes) if not w.current and w.data.get("Sku")}
        wanted = {"Sku": skus.values()}
        unseen = not self.shop.syncs_variants
        variants = Query(self.api, COMBINATIONS, ("Sku", "ProductId")).matching(wanted) if unseen else []
        # A combination stays listed after its product is deleted.
        parents = Query(self.api, self.name, ("Sku", "Name")).by_id(variant["ProductId"] for variant in variants)
        causes = {
            folded(row["Sku"]): "a product with this SKU is in the shop's recycle bin, and a second one would be on "
            "sale beside it once it is restored. Restore it; or delete it for good, then run `syncd retry`."
            for row in Query(self.api, "Products/RecycleBin", ("Sku",)).matching(wanted)
        } | {
            folded(variant["Sku"]): f'this SKU belongs to a variant of "{parent["Sku"] or parent["Name"]}" in the '
            "shop (ProductVariantAttributeCombinations). No second product is created. To sync it with that variant, "
            "set `variants: true` for the shop."
            for variant in variants
            if (parent := parents.get(variant["ProductId"]))
        }
        return {n: Refused(causes[folded(sku)]) for n, sku in skus.items() if folded(sku) in causes}


def _leaving(outcome: Outcome | None, left: dict[str, str]) -> Outcome:
    """For a write that went without these fields, or did not go at all because of them."""
    if outcome is None:
        return Refused(" ".join(left.values()))
    return replace(outcome, left=tuple(left)) if isinstance(outcome, Done) else outcome


def _link(id_: int, category: int | str) -> Request:
    return Request("POST", f"Products({id_})/{_LINKS}({category})", {"DisplayOrder": 0}, products=(id_,))


def _move(id_: int, links: list[Native], category: int | None) -> list[Request]:
    """Changes the first link in place, because a new one would come last and not be read as the category."""
    if not links:
        return [_link(id_, category)] if category else []
    first, *others = links
    if first["CategoryId"] == category:
        return []
    moved = [Request("PATCH", f"{_LINKS}({first['Id']})", {"CategoryId": category}, products=(id_,))]
    gone = [link for link in others if link["CategoryId"] == category] if category else [first]
    return (moved if category else []) + [
        Request("DELETE", f"{_LINKS}({link['Id']})", products=(id_,)) for link in gone
    ]
