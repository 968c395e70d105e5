"""The shop's tables, with their constraints and stamps."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from syncd.sandbox.smartstore.errors import SaveFailed, missing
from syncd.sandbox.smartstore.quirks import Quirks
from syncd.sandbox.smartstore.storage.layouts import UNIQUE_INDEXES
from syncd.sandbox.smartstore.storage.model import VARIANTS, Model, Navigation, build_model
from syncd.sandbox.smartstore.storage.tables import Row, Session, Table
from syncd.sandbox.smartstore.storage.values import Column, rounded, ticks


@dataclass(frozen=True)
class Mail:
    kind: str  # placed, cancelled, completed, shipped, delivered or welcome
    to: str
    order_id: str = ""
    tracking: str = ""  # the number and the URL of a shipment


class Database:
    def __init__(self, now: Callable[[], datetime], quirks: Quirks) -> None:
        self.quirks = quirks
        self.schema = build_model()
        self.tables = {name: Table() for name in self.schema}
        self.files: dict[int, bytes] = {}
        self.trashed_files: set[int] = set()
        self.mails: list[Mail] = []
        self.api_user: Row = {}
        self.session: Session | None = None  # of the request being served; a clerk has none
        self.answered_routes: set[str] = set()
        self.folders_cached = False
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
        return count + count // 10 % 9 + 1

    def storable(self, moment: int) -> int:
        """PostgreSQL keeps six of the seven fraction digits."""
        return moment if self.quirks.sql_server else moment - moment % 10

    def collate(self, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = value.rstrip(" ") if self.quirks.sql_server else value
        return text if self.quirks.case_sensitive else text.lower()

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
        if row["Id"] and (self.quirks.sql_server or row["Id"] < 0 or row["Id"] in self.tables[name].rows):
            raise SaveFailed("the id is taken, or may not be given")
        self._check(name, row, row)
        now = self.stamp() if "UpdatedOnUtc" in row else 0
        stamps = {key: now for key in ("CreatedOnUtc", "UpdatedOnUtc") if now and not row[key]}
        row |= self._stored(name, stamps)
        if self._inserted is not None:
            self._inserted.append((name, row))
        self._echo(name, self.tables[name].add(row), {**fields, **stamps})
        return row

    def update(self, name: str, row: Row, fields: Mapping[str, Any]) -> None:
        changes = self.check_update(name, row, fields)
        stamp = {"UpdatedOnUtc": self.stamp()} if changes and "UpdatedOnUtc" in row else {}
        self.tables[name].change(row, changes | self._stored(name, stamp))
        self._echo(name, row, {**fields, **stamp})

    def check_update(self, name: str, row: Row, fields: Mapping[str, Any]) -> Row:
        """Returns the values that would change."""
        changes = {key: value for key, value in self._stored(name, fields).items() if row[key] != value}
        if "Id" in changes:
            raise SaveFailed("the key cannot be changed")
        self._check(name, row, changes)
        return changes

    def update_unstamped(self, name: str, id: int, /, **fields: Any) -> None:
        """As the shop's direct SQL does, of which rows that a request has loaded know nothing."""
        self.tables[name].change(self.tables[name].rows[id], fields)

    def touch(self, name: str, row: Row) -> None:
        self.update_unstamped(name, row["Id"], UpdatedOnUtc=self.storable(self.stamp()))

    def loaded(self, name: str, row: Row) -> Row:
        """The row as the request first read it, with the request's own changes. It is not read again in a batch."""
        return self.session.loaded.setdefault((name, row["Id"]), row.copy()) if self.session else row.copy()

    def remove(self, name: str, row: Row) -> None:
        """Takes along the rows that cannot exist without it, and fails if any other points to it."""
        referrers = list(self._referrers(name, row))
        if any(column.nullable for _, column, _ in referrers):
            raise SaveFailed(f"{name}({row['Id']}) is in use")
        for other, _, child in referrers:
            self.remove(other, child)
        self.tables[name].remove(row)

    @contextmanager
    def inserting_together(self, keep: bool = True) -> Iterator[None]:
        """All the rows are inserted, or none. Without `keep`, they are only tried."""
        inserted: list[tuple[str, Row]] = []
        self._inserted, done = inserted, False
        try:
            yield
            done = True
        finally:
            if not (done and keep):
                for name, row in inserted:
                    self.tables[name].remove(row)
            self._inserted = None

    def _matches(self, row: Row, wanted: Mapping[str, Any]) -> bool:
        return all(self.collate(row[key]) == self.collate(value) for key, value in wanted.items())

    def _referrers(self, name: str, row: Row) -> Iterator[tuple[str, Column, Row]]:
        for other in self.schema.values():
            for column in (column for column in other.columns.values() if column.references == name):
                for child in self.tables[other.name].among(column.name, [row["Id"]]):
                    yield other.name, column, child

    def _stored(self, name: str, fields: Mapping[str, Any]) -> Row:
        columns, stored = self.schema[name].columns, dict(fields)
        for key, value in fields.items():
            if value is None or key not in columns:
                continue
            if columns[key].kind == "time":
                stored[key] = self.storable(value)
            elif columns[key].kind == "dec":
                if abs(value) >= 10**14:
                    raise SaveFailed(f"{name}.{key} cannot hold {value}")
                stored[key] = rounded(value)
        return stored

    def _echo(self, name: str, row: Row, written: Mapping[str, Any]) -> None:
        if not self.session:
            return
        key = name, row["Id"]
        echoed, columns = self.session.echoed.setdefault(key, {}), self.schema[name].columns
        echoed.update({k: v for k, v in written.items() if k in columns and columns[k].kind in ("dec", "time")})
        if loaded := self.session.loaded.get(key):
            loaded.update({column: row[column] for column in written})

    def _check(self, name: str, row: Row, changes: Row) -> None:
        columns = self.model.get(name, self.schema[name]).columns
        for key, value in changes.items():
            if (column := columns.get(key)) and not self._fits(column, value):
                raise SaveFailed(f"{name}.{key} cannot hold {value!r}")
        for index in UNIQUE_INDEXES.get(name, []):
            wanted = {key: changes.get(key, row[key]) for key in index}
            checked = changes.keys() & wanted.keys() and None not in wanted.values()
            if checked and any(other["Id"] != row["Id"] for other in self.where(name, True, **wanted)):
                raise SaveFailed(f"{name}.{index[0]} is taken")

    def _fits(self, column: Column, value: Any) -> bool:
        if value is None:
            return column.nullable and not column.required
        if column.references:
            return value in self.tables[column.references].rows
        return not (self.quirks.sql_server and column.is_too_long(value))
