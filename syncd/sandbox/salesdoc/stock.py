"""What is available for sale, and its history."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from syncd.sandbox.salesdoc.batches import batch
from syncd.sandbox.salesdoc.call import Call, Method
from syncd.sandbox.salesdoc.company import StockMove
from syncd.sandbox.salesdoc.paging import page, unordered
from syncd.sandbox.salesdoc.refusals import NOT_FOUND, BadData
from syncd.sandbox.salesdoc.replies import success
from syncd.sandbox.salesdoc.tables import Record, has_id
from syncd.sandbox.salesdoc.values import (
    ZERO,
    Json,
    is_blank,
    iso_moment,
    moment,
    not_negative,
    objects,
    required,
    section,
    show_moment,
    upper_end,
    yes_no,
)


def _named(record: Record) -> Json:
    return record.ids() | {"name": record["name"], "active": yes_no(record["active"])}


def _chosen(call: Call, name: str, title: str) -> Record | None:
    ids = section(call.params, name)
    return call.branch[title].get(ids, name) if has_id(ids) else None


def _select(call: Call) -> Iterator[tuple[Record, Record]]:
    store, category = _chosen(call, "store", "Warehouse"), _chosen(call, "category", "ProductCategory")
    for warehouse in call.branch.warehouses():
        if store not in (None, warehouse):
            continue
        in_stock = (product for product, quantity in call.branch.stock[warehouse].items() if quantity)
        for product in unordered(call, call.branch["Product"] if call.quirks.list_zero_stock else in_stock):
            if category is None or product["category"] is category:
                yield warehouse, product


def _get_stock(call: Call) -> Json:
    pairs, pagination = page(call, lambda: _select(call))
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
    "getStock": _get_stock,
    "setStock": batch("warehouse", _write_count),
    "getStockForDate": _get_stock_for_date,
    "getStoreLog": _get_store_log,
}
