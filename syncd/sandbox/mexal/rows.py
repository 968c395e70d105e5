"""A document's rows: how arrays become rows, what a row must satisfy, and what the rows come to."""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from syncd.sandbox.mexal.company import Company
from syncd.sandbox.mexal.errors import Refusal, require
from syncd.sandbox.mexal.fields import FREE_GOODS, Record, decimals, rounded, vat_rate

_WITHOUT_STOCK = ("C", "L", "Z", "S")  # kits, labour, services and expenses

WITH_VAT = ("OX", "CO")  # the types whose prices include VAT
_COLLECTION_CHARGE = Decimal("3.50")  # for payment terms with gest_spese_inc

_Share = tuple[Decimal, Decimal]  # an amount as the document spells it, and its VAT rate as a fraction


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


class Totals(NamedTuple):
    net: Decimal
    vat: Decimal
    shipping: Decimal

    @property
    def gross(self) -> Decimal:
        return self.net + self.vat


def amount(company: Company, document: Record, row: Record) -> Decimal:
    """After the row's discount and the document's, and not yet rounded. It includes VAT if the document's prices do."""
    tare = row.get("coeff_conv", 0) if company.quirks.tare and row["tp_um_articolo"] == "1" else 0
    price = _discounted(Decimal(row.get("prezzo", 0)), row.get("sconto", ""))
    if row["_type"] != "S":
        price = _discounted(price, document.get("sc_merce_doc", {}).get(1, ""))
    return price * (quantity_of(row) - tare)


def net_amount(company: Company, document: Record, row: Record) -> Decimal:
    return amount(company, document, row) / (1 + vat_rate(row["cod_iva"]) if document["sigla"] in WITH_VAT else 1)


def converted(company: Company, row: Record, source: str, target: str) -> Record:
    """The row as it reads once it has moved between documents of these types."""
    if (source in WITH_VAT) == (target in WITH_VAT):
        return row
    factor, places = 1 + vat_rate(row["cod_iva"]), company.quirks.price_decimals
    factor = factor if target in WITH_VAT else 1 / factor
    row = row | {"prezzo": rounded(row.get("prezzo", 0) * factor, places)}
    if row.get("sconto", "").startswith("-"):
        row["sconto"] = f"{rounded(_number(row['sconto']) * factor, places).normalize():f}".replace(".", ",")
    return row


def converted_shipping(company: Company, document: Record, shipping: Decimal, target: str) -> Decimal:
    if (document["sigla"] in WITH_VAT) == (target in WITH_VAT):
        return shipping
    goods = [(amount(company, document, row), vat_rate(row["cod_iva"])) for row in lines(document)]
    net, vat = _taxed(company, _shipping_shares(company, shipping, goods), target not in WITH_VAT)
    return net + vat if target in WITH_VAT else net


def totals(company: Company, document: Record) -> Totals:
    rows = [row for row in lines(document) if row["tipo_stato_riga"] != "N" or company.quirks.cancelled_rows_count]
    terms = company.archives["pagamenti"].get((document["id_pagamento"],)) or {}
    left = 1 - Decimal(terms.get("sconto_perc", 0)) / 100
    goods = [(amount(company, document, row) * left, vat_rate(row["cod_iva"])) for row in rows]
    if company.quirks.rounding != "once":
        goods = [(rounded(value), rate) for value, rate in goods]
    shipping = _shipping(document, sum((value for value, _ in goods), Decimal(0)))
    net, vat = _taxed(company, [*goods, *_shipping_shares(company, shipping, goods)], document["sigla"] in WITH_VAT)
    gifts = [row for row in rows if row.get("sconto", "").startswith("13") and len(row["sconto"]) == 3]
    vat += sum(rounded(quantity_of(row) * row.get("prezzo", 0) * vat_rate(row["cod_iva"])) for row in gifts)
    net += sum(document.get(name, 0) for name in ("spese_banca", "spese_bolli")) - document.get("abbuono", 0)
    return Totals(net + (_COLLECTION_CHARGE if terms.get("gest_spese_inc") == "S" else 0), vat, shipping)


def _units(company: Company, row: Record) -> Decimal:
    """How many main units one unit of the row stands for."""
    if row["tp_um_articolo"] == "2":
        return 1 / Decimal(row["coeff_conv"]) if company.quirks.second_unit_divides else Decimal(row["coeff_conv"])
    return Decimal(row["tp_um_articolo"] == "1")


def _discounted(price: Decimal, discount: str) -> Decimal:
    if discount.startswith("-"):
        return price + _number(discount)
    for step in filter(None, discount.split("+")):
        price *= 0 if step == FREE_GOODS else max(Decimal(0), 1 - _number(step) / 100)
    return price


def _number(text: str) -> Decimal:
    return Decimal(text.strip().replace(",", "."))


def _shipping(document: Record, goods: Decimal) -> Decimal:
    """An amount is charged once, with the first delivery."""
    value = Decimal(document.get("val_spese_sped", {}).get(1, 0))
    if document.get("tp_spese_sped", {}).get(1) != "V":
        return rounded(goods * value / 100)
    return Decimal(0) if document.get("_charged") else rounded(value)


def _shipping_shares(company: Company, shipping: Decimal, goods: list[_Share]) -> list[_Share]:
    rule, whole = company.quirks.shipping_vat, sum(value for value, _ in goods)
    if isinstance(rule, int):
        return [(shipping, Decimal(rule) / 100)]
    if rule == "highest" or not whole:
        return [(shipping, max((rate for _, rate in goods), default=Decimal(0)))]
    shares = [(shipping * value / whole, rate) for value, rate in _by_rate(goods)]
    if company.quirks.rounding == "once":
        return shares
    others = [(rounded(value), rate) for value, rate in shares[:-1]]
    return [*others, (shipping - sum(value for value, _ in others), shares[-1][1])]


def _by_rate(shares: list[_Share]) -> list[_Share]:
    sums: dict[Decimal, Decimal] = defaultdict(Decimal)
    for value, rate in shares:
        sums[rate] += value
    return [(sums[rate], rate) for rate in sorted(sums)]


def _taxed(company: Company, shares: list[_Share], includes_vat: bool) -> tuple[Decimal, Decimal]:
    """The net amount and the VAT."""
    rounding = company.quirks.rounding
    whole = sum((value for value, _ in shares), Decimal(0))
    parts = shares if rounding == "row" else _by_rate(shares)
    taxes = [value * rate / (1 + rate if includes_vat else 1) for value, rate in parts]
    vat = sum((tax if rounding == "once" else rounded(tax) for tax in taxes), Decimal(0))
    net, gross = (whole - vat, whole) if includes_vat else (whole, whole + vat)
    return rounded(net), rounded(gross) - rounded(net)
