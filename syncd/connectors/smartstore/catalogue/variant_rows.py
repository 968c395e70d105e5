"""Puts the variants beside the shop's own products, with their stock and images. Their prices are in variant_prices.py.

Each class wraps the handler of one resource. What is about a product goes to that handler, and what is about a variant
goes to its combination.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Generic, TypeVar

from syncd.connectors.contract import write_each
from syncd.connectors.smartstore.api.batches import Result, failure_in, send_plans
from syncd.connectors.smartstore.api.handlers import Handler
from syncd.connectors.smartstore.api.paging import spellings
from syncd.connectors.smartstore.api.session import MOST_PARTS, Request
from syncd.connectors.smartstore.api.values import changes, fitted
from syncd.connectors.smartstore.catalogue import stock
from syncd.connectors.smartstore.catalogue.base import part_of, product_id_of
from syncd.connectors.smartstore.catalogue.images import Images
from syncd.connectors.smartstore.catalogue.products import Products
from syncd.connectors.smartstore.catalogue.publishing import BY_PRODUCT, BY_VARIANT
from syncd.connectors.smartstore.catalogue.variants import (
    COMBINATIONS,
    Variant,
    folded,
    ids_with_skus,
    is_variant,
    parents_among,
    sku_of,
    variants_named,
    variants_of,
)
from syncd.model.entities import MAIN
from syncd.model.errors import CallFailed, NotSent, Rejected
from syncd.model.outcomes import Done, Outcome, Outdated, Refused, Unknown, Unsent
from syncd.model.rows import Native, Page, Remark, Row, Write

H = TypeVar("H", bound=Handler)
Plan = list[Request] | Outcome
_PARENTS_IN_A_POLL = 240  # more take turns, so that a poll of a large shop stays short
_OWN = ("Gtin", "ManufacturerPartNumber", "QuantityUnitId")  # the columns of a product that a combination stores too
_INHERITED = ("Name", "category", "vat_rate", "TaxCategoryId")  # read, so that a variant can be created elsewhere
_OF_MONEY_OR_GOODS = ("vat_rate", "TaxCategoryId", "Price", "StockQuantity")
_DELETED = "deleted variants"  # a note of their ids
_WAS_A_VARIANT = (
    "it was a variant in the shop, and has been deleted there. No product is created in its place. Add it again, as a "
    "combination or as a product, or make it inactive in the other systems."
)
_noting = threading.Lock()  # enough, since one worker at a time reads and writes a shop's records


class WithVariants(ABC, Generic[H]):
    """The methods do what those of `Handler` do."""

    def __init__(self, plain: H) -> None:
        self.plain, self.api, self.shop = plain, plain.api, plain.shop
        self.parents = replace(plain.query, columns={*plain.query.columns, "Sku", "Name"})

    @abstractmethod
    def rows(self, variants: Collection[Variant]) -> list[Row]: ...

    @abstractmethod
    def plan(self, write: Write, variant: Variant) -> Plan:
        """No request at all if the shop has it already."""

    def id_of(self, write: Write) -> str:
        part = write.data.get(getattr(self.plain, "part", "")) or MAIN
        return write.current.id if write.current else f"{write.data.get('product')} {part}"

    def done(self, write: Write, variant: Variant) -> Outcome:
        return Done(self.id_of(write))

    def missing(self, variants: Collection[Variant], rows: list[Row]) -> list[str]:
        """The ids of rows that these variants may have had, and that a poll is to tell are gone."""
        return []

    def vetoes(self, writes: dict[int, Write]) -> dict[int, Outcome]:
        """Those writes to products that would harm a variant, or take its place."""
        return {}

    def read(self, cursor: Any, bookmark: Any) -> Iterator[Page]:
        """A combination has no stamp and does not move its parent's, so a poll reads them too."""
        resumed = bookmark and "parent" in bookmark
        coming = bookmark["cursor"] if resumed else None
        for page in () if resumed else self.plain.read(cursor, bookmark):
            coming = page.cursor
            yield replace(page, rows=self._without_bare_parents(page.rows))
        after = bookmark["parent"] if resumed else (cursor or {}).get("parent", 0)
        count = 0
        for found in self.parents.where(f"{COMBINATIONS}/any(c:c/Sku ne null)").pages(after):
            after, count = found.rows[-1]["Id"] if found.more else 0, count + len(found.rows)
            variants = variants_of(self.api, found.rows).values()
            rows = self.rows(variants)
            gone = self.missing(variants, rows) if cursor else []
            if cursor and count >= _PARENTS_IN_A_POLL:
                yield Page(rows, coming and coming | {"parent": after}, gone=gone)
                return
            yield Page(rows, coming, {"parent": after, "cursor": coming} if after and not cursor else None, gone)

    def fetch(self, ids: Collection[str]) -> list[Row]:
        wanted = set(filter(is_variant, ids))
        rows = self.rows(self.named(wanted).values()) if wanted else []
        return self.plain.fetch([id_ for id_ in ids if id_ not in wanted]) + [row for row in rows if row.id in wanted]

    def find(self, creates: Sequence[Write]) -> list[Row]:
        return self.fetch([self.id_of(create) for create in creates])

    def resume(self, create: Write, row: Row) -> Outcome:
        return self.write([replace(create, current=row)])[0] if is_variant(row.id) else self.plain.resume(create, row)

    def write(self, writes: Sequence[Write]) -> list[Outcome]:
        """Products go first, since a variant has its parent's VAT rate, and may have its price."""
        others = {n: write for n, write in enumerate(writes) if not is_variant(self.id_of(write))}
        outcomes = self.vetoes(others)
        allowed = {n: write for n, write in others.items() if n not in outcomes}
        outcomes |= dict(zip(allowed, self.plain.write(list(allowed.values())) if allowed else (), strict=True))
        left = [n for n in range(len(writes)) if n not in outcomes]
        for at in range(0, len(left), MOST_PARTS):  # each batch is read just before it goes, as a product's is
            batch = {n: writes[n] for n in left[at : at + MOST_PARTS]}
            try:
                outcomes |= self.store(batch)
            except CallFailed as failure:  # of a read, while others may have been stored
                delay = failure.retry_after if isinstance(failure, NotSent) else None
                outcomes |= dict.fromkeys(batch, Unsent(str(failure), delay))
        return [outcomes[n] for n in range(len(writes))]

    def delete(self, rows: Sequence[Row]) -> list[Outcome]:
        own = [row for row in rows if not is_variant(row.id)]
        outcomes = iter(self.plain.delete(own) if own else ())
        removed = iter(write_each([row for row in rows if is_variant(row.id)], self.remove, 1))
        return [next(removed if is_variant(row.id) else outcomes) for row in rows]

    def remove(self, row: Row) -> Outcome:
        return Refused("the shop cannot delete that of a variant.")

    def switch_off(self, variant: Variant) -> None:
        for one in variant.combinations:
            if one.row["IsActive"]:
                self.api.save(one.patch({"IsActive": False}))

    def store(self, writes: dict[int, Write]) -> dict[int, Outcome]:
        """One batch of writes to variants."""
        found = self.named(map(self.id_of, writes.values()))
        variants = {n: found[id_] for n, w in writes.items() if (id_ := self.id_of(w).partition(" ")[0]) in found}
        plans = {n: self._plan(write, variants.get(n)) for n, write in writes.items()}
        results = send_plans(self.api, {n: plan for n, plan in plans.items() if isinstance(plan, list)})
        return {
            n: self._conclude(writes[n], variants[n], results[n]) if isinstance(plan, list) else plan
            for n, plan in plans.items()
        }

    def without_variant(self, write: Write) -> Outcome:
        return Outdated() if write.current else Refused("its variant is no longer in the shop. Add it again.")

    def _plan(self, write: Write, variant: Variant | None) -> Plan:
        if variant is None:
            return self.without_variant(write)
        try:
            return self.plain.given_up(write) or self.plan(write, variant)
        except Rejected as refusal:
            return Refused(str(refusal))

    def _conclude(self, write: Write, variant: Variant, results: list[Result]) -> Outcome:
        if not (failure := failure_in(results)):
            return self.done(write, variant)
        if not all(isinstance(result, CallFailed) for result in results):
            return Unknown(f"only a part of the change is stored: {failure}")
        return self.plain.outcome(write, failure)

    def named(self, row_ids: Iterable[str]) -> dict[str, Variant]:
        return variants_named(self.parents, [id_.partition(" ")[0] for id_ in row_ids])

    def _without_bare_parents(self, rows: Sequence[Row]) -> Sequence[Row]:
        """A parent without a SKU is only the page on which its variants are sold."""
        bare = parents_among(self.api, {row.data["Id"]: row.data for row in rows if not folded(row.data["Sku"])})
        return [row for row in rows if row.data["Id"] not in bare] if bare else rows


