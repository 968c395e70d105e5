"""What the ERP stores, and the rules that hold whoever stores it. A value loses what FoxPro's column would lose."""

import re
from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Callable, Mapping
from datetime import date, datetime
from decimal import ROUND_HALF_UP, Decimal
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from syncd.sandbox.infoapi.schema import TABLES, Column, Row, blank
from syncd.sandbox.infoapi.statuses import Refusal

_ZONE = ZoneInfo("Europe/Belgrade")
_MAX_LINES = 9999

_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_DAY = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_MOMENTS = {"D": re.compile(_DAY), "T": re.compile(_DAY + "T[0-9]{2}:[0-9]{2}:[0-9]{2}")}


class Database:
    """Rows that come here have been fitted to their columns."""

    def __init__(self, now: Callable[[], datetime]) -> None:
        self._now = now
        self.rows: dict[str, dict[str, Row]] = {"artikli": {}, "komitenti": {}, "porudzbine": {}}
        self.lines: dict[str, list[Row]] = {}
        self.ships_from: dict[str, str] = {}
        self.stock: dict[str, dict[str, Decimal]] = {"01": {}, "02": {}}
        self._sorted: dict[str, list[str]] = {table: [] for table in self.rows}
        self._changed: dict[str, tuple[str, list[str]]] = {}
        self._counters: Counter[object] = Counter()

    @cached_property
    def years(self) -> set[int]:
        """Settled at first use, since a simulator is given its clock after it is built."""
        return {self.local().year - 1, self.local().year}

    def local(self) -> datetime:
        return self._now().astimezone(_ZONE).replace(tzinfo=None, microsecond=0)

    def stamp(self) -> str:
        return self.local().isoformat()

    def check_year(self, year: object) -> int:
        if type(year) is not int or year not in self.years:
            raise Refusal("INVALID_YEAR", f"Ne postoji poslovna godina {year}.")
        return year

    def in_order(self, table: str) -> list[str]:
        return self._sorted[table]

    def changed_since(self, table: str, since: str) -> list[str]:
        """In order. The answer is kept, or each of its pages would cost a scan."""
        if table not in self._changed or self._changed[table][0] != since:
            rows = self.rows[table]
            self._changed[table] = since, sorted(key for key, row in rows.items() if row["izmenjeno"] >= since)
        return self._changed[table][1]

    def put(self, table: str, key: str, changes: Row) -> str:
        if key not in self.rows[table]:
            self.rows[table][key] = blank(table)
            insort(self._sorted[table], key)
        self._changed.pop(table, None)
        self.rows[table][key] |= {"izmenjeno": self.stamp()} | changes
        return key

    def remove(self, table: str, key: str) -> Row:
        row = self.rows[table].pop(key)
        del self._sorted[table][bisect_left(self._sorted[table], key)]
        self._changed.pop(table, None)
        return row

    def save_item(self, row: Row) -> str:
        _require(row, "sifra")
        if "naziv" in row or row["sifra"] not in self.rows["artikli"]:
            _require(row, "naziv")
        return self.put("artikli", row["sifra"], row)

    def save_partner(self, row: Row) -> str:
        if code := row.get("sifra"):
            self._partner(code)
        if "naziv" in row or not code:
            _require(row, "naziv")
        code = code or f"{self._count('komitenti'):06}"
        return self.put("komitenti", code, row | {"sifra": code})

    def add_order(self, header: Row, lines: list[Row], year: int, warehouse: str) -> str:
        _require(header, "komitent", "datum")
        if int(header["datum"][:4]) != year:
            raise invalid("datum")
        if not 1 <= len(lines) <= _MAX_LINES:
            raise Refusal("INVALID_VALUE", "Porudžbina nema stavke, ili ih ima previše.")
        partner = self._partner(header["komitent"])
        for line in lines:
            self._check_line(line)
        number = f"{year}-{self._count(year):06}"
        self.lines[number] = [
            blank("stavke") | line | {"broj": number, "rb": Decimal(position)} for position, line in enumerate(lines, 1)
        ]
        self.ships_from[number] = warehouse
        return self.put("porudzbine", number, header | {"broj": number, "pib": partner["pib"]})

    def on_hand(self, code: str, warehouse: str) -> Decimal:
        return self.stock[warehouse].get(code, Decimal(0))

    def _check_line(self, line: Row) -> None:
        _require(line, "sifra", "kolicina")
        if "cena" not in line:
            raise invalid("cena")
        if line["sifra"] not in self.rows["artikli"]:
            raise Refusal("UNKNOWN_ITEM", f"Ne postoji artikal {line['sifra']}.")

    def _partner(self, code: str) -> Row:
        if code not in self.rows["komitenti"]:
            raise Refusal("UNKNOWN_PARTNER", f"Ne postoji komitent {code}.")
        return self.rows["komitenti"][code]

    def _count(self, series: object) -> int:
        self._counters[series] += 1
        return self._counters[series]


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


def _require(row: Row, *names: str) -> None:
    for name in names:
        if not row.get(name):
            raise invalid(name)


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
