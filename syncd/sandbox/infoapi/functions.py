"""The three list functions and the three write functions, with their parameters. Each document is stored alone."""

from dataclasses import dataclass, field
from typing import Any

from syncd.sandbox.infoapi.attachments import FORMATS, pack, unpack
from syncd.sandbox.infoapi.database import Database, fit, invalid, moment
from syncd.sandbox.infoapi.quirks import Quirks
from syncd.sandbox.infoapi.schema import FUNCTIONS, Function, Row, Tables
from syncd.sandbox.infoapi.statuses import ADJUSTED, OK, Refusal, malformed, verdict

_QUERY_KEYS = {"function", "year", "username", "password", "paging", "params"}
CARRIERS = ("databaseattachment", "database_format", "result_database_format")
_MAX_PAGE = 1000

_MAX_KEYS = 500

_MAX_BATCH = 500


@dataclass(frozen=True)
class Call:
    name: str
    year: int
    params: dict[str, Any]
    paging: dict[str, int] | None
    reply_format: str

    @property
    def function(self) -> Function:
        return FUNCTIONS[self.name]

    @property
    def warehouse(self) -> str:
        return str(self.params["magacin"]).rstrip(" ")


def parse_call(name: str, query: dict[str, Any], database: Database, quirks: Quirks) -> Call:
    function = FUNCTIONS[name]
    if function.writes and query.get("paging") is not None:
        raise Refusal("API_PAGING_NOT_EXECUTED", "Funkcija ne podržava straničenje.")
    if unknown := query.keys() - _QUERY_KEYS:
        raise malformed(f"Nepoznat ključ {min(unknown)}.")
    params = _params(function, query.get("params", {}), quirks)
    if function.needs_warehouse:
        _check_warehouse(params.get("magacin"), database, quirks)
    _format(params.get("database_format"))
    reply_format = _format(params.get("result_database_format"))
    return Call(name, query["year"], params, _paging(query.get("paging")), reply_format)


def attached(params: dict[str, Any], quirks: Quirks) -> Tables:
    attachment = params.get("databaseattachment")
    return {} if attachment in (None, "") else unpack(attachment, _format(params.get("database_format")), quirks)