class ProductsWithVariants(WithVariants[Products]):
    def id_of(self, write: Write) -> str:
        return write.current.id if write.current else ""

    def rows(self, variants: Collection[Variant]) -> list[Row]:
        parents = {variant.parent["Id"]: dict(variant.parent) for variant in variants}
        shown = {row.data["Id"]: row for row in self.plain.rows(list(parents.values()))}
        return [self._row(variant, shown[variant.parent["Id"]]) for variant in variants]

    def fetch(self, ids: Collection[str]) -> list[Row]:
        """The engine asks for a row before it takes it as deleted, and may then want to create it again."""
        rows = super().fetch(ids)
        if gone := set(filter(is_variant, ids)) - {row.id for row in rows}:
            with _noting:
                self.api.gate.remember(_DELETED, sorted({*(self.api.gate.recall(_DELETED) or ()), *gone}))
        return rows

    def vetoes(self, writes: dict[int, Write]) -> dict[int, Outcome]:
        creates = {n: write.data for n, write in writes.items() if not write.current}
        deleted = {sku_of(id_) for id_ in (creates and self.api.gate.recall(_DELETED)) or ()}
        return {
            n: Refused(_WAS_A_VARIANT, harmless=data.get("active") is False)
            for n, data in creates.items()
            if folded(data.get("Sku")) in deleted
        }

    def find(self, creates: Sequence[Write]) -> list[Row]:
        ids = ids_with_skus(self.api, spellings(create.data.get("Sku") for create in creates))
        return self.plain.find(creates) + super().fetch(ids)

    def plan(self, write: Write, variant: Variant) -> Plan:
        if (left := self._left(write, variant)) and len(left) == len(write.data):
            return _refusal_of(left, variant)
        wanted = fitted("Products", {n: v for n, v in write.data.items() if n in (*_OWN, "Sku") and n not in left})
        if (active := write.data.get("active")) is False or (active and variant.listed(variant.first) > 0):
            wanted["IsActive"] = active
        return [one.patch(body) for one in variant.combinations if (body := changes(wanted, one.row))]

    def done(self, write: Write, variant: Variant) -> Outcome:
        return Done(variant.id, {"Id": variant.id}, self._left(write, variant))

    def remove(self, row: Row) -> Outcome:
        """The shop sells a selection that has no combination without limit, and under the parent's SKU."""
        for variant in self.named([row.id]).values():
            self.switch_off(variant)
        return Refused("it is a variant, which would go on being sold without its combination.")

    def _row(self, variant: Variant, parent: Row) -> Row:
        own, label = variant.first.row, variant.first.label if len(variant.combinations) == 1 else ""
        has_price = variant.listed(variant.first) > 0
        data = parent.data | {name: own[name] for name in _OWN}
        data |= {
            "Sku": variant.sku,
            "Name": f"{parent.data['Name']} ({label or variant.sku})",
            "QuantityUnitId": own["QuantityUnitId"] or parent.data.get("QuantityUnitId"),
            "active": own["IsActive"] or (False if has_price else None),
            "Price": variant.listed(variant.first),
            "StockQuantity": own["StockQuantity"],
        }
        parents_alone = self.plain.resource.fields - {"Sku", "active", *_OWN, *_INHERITED, *_OF_MONEY_OR_GOODS}
        if (slot := self.plain.resource.reference) not in (None, "Sku", *_OWN):
            data[str(slot)] = None
        remarks = [remark for remark in parent.remarks if "vat_rate" in remark.withholds]
        remarks.append(Remark(COMBINATIONS, "", "notes", withholds=tuple(sorted(parents_alone))))
        return Row(variant.id, data, {"Id": variant.id}, remarks=tuple(remarks))

    def _left(self, write: Write, variant: Variant) -> tuple[str, ...]:
        """The fields that the combination cannot store."""
        storable = {"active", *_OWN}
        if folded(write.data.get("Sku")) == folded(variant.sku):
            storable.add("Sku")
        if not write.data.get("QuantityUnitId") and variant.parent.get("QuantityUnitId"):
            storable.remove("QuantityUnitId")
        return tuple(name for name in write.data if name not in storable)


