"""Gives values the JSON type that their column demands, and refuses what would not fit.

The shop answers most bad values with a 422 that hides the cause and leaves open whether the row was stored.
"""

import re
from datetime import UTC, datetime
from decimal import ROUND_HALF_UP, Decimal, InvalidOperation
from typing import Any
from uuid import NAMESPACE_URL, uuid4, uuid5

from syncd.model import wire
from syncd.model.errors import BadReply, Rejected
from syncd.model.rows import Native

_PERSON = {"FirstName": 225, "LastName": 225, "Company": 255, "Salutation": 50, "Title": 100}
WIDTHS = {
    "Products": dict.fromkeys(("Name", "Sku", "Gtin", "ManufacturerPartNumber"), 400) | {"ShortDescription": 4000},
    "Categories": {"Name": 400, "FullName": 400, "Alias": 100},
    "QuantityUnits": dict.fromkeys(("Name", "NamePlural", "Description", "DisplayLocale"), 50),
    "Customers": _PERSON | {"Email": 500, "Username": 500, "CustomerNumber": 100, "AdminComment": 4000},
    "Addresses": _PERSON
    | {"Email": 255, "Address1": 500, "Address2": 500, "City": 100, "ZipPostalCode": 50}
    | {"PhoneNumber": 100, "FaxNumber": 100},
    "Orders": dict.fromkeys(("OrderNumber", "PurchaseOrderNumber", "VatNumber", "ShippingMethod"), 400),
}
_REQUIRED = ("Name", "NamePlural")
_NULLABLE = re.compile(
    r"(QuantityUnit|DeliveryTime|Country|CountryOfOrigin|StateProvince|Parent|MediaFile|.*Address)Id"
)
_TYPES = {
    datetime: re.compile(r".*Utc|BirthDate|CompletedOn"),
    str: re.compile(r".*(TransactionId|Comment|Description|Name|Number|Code|Title|Keywords)|Sku|Gtin|Alias"),
    bool: re.compile(r"(Is|Has|Allow|Disable|Show)[A-Z].*|Published|Active|CallForPrice|LimitedToStores|SubjectToAcl"),
    int: re.compile(r".*Id|(Stock|MinStock|OrderMinimum|OrderMaximum)?Quantity|QuantityStep|.*DisplayOrder"),
    Decimal: re.compile(r"(Compare|Special)?Price|ProductCost|Weight|Length|Width|Height"),
}
_FLAGS = {"true": True, "1": True, "false": False, "0": False}


def fitted(set_name: str, data: Native, current: Native | None = None) -> Native:
    """A column that is not known here has the type of its current value, or else that of the shared field."""
    return {name: _fit(set_name, name, value, (current or {}).get(name)) for name, value in data.items()}


def changes(wanted: Native, current: Native) -> Native:
    return {name: new for name, new in wanted.items() if name not in current or not _same(name, new, current[name])}


def without_blanks(data: Native) -> Native:
    return {name: value for name, value in data.items() if value is not None}


def rounded(number: Decimal, decimals: int) -> Decimal:
    return number.quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP, wire.ROOMY)


def amount(row: Native, name: str) -> Decimal:
    if type(value := row[name]) not in (int, Decimal):
        raise BadReply(f"{name} of row {row['Id']} is no number. Check `url`, and any proxy in between.")
    return Decimal(value)


def moment(text: Any) -> datetime:
    try:
        parsed = datetime.fromisoformat(text)
    except (TypeError, ValueError):
        raise BadReply("the shop sent a time that cannot be read. Check `url`, and any proxy in between.") from None
    return parsed if parsed.tzinfo else parsed.replace(tzinfo=UTC)


def guid_of(name: str | None) -> str:
    """The same for the same name, so that a second attempt recognises the rows of the first."""
    return str(uuid5(NAMESPACE_URL, f"syncd:{name}") if name else uuid4())


def _same(name: str, new: Any, old: Any) -> bool:
    if new and old and _TYPES[datetime].fullmatch(name):
        return moment(new) == moment(old)
    return bool(new == old) or (new in (None, "") and old in (None, ""))


def _fit(set_name: str, name: str, value: Any, current: Any) -> Any:
    width = WIDTHS.get(set_name, {}).get(name)
    kind = str if width else _type_of(name, current)
    if value is None or value == "":
        return _blank(name, kind)
    try:
        value = _convert(value, kind)
    except (ValueError, KeyError, InvalidOperation):
        words = {int: "a whole number", Decimal: "a number", bool: "true or false", datetime: "a date"}
        raise Rejected(f'{name} takes {words[kind]} within its range, and "{value}" is not that.') from None
    if isinstance(value, Decimal) and value == value.to_integral_value() and not _TYPES[Decimal].fullmatch(name):
        return int(value)  # it may be an integer column, which cannot read 3.0000, while a decimal one takes 3
    if width and len(value.encode("utf-16-le", "replace")) > 2 * width:
        raise Rejected(f"{name} holds {width} characters at most. Shorten it, or set `max` in the mapping.")
    return value


def _type_of(name: str, current: Any) -> type:
    if type(current) in (bool, Decimal):
        return type(current)
    known = next((kind for kind, names in _TYPES.items() if names.fullmatch(name)), None)
    return known or (Decimal if type(current) is int else str if isinstance(current, str) else object)


def _blank(name: str, kind: type) -> Any:
    if name in _REQUIRED:
        raise Rejected(f"{name} cannot be blank. Give it a value.")
    if kind in (int, Decimal, bool) and not _NULLABLE.fullmatch(name) and name != "SpecialPrice":
        return kind(0)
    return None


def _convert(value: Any, kind: type) -> Any:
    if kind is bool:
        return _FLAGS[str(value).lower()]
    if kind is datetime:
        parsed = datetime.fromisoformat(str(value))
        return (parsed.astimezone(UTC) if parsed.tzinfo else parsed).replace(tzinfo=None).isoformat() + "Z"
    if kind in (int, Decimal):
        number = Decimal(str(value))
        if not abs(number) < (2**31 if kind is int else 10**14) or (kind is int and number != int(number)):
            raise ValueError(value)
        return int(number) if kind is int else rounded(number, 4)
    return str(value) if kind is str else value