def list_rows(call: Call, database: Database, quirks: Quirks) -> dict[str, Any]:
    keys, result = _matching(call, database), verdict()
    if call.paging:
        page, size = call.paging["page"], call.paging["page_size"]
        result["paging"] = call.paging | {"page_count": -(-len(keys) // size), "record_count": len(keys)}
        keys = keys[(page - 1) * size : page * size]
    form = quirks.reply_format or call.reply_format
    return result | {
        "database_format": "" if quirks.blank_reply_format and form == call.reply_format else form,
        "databaseattachment": pack(_tables(call, keys, database), form, quirks, database.local()),
    }


@dataclass(frozen=True)
class Document:
    row: Row
    lines: list[Row] = field(default_factory=list)


def documents_in(call: Call, quirks: Quirks) -> list[Document]:
    tables, expected = attached(call.params, quirks), call.function.tables
    if missing := [table for table in expected if table not in tables]:
        raise Refusal("MISSING_TABLE", f"Nedostaje tabela {quirks.name(missing[0])}.")
    if extra := tables.keys() - expected:
        raise malformed(f"Funkcija ne prima tabelu {quirks.name(min(extra))}.")
    rows = tables[expected[0]]
    if not 1 <= len(rows) <= _MAX_BATCH:
        raise malformed(f"Upis prima od 1 do {_MAX_BATCH} redova.")
    return _joined(rows, tables["stavke"]) if "stavke" in tables else [Document(row) for row in rows]


def store_document(call: Call, document: Document, position: int, database: Database) -> dict[str, Any]:
    """Returns the document's entry in the error list."""
    try:
        key, adjusted = _save(call, document, database)
    except Refusal as refusal:
        return verdict(refusal.status, refusal.message, {"row": position, "key": ""})
    message = f"Prilagođene vrednosti: {', '.join(adjusted)}." if adjusted else ""
    return verdict(ADJUSTED if adjusted else OK, message, {"row": position, "key": key})


def _params(function: Function, sent: object, quirks: Quirks) -> dict[str, Any]:
    if not isinstance(sent, dict):
        raise malformed("Polje params nije objekat.")
    known = {quirks.name(name): name for name in function.parameters} | {name: name for name in CARRIERS}
    if unknown := sent.keys() - known.keys():
        raise malformed(f"Nepoznat parametar {min(unknown)}.")
    if not function.writes and sent.get("databaseattachment"):
        raise malformed("Funkcija ne prima tabele.")
    return {known[name]: value for name, value in sent.items()}


def _check_warehouse(code: object, database: Database, quirks: Quirks) -> None:
    if code in (None, ""):
        raise Refusal("MISSING_PARAMETER", f"Nedostaje parametar {quirks.name('magacin')}.")
    if not isinstance(code, str) or code.rstrip(" ") not in database.stock:
        raise malformed(f"Ne postoji magacin {code}.")


def _format(sent: object) -> str:
    if sent not in (None, "", *FORMATS):
        raise malformed(f"Nepoznat format {sent}.")
    return str(sent or "PLAIN_OBJ")


def _paging(sent: object) -> dict[str, int] | None:
    if sent is None:
        return None
    if not isinstance(sent, dict) or sent.keys() != {"page", "page_size"}:
        raise malformed("Straničenje traži page i page_size.")
    if any(type(number) is not int or number < 1 for number in sent.values()) or sent["page_size"] > _MAX_PAGE:
        raise malformed("Straničenje je van opsega.")
    return sent


def _matching(call: Call, database: Database) -> list[str]:
    table = call.function.tables[0]
    rows, keys = database.rows[table], database.in_order(table)
    for name in call.function.filters:
        if (wanted := _wanted(call.params.get(name))) is None:
            continue
        if name == call.function.filters[0]:  # the table's own key, which needs no scan
            keys = sorted(key for key in wanted if key in rows)
        else:
            keys = [key for key in keys if rows[key][name] in wanted]
    if since := _since(call.params.get("izmenjeno_od")):
        whole = keys is database.in_order(table)
        keys = (
            database.changed_since(table, since) if whole else [key for key in keys if rows[key]["izmenjeno"] >= since]
        )
    if table == "porudzbine":
        keys = [key for key in keys if key.startswith(f"{call.year}-")]
    return keys


def _wanted(sent: object) -> set[str] | None:
    if sent in (None, ""):
        return None
    keys = [sent] if isinstance(sent, str) else sent
    if not isinstance(keys, list) or len(keys) > _MAX_KEYS or not all(isinstance(key, str) for key in keys):
        raise malformed(f"Filter prima tekst, ili niz od najviše {_MAX_KEYS} tekstova.")
    return {key.rstrip(" ") for key in keys}


def _since(sent: object) -> str:
    try:
        return "" if sent is None else moment("T", sent)
    except ValueError:
        raise malformed(f"Neispravno vreme {sent}.") from None


def _tables(call: Call, keys: list[str], database: Database) -> Tables:
    table = call.function.tables[0]
    rows = [database.rows[table][key] for key in keys]
    if table == "artikli":
        warehouse = call.warehouse
        return {table: [row | {"kolicina": database.on_hand(row["sifra"], warehouse)} for row in rows]}
    if table == "porudzbine":
        return {table: rows, "stavke": [line for key in keys for line in database.lines[key]]}
    return {table: rows}


def _save(call: Call, document: Document, database: Database) -> tuple[str, list[str]]:
    table = call.function.tables[0]
    row, adjusted = fit(table, document.row)
    if table == "artikli":
        return database.save_item(row), adjusted
    if table == "komitenti":
        return database.save_partner(row), adjusted
    if not row.get("ext_ref"):
        raise invalid("ext_ref")
    lines = [fit("stavke", line) for line in document.lines]
    number = database.add_order(row, [line for line, _ in lines], call.year, call.warehouse)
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
