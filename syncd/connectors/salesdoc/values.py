"""SalesDoc spells one value in many ways. Rows leave the connector with one spelling of each."""

from contextlib import suppress
from decimal import Context, Decimal, InvalidOperation
from typing import Any

from syncd.connectors.quoting import storable_id
from syncd.model.rows import Native

IDS = ("CS_id", "SD_id", "code_1C")
NUMBERS = frozenset(
    {"sort", "volume", "weight", "packQuantity", "quantity", "price", "discount", "summa", "returned", "block"}
    | {"totalSumma", "discountSumma", "totalSummaAfterDiscount", "totalReturnsSumma", "totalReturnsCount"}
    | {"amount", "balance"}
)
_COORDINATES = frozenset({"lat", "lon"})
_TEXTS = frozenset(
    {*IDS, "id", "code", "filial_id", "name", "short", "firmName", "address", "waymark", "comment", "tel", "inn"}
    | {
        "barCode",
        "part_number",
        "sapCode",
        "ikpu",
        "nspCode",
        "invoiceNumber",
        "account",
        "mfo",
        "imageID",
        "currency_id",
    }
)
_DATES = frozenset(
    {"createdAt", "updatedAt", "orderCreated", "dateCreate", "dateDocument", "dateDelivered"}
    | {"debtDateExp", "consigDate", "dateLoad", "paymentDate"}
)
_FLOAT_DIGITS = Context(prec=15)


def normalise(value: Any, name: str = "") -> Any:
    if isinstance(value, dict):
        return {key: normalise(item, key) for key, item in value.items()}
    if isinstance(value, list):
        return [normalise(item, name) for item in value]
    if value is None or value == "":
        return None
    if name in _TEXTS:
        return storable_id(str(value)) if name in IDS else str(value)
    if name in NUMBERS or name in _COORDINATES:
        return _number(value, exact=name in _COORDINATES)
    if name in _DATES and str(value).startswith(("1970-01-01", "0000-00-00")):
        return None
    if name == "active":
        return flag(value)
    return whole(value) or value if name == "status" else value


def flag(value: Any) -> bool:
    return str(value).lower() in ("y", "true", "1")


def whole(value: Any) -> int | None:
    with suppress(ArithmeticError, ValueError):
        return int(float(str(value)))
    return None


def table(value: Any) -> Native:
    """An empty object may arrive as a list or as null."""
    return value if isinstance(value, dict) else {}


def tables(value: Any) -> list[Native]:
    """PHP encodes a list with gaps as an object."""
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return [item for item in items if isinstance(item, dict)]


def ids_of(row: Native) -> dict[str, str | None]:
    return {name: normalise(row.get(name), name) for name in IDS}


def ref(value: Any) -> Native | None:
    """The one id by which to name another record, or None if the reference is unset."""
    ids = ids_of(table(value))
    return next(({name: ids[name]} for name in ("SD_id", "CS_id", "code_1C") if ids[name]), None)


def id_in(row: Native, name: str) -> str | None:
    """The SD_id of the record that this field names."""
    return ids_of(table(row.get(name)))["SD_id"]


def present(record: Native) -> Native:
    return {name: value for name, value in record.items() if value not in (None, [], {})}


def plain(number: Decimal) -> Decimal:
    """Without trailing zeros or an exponent."""
    return Decimal(f"{number.normalize():f}") if number else Decimal(0)


def _number(value: Any, exact: bool) -> Decimal | str:
    """What is no number stays text, so that it becomes a problem of its record and does not end the read."""
    try:
        number = Decimal(str(value))
    except InvalidOperation:
        return str(value)
    if not number.is_finite() or number.adjusted() > 17:
        return str(value)
    return number if exact else plain(round(_FLOAT_DIGITS.plus(number), 9))
