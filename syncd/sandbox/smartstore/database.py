"""The shop's tables, with their constraints and stamps."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from syncd.sandbox.smartstore.errors import SaveFailed, missing
from syncd.sandbox.smartstore.model import VARIANTS, Model, Navigation, build_model
from syncd.sandbox.smartstore.quirks import Quirks
from syncd.sandbox.smartstore.table import Row, Table, fold
from syncd.sandbox.smartstore.values import Column, rounded, ticks


@dataclass(frozen=True)
class Mail:
    kind: str  # placed, cancelled, completed, shipped or delivered
    to: str
    order_id: str


class Database:
    def __init__(self, now: Callable[[], datetime], quirks: Quirks) -> None:
        self.quirks = quirks
        self.schema = build_model()
        self.tables = {name: Table() for name in self.schema}
        self.files: dict[int, bytes] = {}
        self.mails: list[Mail] = []
        self.pending_failure: SaveFailed | None = None
        self._now = now
        self._inserted: list[tuple[str, Row]] | None = None
        self._blanks: dict[str, Row] = {
            name: {"Deleted": False} | {column.name: column.default for column in entity_set.columns.values()}
            for name, entity_set in self.schema.items()
        }
        self._blanks[VARIANTS]["IsActive"] = True

    @property
    def model(self) -> Model:
        return build_model(self.quirks.release)

    def stamp(self) -> int:
        # The seventh digit is never 0, so that a client which keeps only six always loses something.
        count = ticks(self._now())
        return self._storable(count + count // 10 % 9 + 1)

    def collate(self, value: Any) -> Any:
        return value if self.quirks.case_sensitive else fold(value)

    def blank(self, name: str) -> Row:
        return self._blanks[name].copy()

    def get(self, name: str, id: int | None, deleted_too: bool = False) -> Row | None:
        row = self.tables[name].rows.get(id or 0)
        return row if row and (deleted_too or not row["Deleted"]) else None

    def require(self, name: str, id: int) -> Row:
        if row := self.get(name, id):
            return row
        raise missing(self.schema[name].entity, id)

    def where(self, name: str, /, deleted_too: bool = False, **wanted: Any) -> list[Row]:
        """Searches by the index of the first column named, so that one should be the most selective."""
        table, first = self.tables[name], next(iter(wanted), None)
        rows = table.among(first, [wanted[first]]) if first else table.rows.values()
        return [row for row in rows if (deleted_too or not row["Deleted"]) and self._matches(row, wanted)]

    def first(self, name: str, /, **wanted: Any) -> Row | None:
        return next(iter(self.where(name, **wanted)), None)

    def setting(self, name: str) -> str | None:
        """The store's own value, or else the global one."""
        values = {row["StoreId"]: row["Value"] for row in self.tables["Settings"].among("Name", [name])}
        return values.get(1, values.get(0))

    def is_on(self, name: str) -> bool:
        return (self.setting(name) or "").lower() == "true"

    def set_setting(self, name: str, value: object, store: int = 0) -> None:
        for row in self.tables["Settings"].among("Name", [name]):
            if row["StoreId"] == store:
                self.remove("Settings", row)
        if value is not None:
            self.insert("Settings", {"Name": name, "Value": str(value), "StoreId": store})

    def related(self, row: Row, navigation: Navigation, deleted_too: bool = False) -> list[Row]:
        if navigation.join:
            table, column = navigation.join
            ids = [link[column] for link in self.tables[table].among(navigation.column, [row["Id"]])]
            return self.tables[navigation.target].among("Id", ids)
        wanted = {navigation.column: row["Id"]} if navigation.backward else {"Id": row[navigation.column]}
        return self.where(navigation.target, deleted_too, **wanted)

    def insert(self, name: str, fields: Mapping[str, Any]) -> Row:
        row = self.blank(name) | self._stored(name, fields)
        if row["Id"]:
            raise SaveFailed("an explicit value for the identity column")
        self._check(name, row)
        if "UpdatedOnUtc" in row:
            now = self.stamp()
            row.update(CreatedOnUtc=row["CreatedOnUtc"] or now, UpdatedOnUtc=row["UpdatedOnUtc"] or now)
        if self._inserted is not None:
            self._inserted.append((name, row))
        return self.tables[name].add(row)

    def update(self, name: str, row: Row, fields: Mapping[str, Any]) -> None:
        changes = {key: value for key, value in self._stored(name, fields).items() if row[key] != value}
        if "Id" in changes:
            raise SaveFailed("the key cannot be changed")
        self._check(name, changes)
        self.tables[name].change(row, changes)
        if changes:
            self.touch(name, row)

    def touch(self, name: str, row: Row) -> None:
        if "UpdatedOnUtc" in row:
            self.tables[name].change(row, {"UpdatedOnUtc": self.stamp()})

    def remove(self, name: str, row: Row) -> None:
        """Takes along the rows that cannot exist without it, and fails if any other points to it."""
        self._check(name, {})
        referrers = list(self._referrers(name, row))
        if any(column.nullable for _, column, _ in referrers):
            raise SaveFailed(f"{name}({row['Id']}) is in use")
        for other, _, child in referrers:
            self.remove(other, child)
        self.tables[name].remove(row)

    @contextmanager
    def inserting_together(self) -> Iterator[None]:
        self._inserted = []
        try:
            yield
        except Exception:
            for name, row in self._inserted:
                self.tables[name].remove(row)
            raise
        finally:
            self._inserted = None

    def _matches(self, row: Row, wanted: Mapping[str, Any]) -> bool:
        return all(self.collate(row[key]) == self.collate(value) for key, value in wanted.items())

    def _referrers(self, name: str, row: Row) -> Iterator[tuple[str, Column, Row]]:
        for other in self.schema.values():
            for column in (column for column in other.columns.values() if column.references == name):
                for child in self.tables[other.name].among(column.name, [row["Id"]]):
                    yield other.name, column, child

    def _storable(self, count: int) -> int:
        step: int = 10 ** (7 - self.quirks.stamp_digits)
        return count - count % step

    def _stored(self, name: str, fields: Mapping[str, Any]) -> Row:
        columns, stored = self.schema[name].columns, dict(fields)
        for key, value in fields.items():
            if value is not None and key in columns and columns[key].kind in ("dec", "time"):
                stored[key] = rounded(value) if columns[key].kind == "dec" else self._storable(value)
        return stored

    def _check(self, name: str, fields: Mapping[str, Any]) -> None:
        if self.pending_failure:
            raise self.pending_failure
        columns = self.model.get(name, self.schema[name]).columns
        for key, value in fields.items():
            if (column := columns.get(key)) and not self._fits(column, value):
                raise SaveFailed(f"{name}.{key} cannot hold {value!r}")

    def _fits(self, column: Column, value: Any) -> bool:
        if value is None:
            return column.nullable and not column.required
        if column.references:
            return value in self.tables[column.references].rows
        return bool(abs(value) < 10**14) if column.kind == "dec" else not column.is_too_long(value)
