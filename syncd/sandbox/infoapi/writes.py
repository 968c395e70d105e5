"""The three write functions, in which each document stands or falls alone."""

from dataclasses import dataclass, field
from typing import Any

from syncd.sandbox.infoapi.books import Books
from syncd.sandbox.infoapi.call import Call, attached
from syncd.sandbox.infoapi.quirks import Quirks
from syncd.sandbox.infoapi.schema import Row
from syncd.sandbox.infoapi.statuses import ADJUSTED, OK, Refusal, malformed, verdict
from syncd.sandbox.infoapi.values import fit, invalid

_MAX_BATCH = 500


@dataclass(frozen=True)
class Document:
    row: Row
    lines: list[Row] = field(default_factory=list)


def documents(call: Call, quirks: Quirks) -> list[Document]:
    tables, expected = attached(call.params, quirks), call.function.tables
    if missing := [table for table in expected if table not in tables]:
        raise Refusal("MISSING_TABLE", f"Nedostaje tabela {quirks.name(missing[0])}.")
    if extra := tables.keys() - expected:
        raise malformed(f"Funkcija ne prima tabelu {quirks.name(min(extra))}.")
    rows = tables[expected[0]]
    if not 1 <= len(rows) <= _MAX_BATCH:
        raise malformed(f"Upis prima od 1 do {_MAX_BATCH} redova.")
    return _joined(rows, tables["stavke"]) if "stavke" in tables else [Document(row) for row in rows]


def store(call: Call, document: Document, position: int, books: Books) -> dict[str, Any]:
    """Returns the document's entry in the error list."""
    try:
        key, adjusted = _save(call, document, books)
    except Refusal as refusal:
        return verdict(refusal.status, refusal.message, {"row": position, "key": ""})
    message = f"Prilagođene vrednosti: {', '.join(adjusted)}." if adjusted else ""
    return verdict(ADJUSTED if adjusted else OK, message, {"row": position, "key": key})


def _save(call: Call, document: Document, books: Books) -> tuple[str, list[str]]:
    table = call.function.tables[0]
    row, adjusted = fit(table, document.row)
    if table == "artikli":
        return books.save_item(row), adjusted
    if table == "komitenti":
        return books.save_partner(row), adjusted
    if not row.get("ext_ref"):
        raise invalid("ext_ref")
    lines = [fit("stavke", line) for line in document.lines]
    number = books.add_order(row, [line for line, _ in lines], call.year, call.warehouse)
    return number, adjusted + sorted({name for _, names in lines for name in names})


def _joined(headers: list[Row], lines: list[Row]) -> list[Document]:
    orders = {_reference(header): Document(header) for header in headers}
    if len(orders) != len(headers):
        raise malformed("Dve porudžbine imaju istu referencu.")
    for line in lines:
        if (order := orders.get(_reference(line))) is None:
            raise malformed("Stavka ne pripada nijednoj porudžbini.")
        order.lines.append(line)
    return list(orders.values())


def _reference(row: Row) -> str:
    return str(row.get("ext_ref") or "").rstrip(" ")
