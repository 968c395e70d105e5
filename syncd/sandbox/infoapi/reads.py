"""The three list functions."""

from typing import Any

from syncd.sandbox.infoapi.attachments import pack
from syncd.sandbox.infoapi.books import Books
from syncd.sandbox.infoapi.call import Call
from syncd.sandbox.infoapi.quirks import Quirks
from syncd.sandbox.infoapi.schema import Tables
from syncd.sandbox.infoapi.statuses import malformed, verdict
from syncd.sandbox.infoapi.values import moment

_MAX_KEYS = 500


def read(call: Call, books: Books, quirks: Quirks) -> dict[str, Any]:
    keys, result = _matching(call, books), verdict()
    if call.paging:
        page, size = call.paging["page"], call.paging["page_size"]
        result["paging"] = call.paging | {"page_count": -(-len(keys) // size), "record_count": len(keys)}
        keys = keys[(page - 1) * size : page * size]
    form = quirks.reply_format or call.reply_format
    return result | {
        "database_format": "" if quirks.blank_reply_format and form == call.reply_format else form,
        "databaseattachment": pack(_tables(call, keys, books), form, quirks, books.local()),
    }


def _matching(call: Call, books: Books) -> list[str]:
    table = call.function.tables[0]
    rows, keys = books.rows[table], books.in_order(table)
    for name in call.function.filters:
        if (wanted := _wanted(call.params.get(name))) is None:
            continue
        if name == call.function.filters[0]:  # the table's own key, which needs no scan
            keys = sorted(key for key in wanted if key in rows)
        else:
            keys = [key for key in keys if rows[key][name] in wanted]
    if since := _since(call.params.get("izmenjeno_od")):
        whole = keys is books.in_order(table)
        keys = books.changed_since(table, since) if whole else [key for key in keys if rows[key]["izmenjeno"] >= since]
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


def _tables(call: Call, keys: list[str], books: Books) -> Tables:
    table = call.function.tables[0]
    rows = [books.rows[table][key] for key in keys]
    if table == "artikli":
        warehouse = call.warehouse
        return {table: [row | {"kolicina": books.on_hand(row["sifra"], warehouse)} for row in rows]}
    if table == "porudzbine":
        return {table: rows, "stavke": [line for key in keys for line in books.lines[key]]}
    return {table: rows}
