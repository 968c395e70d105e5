"""Products and their prices."""

from syncd.sandbox.salesdoc.batches import batch
from syncd.sandbox.salesdoc.call import Call, Method
from syncd.sandbox.salesdoc.filters import Records, as_reference_list, by_ref
from syncd.sandbox.salesdoc.forms import ACTIVE, Field, read_fields, save, target
from syncd.sandbox.salesdoc.paging import listing, unordered
from syncd.sandbox.salesdoc.photos import photo_fields
from syncd.sandbox.salesdoc.refusals import INVALID, BadData
from syncd.sandbox.salesdoc.replies import ready, success
from syncd.sandbox.salesdoc.tables import Record, has_id, ref
from syncd.sandbox.salesdoc.values import ZERO, Json, integer, not_negative, required, section, text, yes_no

_MEASURES = ("volume", "weight", "packQuantity")
_REFS = ("category", "subCategory", "unit", "brand", "group", "trade")
_FORM = (
    Field("name", required=True, length=500),
    ACTIVE,
    Field("unit", "Unit", required=True),
    Field("sort", integer),
    *(Field(name, not_negative) for name in _MEASURES),
    Field("barCode"),
    Field("part_number"),
    Field("subCategory", "ProductSubCategory"),
    Field("group", "ProductGroup"),
    Field("brand", "Brand"),
)
_FALLBACK_CATEGORY = "Other"


def show_product(product: Record) -> Json:
    return {
        **product.ids(),
        "name": product["name"],
        "active": yes_no(product["active"]),
        "sort": product["sort"] or 0,
        **{name: product[name] or ZERO for name in ("volume", "weight")},
        "packQuantity": int(product["packQuantity"] or 0),
        "barCode": product["barCode"] or "",
        **{name: product[name] or None for name in ("part_number", "sapCode", "ikpu")},
        **photo_fields(product),
        **{name: ref(product[name]) for name in _REFS},
    }


def _get_product(call: Call) -> Json:
    dialect = repr(call.quirks)

    def show(product: Record) -> object:
        named = [record.revision for record in map(product.fields.get, _REFS) if record]
        basis = (dialect, product.revision, product["imageID"], named)
        if not product.shown or product.shown[0] != basis:
            product.shown = basis, ready(show_product(product), call.quirks)
        return product.shown[1]

    return listing(call, "product", lambda: _select(call), show)


def _select(call: Call) -> Records:
    return as_reference_list(call, by_ref(call, _named(call), "trade", "Trade"))


def _named(call: Call) -> Records:
    table, wanted = call.branch["Product"], section(call.filter, "products")
    for name in ("SD_id", "code_1C"):
        if wanted.get(name) and isinstance(wanted[name], list):
            found = {product for value in wanted[name] for product in table.matching(name, value)}
            return sorted(found, key=lambda product: product.serial)
    return table


def _write_product(call: Call, row: Json) -> Record:
    table = call.branch["Product"]
    product, changes = target(table, row), read_fields(call, row, _FORM)
    category = row.get("category") or {}
    if not isinstance(category, dict):
        raise BadData(INVALID, "category")
    if has_id(category) or category.get("name") or product is None or call.quirks.set_replaces:
        changes["category"] = _category(call, category)
    return save(table, product, row, changes)


def _category(call: Call, ids: Json) -> Record:
    table = call.branch["ProductCategory"]
    if known := table.find(ids):
        return known
    if name := text(ids.get("name"), "category"):
        return save(table, None, ids, {"name": name, "active": True})
    return table.labelled(_FALLBACK_CATEGORY) or table.add({"name": _FALLBACK_CATEGORY, "active": True})


def _get_price(call: Call) -> Json:
    prices = call.branch.company.prices[call.branch["PriceType"].get(call.params.get("priceType"), "priceType")]
    rows = [{"product": product.ids(), "price": prices[product]} for product in unordered(call, prices)]
    return success(rows, call.quirks)


def _write_price(call: Call, row: Json) -> Record:
    product = call.branch["Product"].get(row)
    price_type = call.branch["PriceType"].get(row.get("priceType"), "priceType")
    call.branch.company.set_price(price_type, product, not_negative(required(row["priceType"], "price"), "price"))
    return product


METHODS: dict[str, Method] = {
    "getProduct": _get_product,
    "setProduct": batch("product", _write_product),
    "getPrice": _get_price,
    "setPrice": batch("product", _write_price),
}
