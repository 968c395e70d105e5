"""A document's rows: how arrays become rows, and what a row must satisfy."""

from collections.abc import Iterable
from decimal import Decimal

from syncd.sandbox.mexal.archive import Record
from syncd.sandbox.mexal.company import Company
from syncd.sandbox.mexal.errors import Refusal, require
from syncd.sandbox.mexal.values import decimals

_WITHOUT_STOCK = ("C", "L", "Z", "S")  # kits, labour, services and expenses


def take_rows(values: Record, names: Iterable[str]) -> list[Record]:
    """Moves the row arrays out of `values`."""
    rows: dict[int, Record] = {}
    for name in names:
        for position, value in values.pop(name, {}).items():
            rows.setdefault(position, {})[name] = value
    require(rows, "Documento senza righe")
    for position, row in rows.items():
        require("id_riga" in row and "tp_riga" in row, f"id_riga e tp_riga obbligatori (riga {position})")
    return [rows[position] for position in sorted(rows)]


def as_arrays(rows: list[Record], names: Iterable[str]) -> Record:
    return {name: {position: row[name] for position, row in enumerate(rows, 1) if name in row} for name in names}


def with_rows(document: Record, rows: list[Record]) -> Record:
    """Gives new rows an id that the document has never used."""
    given = [row["id_riga"] for row in rows if row["id_riga"]]
    require(len(given) == len(set(given)) and min(given, default=1) > 0, "id_riga errato o duplicato")
    last = max([document.get("_last_row", 0), *given])
    numbered = []
    for row in rows:
        last += not row["id_riga"]
        numbered.append(row | {"id_riga": row["id_riga"] or last})
    return document | {"_rows": numbered, "_last_row": last}


def checked_row(company: Company, row: Record, position: int, old: Record) -> Record:
    if row["tp_riga"] != "R" or row == old:
        return row
    where = f" (riga {position})"
    article = company.archives["articoli"].get((row.get("codice_articolo", ""),))
    if not article:
        raise Refusal(f"Codice articolo non trovato in archivio articoli{where}")
    is_new = old.get("codice_articolo") != article["codice"]
    require(not is_new or article.get("gest_annullato") != "S", f"Articolo annullato{where}")
    require(row.get("quantita"), f"Quantita' obbligatoria{where}")
    check_decimals(article, row["quantita"], where)
    company.check_vat(row.get("cod_iva"), where)
    company.check_reference("magazzini", warehouse_of(row), f"Magazzino inesistente{where}")
    row = {"tipo_stato_riga": "E", "tp_um_articolo": "1"} | row
    if row["tp_um_articolo"] == "2":
        require(article.get("um_secondaria") and article.get("coeff_conv"), f"Seconda unita' non gestita{where}")
        row["coeff_conv"] = row.get("coeff_conv") or article["coeff_conv"]
    return row | {"_type": article["tipologia"], "_units": _units(company, row)}


def check_decimals(article: Record, quantity: Decimal, where: str) -> None:
    require(decimals(quantity) <= article.get("decimali_qta", 0), f"Troppi decimali nella quantita'{where}")


def warehouse_of(row: Record) -> int:
    return int(row.get("id_mag_riga") or row.get("id_mag_da_riga") or 0)


def lines(document: Record) -> list[Record]:
    return [row for row in document["_rows"] if row["tp_riga"] == "R"]


def quantity_of(row: Record) -> Decimal:
    """In the row's own unit. With packs, `quantita` is what one of them holds."""
    return Decimal(row["quantita"] * (row.get("nr_colli") or 1))


def with_quantity(row: Record, quantity: Decimal) -> Record:
    """Part of a row stays in packs if it divides, and is otherwise in units."""
    if row.get("nr_colli") and not quantity % row["quantita"]:
        return row | {"nr_colli": int(quantity / row["quantita"])}
    return row | {"nr_colli": 0, "quantita": quantity}


def stock_moved(row: Record) -> Decimal:
    return Decimal(quantity_of(row) * row["_units"]) if row["_type"] not in _WITHOUT_STOCK else Decimal(0)


def _units(company: Company, row: Record) -> Decimal:
    """How many main units one unit of the row stands for."""
    if row["tp_um_articolo"] == "2":
        return 1 / Decimal(row["coeff_conv"]) if company.quirks.second_unit_divides else Decimal(row["coeff_conv"])
    return Decimal(row["tp_um_articolo"] == "1")