class StockWithVariants(WithVariants[stock.Stock]):
    def rows(self, variants: Collection[Variant]) -> list[Row]:
        return [
            Row(f"{variant.id} {MAIN}", {"product": variant.id, "warehouse": MAIN} | _stock_of(variant))
            for variant in variants
        ]

    def write(self, writes: Sequence[Write]) -> list[Outcome]:
        stock.note_set_by_syncd(self.api)
        return super().write(writes)

    def plan(self, write: Write, variant: Variant) -> Plan:
        stock.require_main(part_of(self.id_of(write)))
        if write.data.get("quantity") is None:
            return []
        if variant.parent["ManageInventoryMethodId"] != BY_VARIANT:
            return Refused(
                f'the shop does not count the stock of "{variant.parent_name}" by variant (ManageInventoryMethodId), '
                "so it would not obey this figure. Set that product to track its stock by attributes."
            )
        if len(variant.combinations) > 1:
            return Refused(
                "several combinations have this SKU, and each has a stock of its own. Give each its own SKU."
            )
        body = changes(fitted("Products", {"StockQuantity": write.data["quantity"]}), variant.first.row)
        if body and write.current and write.current.data["quantity"] != _stock_of(variant)["quantity"]:
            return Outdated()  # a sale, which this would undo
        return [variant.first.patch(body)] if body else []

    def vetoes(self, writes: dict[int, Write]) -> dict[int, Outcome]:
        """An ERP keeps the stock under the variants' articles, so it has none of the parent."""
        ids = {n: product_id_of(self.id_of(write)) for n, write in writes.items()}
        suspects = {ids[n] for n, write in writes.items() if _may_sell_out(write)}
        having = self.parents.where(f"{COMBINATIONS}/any(c:c/Sku ne null)").by_id(suspects)
        parents = {id_: having[id_] for id_ in parents_among(self.api, having)}
        return {n: _veto(parents[id_]) for n, id_ in ids.items() if id_ in parents}


