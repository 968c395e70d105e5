"""The methods for products, their prices, their one photo each, and their stock with its history."""

import base64
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from syncd.sandbox.salesdoc.batches import ACTIVE, Field, as_row, batch, read_fields, save, target
from syncd.sandbox.salesdoc.calls import (
    Call,
    Method,
    Records,
    as_reference_list,
    by_ref,
    listing,
    page,
    rendered,
    success,
    unordered,
)
from syncd.sandbox.salesdoc.company import Company, Record, StockMove, has_id, ref
from syncd.sandbox.salesdoc.errors import INVALID, NOT_FOUND, BadData
from syncd.sandbox.salesdoc.values import (
    ZERO,
    Json,
    integer,
    is_blank,
    iso_moment,
    moment,
    not_negative,
    objects,
    required,
    section,
    show_moment,
    text,
    upper_end,
    yes_no,
)
from syncd.sandbox.wire import Response

PHOTO_FOLDER = "/upload/adtProduct/"

_MEASURES = ("volume", "weight", "packQuantity")
_REFS = ("category", "subCategory", "unit", "brand", "group", "trade")
_PRODUCT_FORM = (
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
_THUMBS = f"{PHOTO_FOLDER}thumbs/150x150_"
_LARGEST_PHOTO = 100_000  # the smaller reading of "100 KB"
_SIGNATURES = {b"\xff\xd8\xff": "jpeg", b"\x89PNG\r\n\x1a\n": "png", b"GIF87a": "gif", b"GIF89a": "gif"}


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
        **_photo_fields(product),
        **{name: ref(product[name]) for name in _REFS},
    }


def upload_photo(company: Company, data: bytes) -> str:
    image_id = f"img{len(company.images) + 1}.{_format(data) or 'jpeg'}"
    company.images[image_id] = data
    return image_id


def attach_photo(product: Record, image_id: str) -> None:
    product.fields["imageID"] = image_id  # nothing promises that a photo moves the product's update time


def download_photo(company: Company, path: str) -> Response:
    image_id = path.removeprefix(_THUMBS).removeprefix(PHOTO_FOLDER)
    return _image(company, image_id) if image_id in company.images else Response.html(404, "Not Found")


def _get_product(call: Call) -> Json:
    dialect = repr(call.quirks)

    def show(product: Record) -> object:
        named = [record.revision for record in map(product.fields.get, _REFS) if record]
        basis = (dialect, product.revision, product["imageID"], named)
        if not product.shown or product.shown[0] != basis:
            product.shown = basis, rendered(show_product(product), call.quirks)
        return product.shown[1]

    return listing(call, "product", lambda: _select_products(call), show)


def _select_products(call: Call) -> Records:
    return as_reference_list(call, by_ref(call, _asked_for(call), "trade", "Trade"))


def _asked_for(call: Call) -> Records:
    table, wanted = call.branch["Product"], section(call.filter, "products")
    for name in ("SD_id", "code_1C"):
        if wanted.get(name) and isinstance(wanted[name], list):
            found = {product for value in wanted[name] for product in table.matching(name, value)}
            return sorted(found, key=lambda product: product.serial)
    return table


def _write_product(call: Call, row: Json) -> Record:
    table = call.branch["Product"]
    product, changes = target(table, row), read_fields(call, row, _PRODUCT_FORM)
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


def _photo_fields(product: Record) -> Json:
    image = product["imageID"] or ""
    return {"imageID": image, "imageUrl": image and PHOTO_FOLDER + image, "thumbUrl": image and _THUMBS + image}


def _image(company: Company, image_id: str) -> Response:
    return Response(200, company.images[image_id], {"Content-Type": f"image/{image_id.rpartition('.')[2]}"})


def _format(data: bytes) -> str | None:
    return next((name for signature, name in _SIGNATURES.items() if data.startswith(signature)), None)


def _decode(encoded: object) -> bytes:
    try:
        data = base64.b64decode(text(encoded, "imageData"), validate=True)
    except ValueError:
        raise BadData(INVALID, "imageData") from None
    if len(data) > _LARGEST_PHOTO or not _format(data):
        raise BadData(INVALID, "imageData")
    return data


def _uploaded(company: Company, holder: Json, name: str) -> str:
    image_id = text(required(holder, name), name)
    if image_id not in company.images:
        raise BadData(NOT_FOUND, "Image")
    return image_id


