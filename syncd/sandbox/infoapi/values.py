"""Fits incoming values to their columns, losing what FoxPro would lose."""

import re
from collections.abc import Mapping
from datetime import date, datetime
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

from syncd.sandbox.infoapi.schema import TABLES, Column, Row
from syncd.sandbox.infoapi.statuses import Refusal

_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_DAY = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_MOMENTS = {"D": re.compile(_DAY), "T": re.compile(_DAY + "T[0-9]{2}:[0-9]{2}:[0-9]{2}")}


def invalid(name: str) -> Refusal:
    return Refusal("INVALID_VALUE", f"Neispravna vrednost u koloni {name}.")


def fit(table: str, row: Mapping[str, Any]) -> tuple[Row, list[str]]:
    """The values as they will be stored, nulls left out, and the columns in which something was lost."""
    fitted: Row = {}
    adjusted = []
    for name, sent in row.items():
        if sent is None:
            continue
        column = TABLES[table][name]
        value = plain(column, sent)
        try:
            fitted[name] = _stored(column, value)
        except ValueError:
            raise invalid(name) from None
        if fitted[name] != value:
            if column.key:
                raise invalid(name)
            adjusted.append(name)
    return fitted, adjusted


def plain(column: Column, value: Any) -> Any:
    """The value without what only its format gave it."""
    if isinstance(value, str):
        text = value.rstrip(" ")
        return Decimal(text) if column.kind == "N" and _NUMBER.fullmatch(text) else text
    return Decimal(value) if type(value) is int else value


def moment(kind: str, text: object) -> str:
    if not isinstance(text, str) or (text and not _MOMENTS[kind].fullmatch(text)):
        raise ValueError(text)
    return text and (date if kind == "D" else datetime).fromisoformat(text).isoformat()


def _stored(column: Column, value: object) -> object:
    match column.kind, value:
        case "C", str(text):
            text = text[: column.width].rstrip(" ")
            return text if text.isascii() else text.encode("cp1250", "replace").decode("cp1250")
        case "N", Decimal() as number:
            return _number(column, number)
        case "L", bool():
            return value
        case (("D" | "T"), _):
            return moment(column.kind, value)
    raise ValueError(value)


def _number(column: Column, number: Decimal) -> Decimal:
    if not number.is_finite() or number.copy_abs() >= 10**column.width or (number < 0 and not column.read_only):
        raise ValueError(number)
    rounded = number.quantize(Decimal(1).scaleb(-column.decimals), ROUND_HALF_UP) + 0  # adding turns -0 into 0
    if len(f"{rounded:f}") > column.width:
        raise ValueError(number)
    return rounded