class ImagesWithVariants(WithVariants[Images]):
    """A combination only points at some of its parent's pictures, so no variant has a row."""

    REFUSAL: ClassVar = Refused("a variant shows its parent's pictures. Assign one to it in the shop.", harmless=True)

    def rows(self, variants: Collection[Variant]) -> list[Row]:
        return []

    def plan(self, write: Write, variant: Variant) -> Plan:
        return self.REFUSAL

    def read(self, cursor: Any, bookmark: Any) -> Iterator[Page]:
        return (replace(page, rows=self._without_bare_parents(page.rows)) for page in self.plain.read(cursor, bookmark))


def _stock_of(variant: Variant) -> Native:
    is_counted = variant.parent["ManageInventoryMethodId"] == BY_VARIANT
    quantity = sum(one.row["StockQuantity"] for one in variant.combinations) if is_counted else None
    return {"quantity": quantity, "StockQuantity": quantity, "Sku": variant.sku}


def _may_sell_out(write: Write) -> bool:
    """A figure above zero does no harm to a product that the shop counts as a whole."""
    is_counted = write.current is not None and write.current.data["ManageInventoryMethodId"] == BY_PRODUCT
    floor = write.current.data["MinStockQuantity"] if write.current else 0
    return write.data.get("quantity") is not None and not (is_counted and write.data["quantity"] > max(floor, 0))


def _veto(parent: Native) -> Refused:
    if parent["ManageInventoryMethodId"] != BY_PRODUCT:
        return Refused("it is sold as its variants, and each of them has its own stock.", harmless=True)
    return Refused(
        "this figure would sell out all its variants, since they share its stock (ManageInventoryMethodId). Set it to "
        "track its stock by attributes."
    )


def _refusal_of(fields: Collection[str], variant: Variant) -> Refused:
    if "Sku" in fields:
        return Refused("syncd does not change the SKU of a variant. Change it in the shop, and link the two.")
    if serious := [name for name in fields if name in _OF_MONEY_OR_GOODS]:
        return Refused(
            f'its {serious[0]} cannot be set, since it is a variant of "{variant.parent_name}". Change it on that '
            "product, or sell this one as a product of its own."
        )
    return Refused("it is a variant, which goes by its parent's name, category and unit in the shop.", harmless=True)
