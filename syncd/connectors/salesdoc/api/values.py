"""Values and ids. SalesDoc spells one value in many ways, and rows leave the connector with one spelling of each."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from decimal import Context, Decimal, InvalidOperation
from functools import lru_cache
from typing import Any

from anyascii import anyascii

from syncd.connectors.quoting import storable_id
from syncd.connectors.spool import LongList
from syncd.model import wire
from syncd.model.errors import Rejected
from syncd.model.rows import Native, Write

IDS = ("CS_id", "SD_id", "code_1C")
NUMBERS = frozenset(
    {"sort", "volume", "weight", "packQuantity", "quantity", "price", "discount", "summa", "returned", "block"}
    | {"totalSumma", "discountSumma", "totalSummaAfterDiscount", "totalReturnsSumma", "totalReturnsCount"}
    | {"amount", "balance"}
)

_COORDINATES = frozenset({"lat", "lon"})
_TEXTS = frozenset(
    {*IDS, "id", "code", "filial_id", "name", "short", "firmName", "address", "waymark", "comment", "tel", "inn"}
    | {"barCode", "part_number", "sapCode", "ikpu", "nspCode", "invoiceNumber", "account", "mfo", "imageID"}
    | {"currency_id"}
)
_DATES = frozenset(
    {"createdAt", "updatedAt", "orderCreated", "dateCreate", "dateDocument", "dateDelivered"}
    | {"debtDateExp", "consigDate", "dateLoad", "paymentDate"}
)
_RESPELT = NUMBERS | _COORDINATES | _DATES | {"active", "status"}
_FLOAT_DIGITS = Context(prec=15)


def normalise(value: Any, name: str = "") -> Any:
    if isinstance(value, dict):
        return _normalise_all(value)
    if isinstance(value, list):
        return [normalise(item, name) for item in value]
    if value is None:
        return None
    if name in NUMBERS or name in _COORDINATES:
        return _number(text, name in _COORDINATES) if (text := str(value)) else None
    if value == "":
        return None
    if name in _TEXTS:
        return storable_id(str(value)) if name in IDS else str(value)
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


def day_of(stamp: object) -> date | None:
    with suppress(ValueError):
        return date.fromisoformat(str(stamp)[:10]) if stamp else None
    return None


def as_object(value: Any) -> Native:
    """An empty object may arrive as a list or as null."""
    return value if isinstance(value, dict) else {}


def as_objects(value: Any) -> list[Native]:
    return list(objects_in(value))


def objects_in(value: Any) -> Iterator[Native]:
    """PHP encodes a list with gaps as an object."""
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list | LongList) else ()
    return (item for item in items if isinstance(item, dict))


def ids_of(row: Native) -> dict[str, str | None]:
    return {name: normalise(row.get(name), name) for name in IDS}


def ref(value: Any) -> Native | None:
    """The one id by which to name another record, or None if the reference is unset."""
    ids = ids_of(as_object(value))
    return next(({name: ids[name]} for name in ("SD_id", "CS_id", "code_1C") if ids[name]), None)


def id_in(row: Native, name: str) -> str | None:
    """The SD_id of the record that this field names."""
    return ids_of(as_object(row.get(name)))["SD_id"]


def present(record: Native) -> Native:
    return {name: value for name, value in record.items() if value not in (None, [], {})}


def without_emoji(value: Any) -> Any:
    """SalesDoc stores no character of four bytes, and a buyer's smiley must not hold an order up."""
    if not isinstance(value, str):
        return value
    return "".join(anyascii(letter) if ord(letter) > 0xFFFF else letter for letter in value)


def plain(number: Decimal) -> Decimal:
    """Without trailing zeros or an exponent."""
    return Decimal(f"{number.normalize():f}") if number else Decimal(0)


def code_of(create: Write) -> str | None:
    """The code_1C that a new row gets."""
    code = create.data.get("code_1C") or create.reference
    return str(code) if code else None


def identity(write: Write) -> Native:
    """The ids by which a request names the row."""
    if write.current:  # a code that is there may be another program's
        code = write.current.ids.get("code_1C") or write.data.get("code_1C")
        return present({"SD_id": write.current.id, "code_1C": code or None})
    if not (code := code_of(write)):
        raise Rejected("a new row needs a code_1C. Give the record its key, or name a `reference` in the mapping.")
    return {"code_1C": code}


def folded(value: str | None) -> str:
    """For comparing names and codes. Whether the server tells them apart by case is not documented."""
    return (value or "").strip().casefold()


def _normalise_all(record: Native) -> Native:
    """Most values are null or text that stays, and a call for each would double the time of a read."""
    result = record.copy()
    for key, item in record.items():
        if item is None:
            continue
        if (kind := type(item)) is dict:
            result[key] = _normalise_all(item)
        elif key in NUMBERS and kind is not list:
            result[key] = _number(text, False) if (text := str(item)) else None
        elif kind is not str or key in _RESPELT or not item.isprintable():
            result[key] = normalise(item, key)
        elif not item:
            result[key] = None
    return result


@lru_cache(4096)
def _number(text: str, exact: bool) -> Decimal | str:
    """What is no number stays text, so that it becomes a problem of its record and does not end the read."""
    try:
        number = Decimal(text)
    except InvalidOperation:
        return text
    if not wire.is_within_limits(number) or number.adjusted() > 17:
        return text
    return number if exact else plain(round(_FLOAT_DIGITS.plus(number), 9))
