"""The short lists that other records point into: units, categories, warehouses, agents and the like."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from syncd.sandbox.salesdoc.batches import ACTIVE, NAME, Batch, Field, batch, rows_of, upsert
from syncd.sandbox.salesdoc.calls import Call, Method, Records, as_reference_list, by_origin, listing, success
from syncd.sandbox.salesdoc.company import Record, ref
from syncd.sandbox.salesdoc.values import Json, day, flag, integer, number, yes_no

_SHORT = Field("short")
_SORT = Field("sort", integer)
_UNIT = Field("unit", "Unit")
_REFS = ("unit", "region", "valyutaType", "paymentType")
# These methods give an empty list, under this key.
_NOT_SIMULATED = {
    "getBonus": "data",
    "getCashbox": "cashbox",
    "getClientPending": "clientPending",
    "getConsumption": "consumption",
    "getCorrection": "correction",
    "getInventory": "inventory",
    "getMovement": "movement",
    "getMovementBetweenFilial": "movement",
    "getPRCategory": "prCategory",
    "getPaymentConfirmation": "paymentConfirmation",
    "getPhotoReport": "photoReport",
    "getPurchase": "warehouse",
    "getTag": "data",
    "getTradeDirection": "tradeDirection",
    "getVisit": "visit",
    "getVsExchange": "vsExchange",
}


def _users(record: Record) -> Json | list[Json]:
    login = f"{record.table.title.lower()}{record.serial}"
    user = record.ids() | {"code_1C": None, "login": login}
    return user if record.table.site.quirks.single_user_object else [user]


_COMPUTED: dict[str, Callable[[Record], Any]] = {
    "active": lambda record: yes_no(record["active"]),
    "sort": lambda record: record["sort"] or 0,
    "type": lambda record: record["type"] or "sale",
    "user": _users,
}


@dataclass(frozen=True)
class _Reference:
    title: str
    group: str
    shown: tuple[str, ...] = ("active",)
    written: tuple[Field, ...] = (ACTIVE,)
    result_key: str = ""  # if not the group

    def show(self, record: Record) -> Json:
        row = record.ids() | {name: _shown(record, name) for name in ("name", *self.shown)}
        if self.title == "Brand":
            del row["code_1C"]
        return row

    def select(self, call: Call) -> Records:
        table = call.branch.warehouses() if self.title == "Warehouse" else call.branch[self.title]
        return as_reference_list(call, by_origin(call, table) if self.title == "ClientCategory" else table)

    def read(self, call: Call) -> Json:
        return listing(call, self.result_key or self.group, lambda: self.select(call), self.show)

    def read_bare(self, call: Call) -> Json:
        return success([self.show(record) for record in self.select(call)], call.quirks)

    def write(self, call: Call, row: Json) -> Record:
        return upsert(call, row, self.title, (NAME, *self.written))


_CURRENCY = _Reference("ValyutaType", "valyutaType", ("active", "short"), (ACTIVE, _SHORT))
_WAREHOUSE = _Reference("Warehouse", "warehouse")
_CHANNEL = _Reference("ClientChannel", "clientChannel", (), ())
_CLIENT_TYPE = _Reference("ClientType", "clientType", ("active", "color"), (ACTIVE, Field("color")))
_TERRITORY = _Reference(
    "Territory", "city", ("active", "sort", "region"), (ACTIVE, Field("lat", number), Field("lng", number))
)
_PRICE_TYPE = _Reference(
    "PriceType",
    "priceType",
    ("active", "valyutaType", "paymentType", "type"),
    (
        ACTIVE,
        Field("paymentType", "PaymentType", required=True),
        Field("valyutaType", "ValyutaType", required=True),
        Field("forClient", flag),
    ),
)
_ALL = (
    _Reference("Unit", "unit", ("active", "short"), (ACTIVE, _SHORT)),
    _Reference("ProductCategory", "productCategory", ("active", "unit"), (ACTIVE, _SORT, _UNIT)),
    _Reference("ProductSubCategory", "subCategory", ("active", "unit"), (ACTIVE, _SORT, _UNIT)),
    _Reference("ProductGroup", "productGroup"),
    _Reference("Brand", "brand", ("active", "sort"), (ACTIVE, _SORT)),
    _Reference("PaymentType", "paymentType", ("active", "short"), (ACTIVE, _SHORT), result_key="currency"),
    _Reference("ClientCategory", "clientCategory", ("active", "description", "sort"), (ACTIVE, Field("description"))),
    _Reference("Agent", "agent", ("active", "user")),
    _Reference(
        "Expeditor",
        "expeditor",
        ("active", "tel", "address", "user"),
        (ACTIVE, Field("tel"), Field("address"), Field("email"), Field("date_birth", day)),
    ),
    *(_WAREHOUSE, _CURRENCY, _CHANNEL, _CLIENT_TYPE, _TERRITORY, _PRICE_TYPE),
)


def _shown(record: Record, name: str) -> Any:
    if name in _COMPUTED:
        return _COMPUTED[name](record)
    return ref(record[name]) if name in _REFS else record[name] or ""


def _get_territory(call: Call) -> Json:
    reply = _TERRITORY.read(call)
    if reply.get("result"):
        reply["result"]["region"] = []
    return reply


def _set_price_type(call: Call) -> Json:
    rows = rows_of(call, "priceType")
    outcome = Batch(call)
    if call.data.get("valyutaType"):
        outcome.write("valyutaType", rows_of(call, "valyutaType"), _CURRENCY.write)
    outcome.write("priceType", rows, _PRICE_TYPE.write)
    return outcome.reply()


def _get_defect_warehouse(call: Call) -> Json:
    return listing(call, "warehouse", lambda: call.branch.warehouses(defect=True), _WAREHOUSE.show)


def _get_shipper(call: Call) -> Json:
    def show(shipper: Record) -> Json:
        return shipper.ids() | {"name": shipper["name"], "active": shipper["active"]}

    return listing(call, "shipper", lambda: call.branch["Shipper"], show)


def _get_filials(call: Call) -> Json:
    filials = [
        {"name": code.title(), "domain": f"{code.lower()}.example", "prefix": prefix, "filial_id": code}
        for code, prefix in call.quirks.filials.items()
    ]
    return success({"filials": filials}, call.quirks)


def _empty_list(key: str, call: Call) -> Json:
    rows: list[Json] = []
    return listing(call, key, lambda: rows, lambda row: row)


METHODS: dict[str, Method] = {
    **{f"get{reference.title}": reference.read for reference in _ALL},
    **{f"set{reference.title}": batch(reference.group, reference.write) for reference in _ALL},
    "getClientChannel": _CHANNEL.read_bare,
    "getClientType": _CLIENT_TYPE.read_bare,
    "setClientType": batch("clientType", _CLIENT_TYPE.write, bare=True),
    "getTerritory": _get_territory,
    "setPriceType": _set_price_type,
    "getDefectWarehouse": _get_defect_warehouse,
    "getShipper": _get_shipper,
    "getFilials": _get_filials,
    **{method: partial(_empty_list, key) for method, key in _NOT_SIMULATED.items()},
    "getSupervisor": lambda call: success({"supervisor": []}, call.quirks),
}
