"""The parts of a document: its key, its rows, and our marker in its note."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Self

from syncd.connectors.mexal.api.values import text_of, year_of
from syncd.model.errors import BadReply
from syncd.model.reference import PATTERN
from syncd.model.rows import Native, Write

ORDERS = "documenti/ordini-clienti"
MOVEMENTS = "documenti/movimenti-magazzino"
IDENTITY = frozenset({"sigla", "serie", "numero", "data_documento"})
_MARKER = re.compile(f"<({PATTERN.pattern})> ?")


class Key(NamedTuple):
    """A document's type, series and number, such as "OC+1+42". It is unique only within a year."""

    sigla: str
    serie: int
    numero: int

    @classmethod
    def of(cls, record: Native, suffix: str = "") -> Self:
        sigla, serie, numero = (text_of(record, name + suffix) for name in cls._fields)
        if not (serie or "0").isdecimal() or not (numero or "0").isdecimal():
            raise BadReply("a document came without a proper number. Check `url`, and any proxy in between.")
        return cls(sigla, int(serie or 0), int(numero or 0))

    @classmethod
    def parse(cls, text: str) -> Self | None:
        found = re.fullmatch(r"([A-Z]{2})\+([0-9]+)\+([0-9]+)(?:\+[0-9.]*)?", text)
        return cls(found[1], int(found[2]), int(found[3])) if found else None

    @property
    def label(self) -> str:
        return f"{self.sigla} {self.serie}/{self.numero}"

    def __str__(self) -> str:
        return f"{self.sigla}+{self.serie}+{self.numero}"


class DocumentId(NamedTuple):
    """Numbers start again each year."""

    key: Key
    year: int

    @classmethod
    def of(cls, record: Native) -> Self:
        key, year = Key.of(record), year_of(record.get("data_documento"))
        if not key.sigla or not year:
            raise BadReply("a document came without its number or date. Check `url`, and any proxy in between.")
        return cls(key, year)

    @classmethod
    def parse(cls, text: str) -> Self | None:
        written, _, year = text.partition("/")
        key = Key.parse(written)
        return cls(key, int(year)) if key and year.isdecimal() else None

    @property
    def ids(self) -> dict[str, str | None]:
        return {"documento": str(self.key), "anno": str(self.year)}

    def __str__(self) -> str:
        return f"{self.key}/{self.year}"


class Document(NamedTuple):
    """An open order or a movement, as the lists give it."""

    path: str
    id: DocumentId
    header: Native
    rows: list[Native]


def rows_of(document: Native, fields: Iterable[str]) -> list[Native]:
    """The rows of a whole document, as a list of rows would give them.

    Each row field is an array, indexed by the row's position. The document's own discount may stand only in the first
    place, and lots have a running number of their own.
    """
    names = {*fields, "tp_riga", "nr_righe_lotto"} - {"id_lotto"}
    columns = {name: column for name in names if isinstance(column := document.get(name), dict)}
    discount = document.get("sc_merce_doc")
    shared = {"sc_merce_doc": next(filter(None, discount.values()), 0) if isinstance(discount, dict) else discount}
    shared["sigla"] = document.get("sigla")
    positions = sorted(document.get("tp_riga") or (), key=int)
    return [{name: column.get(position) for name, column in columns.items()} | shared for position in positions]


def as_columns(rows: Iterable[Native], spell: Callable[[str, Any], Any]) -> Native:
    columns: Native = {}
    for position, row in enumerate(rows, 1):
        for name, value in row.items():
            columns.setdefault(name, []).append([position, spell(name, value)])
    return columns


def by_document(rows: Iterable[Native]) -> dict[DocumentId, list[Native]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[DocumentId.of(row)].append(row)
    return dict(grouped)


def marker_of(write: Write) -> str:
    """Our reference for this write, or "" if it has none."""
    return text_of(write.data, "marker") or write.reference or ""


def split_note(record: Native) -> tuple[str, str]:
    """Our reference, and the rest of the note."""
    note = text_of(record, "nota")
    found = _MARKER.search(note)
    return (found[1], (note[: found.start()] + note[found.end() :]).strip()) if found else ("", note)


def join_note(marker: str, note: str, length: int) -> str:
    """The marker is closed, or a search for one reference would also find those that it begins."""
    return (f"<{marker}> {note}" if marker else note)[:length].rstrip()