def _set_photo(call: Call) -> Json:
    company, data = call.branch.company, as_row(call.data)
    product = call.branch["Product"].get(data.get("product"), "product")
    if is_blank(data.get("imageData")):
        image_id = _uploaded(company, data, "imageId")
    else:
        image_id = upload_photo(company, _decode(data["imageData"]))
    attach_photo(product, image_id)
    return {"status": True, "result": {"product": {"SD_id": product.id, "code_1C": product.code}, "imageId": image_id}}


def _get_photo(call: Call) -> Response:
    return _image(call.branch.company, _uploaded(call.branch.company, call.params, "imageID"))


def _named(record: Record) -> Json:
    return record.ids() | {"name": record["name"], "active": yes_no(record["active"])}


def _chosen(call: Call, name: str, title: str) -> Record | None:
    ids = section(call.params, name)
    return call.branch[title].get(ids, name) if has_id(ids) else None


def _select_stock(call: Call) -> Iterator[tuple[Record, Record]]:
    store, category = _chosen(call, "store", "Warehouse"), _chosen(call, "category", "ProductCategory")
    for warehouse in call.branch.warehouses():
        if store not in (None, warehouse):
            continue
        in_stock = (product for product, quantity in call.branch.stock[warehouse].items() if quantity)
        for product in unordered(call, call.branch["Product"] if call.quirks.list_zero_stock else in_stock):
            if category is None or product["category"] is category:
                yield warehouse, product


def _get_stock(call: Call) -> Json:
    pairs, pagination = page(call, lambda: _select_stock(call))
    lines: defaultdict[Record, list[Json]] = defaultdict(list)
    for warehouse, product in pairs:
        lines[warehouse].append(_named(product) | {"quantity": call.branch.available(warehouse, product)})
    warehouses = [_named(warehouse) | {"products": products} for warehouse, products in lines.items()]
    return success({"warehouse": warehouses}, call.quirks) | {"pagination": pagination}


def _write_count(call: Call, row: Json) -> Record:
    warehouse = call.branch["Warehouse"].get(row)
    if warehouse["defect"]:
        raise BadData(NOT_FOUND, "Warehouse")
    date = call.now() if is_blank(row.get("date")) else moment(row["date"], "date")
    counted = dict(_counted(call, line) for line in objects(required(row, "products"), "products"))
    if row.get("dont_zero_others") is not True:
        counted = dict.fromkeys(call.branch.stock[warehouse], ZERO) | counted
    call.branch.count(warehouse, counted, date)
    return warehouse


def _counted(call: Call, line: Json) -> tuple[Record, Decimal]:
    if not is_blank(line.get("price")):
        not_negative(line["price"], "price")
    return call.branch["Product"].get(line), not_negative(required(line, "quantity"), "quantity")


def _get_stock_for_date(call: Call) -> Json:
    date = upper_end(required(call.params, "date"), "date", iso_moment)
    warehouse = call.branch["Warehouse"].get(call.params.get("store"), "store")
    amounts: defaultdict[Record, Decimal] = defaultdict(Decimal)
    for move in call.branch.moves[warehouse]:
        if move.date <= date:
            amounts[move.product] += move.quantity
    stock = [{"SD_id": product.id, "code_1C": product.code, "amount": amount} for product, amount in amounts.items()]
    return success({"date": show_moment(date), "store": warehouse.ids(), "stock": stock}, call.quirks)


def _get_store_log(call: Call) -> Json:
    warehouse = call.branch["Warehouse"].get({"SD_id": required(call.params, "storeId")})
    start = iso_moment(required(call.params, "from"), "from")
    end = upper_end(required(call.params, "to"), "to", iso_moment)
    documents, products = _wanted(call, "documents"), _wanted(call, "products")
    rows = [
        _show_move(move)
        for move in call.branch.moves[warehouse]
        if start <= move.date <= end
        and (not documents or move.document in documents)
        and (not products or move.product.id in products)
    ]
    return success(rows, call.quirks)


def _wanted(call: Call, name: str) -> set[str]:
    values = call.params.get(name)
    return set(map(str, values)) if isinstance(values, list) else set()


def _show_move(move: StockMove) -> Json:
    return {
        "product_id": move.product.id,
        "document": move.document,
        "document_id": move.document_id,
        "date": show_moment(move.date),
        "quantity": move.quantity,
    }


METHODS: dict[str, Method] = {
    "getProduct": _get_product,
    "setProduct": batch("product", _write_product),
    "getPrice": _get_price,
    "setPrice": batch("product", _write_price),
    "getPhoto": _get_photo,
    "setPhoto": _set_photo,
    "getStock": _get_stock,
    "setStock": batch("warehouse", _write_count),
    "getStockForDate": _get_stock_for_date,
    "getStoreLog": _get_store_log,
}
