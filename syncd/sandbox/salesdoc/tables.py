"""Records, and finding them by their three ids."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from syncd.sandbox.salesdoc.quirks import Quirks
from syncd.sandbox.salesdoc.refusals import INVALID, NOT_FOUND, REQUIRED, BadData
from syncd.sandbox.salesdoc.values import ID_NAMES, TASHKENT, Json, is_blank, text


@dataclass
class Site:
    """What all the tables of one server share."""

    clock: Callable[[], datetime]
    quirks: Quirks = field(default_factory=Quirks)
    revision: int = 0  # moves with every change, so that a selection can be kept from page to page

    def now(self) -> datetime:
        return self.clock().astimezone(TASHKENT).replace(microsecond=0)


@dataclass(eq=False, slots=True)
class Record:
    """A ref in `fields` is the other record itself, which lets a document outlive what it names."""

    table: "Table" = field(repr=False)
    serial: int
    id: str
    created: datetime
    updated: datetime
    code: str | None = None
    fields: Json = field(default_factory=dict, repr=False)
    revision: int = 0  # that of the site at its last update
    shown: tuple[object, object] | None = field(default=None, repr=False)  # what its JSON depended on, and that JSON

    def __getitem__(self, name: str) -> Any:
        return self.fields.get(name)

    def ids(self) -> Json:
        prefix = self.table.prefix()
        return {"CS_id": f"{prefix}-{self.id}" if prefix else self.id, "SD_id": self.id, "code_1C": self.code}


def ref(record: Record | None) -> Json:
    return record.ids() if record else dict.fromkeys(ID_NAMES)


def has_id(row: Json) -> bool:
    return not all(is_blank(row.get(name)) for name in ID_NAMES)


class _Index:
    def __init__(self) -> None:
        self._records: dict[str, dict[Record, None]] = {}

    def move(self, record: Record, old: str | None, new: str | None) -> None:
        if old:
            del self._records[old.casefold()][record]
        if new:
            self._records.setdefault(new.casefold(), {})[record] = None

    def like(self, key: str) -> list[Record]:
        """Those filed under `key` in any case, oldest first."""
        return sorted(self._records.get(key.casefold(), ()), key=lambda record: record.serial)


class Table:
    """Indexed by id, by code, and by the one field (`label`) that a clerk knows its records by."""

    def __init__(self, site: Site, title: str, prefix: Callable[[], str] = str, label: str = "name") -> None:
        self.site = site
        self.title = title
        self.prefix = prefix
        self.by_id: dict[str, Record] = {}
        self.last_serial = 0
        self._label = label
        self._codes = _Index()
        self._labels = _Index()

    def __iter__(self) -> Iterator[Record]:
        return iter(self.by_id.values())

    def add(self, fields: Json, code: str | None = None, series: str = "d0") -> Record:
        self.last_serial += 1
        now = self.site.now()
        record = Record(self, self.last_serial, f"{series}_{self.last_serial}", now, now)
        self.by_id[record.id] = record
        self.update(record, fields)
        if code:
            self.recode(record, code)
        return record

    def update(self, record: Record, fields: Json) -> None:
        if self._label in fields:
            self._labels.move(record, record[self._label], fields[self._label])
        record.fields.update(fields)
        record.updated = self.site.now()
        self.site.revision += 1
        record.revision = self.site.revision

    def recode(self, record: Record, code: str | None) -> None:
        code = code[: self.site.quirks.code_length] if code else None
        self._codes.move(record, record.code, code)
        record.code = code
        self.update(record, {})

    def remove(self, record: Record) -> None:
        self._codes.move(record, record.code, None)
        self._labels.move(record, record[self._label], None)
        del self.by_id[record.id]
        self.site.revision += 1

    def coded(self, code: str) -> list[Record]:
        any_case = self.site.quirks.case_insensitive_codes
        return [record for record in self._codes.like(code) if any_case or record.code == code]

    def labelled(self, label: str) -> Record | None:
        return next((record for record in self._labels.like(label) if record[self._label] == label), None)

    def matching(self, id_name: str, value: object) -> list[Record]:
        key = text(value, id_name)
        if id_name == "code_1C":
            return self.coded(key)
        record = self.by_id.get(key.rpartition("-")[2])
        return [record] if record and record.ids()[id_name] == key else []

    def find(self, ids: Json) -> Record | None:
        for name in ID_NAMES:
            if not is_blank(ids.get(name)) and (found := self.matching(name, ids[name])):
                return found[0]
        return None

    def get(self, ids: object, name: str = "id") -> Record:
        if not isinstance(ids, dict):
            raise BadData(REQUIRED if is_blank(ids) else INVALID, name)
        if not has_id(ids):
            raise BadData(REQUIRED, name)
        if record := self.find(ids):
            return record
        raise BadData(NOT_FOUND, self.title)
