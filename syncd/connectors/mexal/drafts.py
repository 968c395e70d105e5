"""Turns what the engine asks of an order or a credit note into Mexal's own header fields and lines."""

from collections.abc import Sequence

from syncd.connectors.mexal.addresses import ADDRESS, Addresses
from syncd.connectors.mexal.articles import ARTICLES, article_code
from syncd.connectors.mexal.charges import CHARGES, header_for
from syncd.connectors.mexal.failures import nothing_stored
from syncd.connectors.mexal.presentation import DERIVED, VIRTUAL
from syncd.connectors.mexal.search import Search
from syncd.connectors.mexal.session import Session
from syncd.connectors.mexal.tariffs import Tariffs, with_vat
from syncd.connectors.mexal.totals import Bill, amount, balanced, is_computable, rounding_limit
from syncd.connectors.mexal.values import key_of, plain_record, text_of, wire_number, wire_text
from syncd.model.entities import MAIN
from syncd.model.errors import UnfitValue
from syncd.model.rows import Native, Write

_TOTALS = ("gross", "total")


class Drafts:
    """Serves one batch. In its methods `data` is what is to change, and `current` is empty for a create."""

    def __init__(self, session: Session, search: Search, tariffs: Tariffs, writes: Sequence[Write]) -> None:
        self._settings = session.settings
        self._tariffs = tariffs
        after = [(write.current.data if write.current else {}) | write.data for write in writes]
        codes = {article_code(line.get("codice_articolo")) for data in after for line in data.get("lines") or ()}
        codes.update(self._settings.charge_articles.values())
        with nothing_stored():
            articles = search.having(ARTICLES, ("codice", "alq_iva"), "codice", codes - {""})
            self._gross = tariffs.gross_customers({_customer(data) for data in after})
        self._codes = {key_of(article, "codice"): text_of(article, "alq_iva") for article in articles}
        self._addresses = Addresses(session, search, {_customer(d) for d in after if any(map(d.get, ADDRESS))})

    def header(self, data: Native, current: Native) -> Native:
        header = {name: value for name, value in data.items() if name not in VIRTUAL}
        if "warehouse" in data or not (current or header.get("id_magazzino")):
            header["id_magazzino"] = self._warehouse(text_of(data, "warehouse") or MAIN)
        if (charges := self._header_charges(current | data)).keys() & data.keys():
            header |= header_for(charges, current)
        return header

    def address(self, data: Native, current: Native) -> Native:
        """Makes the address if need be, so it comes after all that may refuse the document."""
        if not (data.keys() & ADDRESS.keys() or ("cod_conto" in data and current.get("cod_anag_sped"))):
            return {}
        return {"cod_anag_sped": self._addresses.id_for(_customer(current | data), current | data)}

    def changes_lines(self, data: Native, current: Native) -> bool:
        repriced = (_customer(current) in self._gross) != (_customer(current | data) in self._gross)
        retotalled = current.get("status") == "new" and not data.keys().isdisjoint(_TOTALS)
        return repriced or retotalled or not data.keys().isdisjoint({"lines", *self._settings.charge_articles})

    def lines(self, data: Native, current: Native) -> list[Native]:
        """Spelt as they will read back, so that they can be compared with the rows that are there."""
        after, before = current | data, current.get("lines") or []
        if not after.get("lines"):
            raise UnfitValue("a document needs at least one line. Add one, or cancel it.")
        includes_vat = _customer(after) in self._gross
        wanted = [line for line in after["lines"] if not line.get("charge")] + self._charge_lines(after)
        rows = [self._row(line, before, includes_vat) for line in wanted]
        terms = [_delivered_terms(row, before) for row in rows]
        fixed = {at for at, row in enumerate(rows) if terms[at] or row.get("charge")}
        bill = Bill(includes_vat, sum(self._header_charges(after).values()), self._settings.shipping_vat_rate)
        charged = current if data.keys().isdisjoint(_TOTALS) else data
        rows = balanced([row | terms[at] for at, row in enumerate(rows)], bill, charged, fixed)
        return [{name: value for name, value in row.items() if name not in DERIVED} for row in rows]

    def _row(self, line: Native, before: Sequence[Native], includes_vat: bool) -> Native:
        code = article_code(line.get("codice_articolo"))
        vat = self._vat_code(line, code, before)
        row = line | {"codice_articolo": code, "quantita": wire_number("quantita", line.get("quantita"))}
        row |= {"cod_iva": vat, "vat_rate": self._tariffs.rate(vat)}
        if "net_price" in line:
            price = wire_number("the price", line["net_price"])
            row["prezzo"] = with_vat(price, row["vat_rate"]) if includes_vat else price
        elif "prezzo" in line:
            row["prezzo"] = wire_number("prezzo", line["prezzo"])
        if isinstance(line.get("sconto"), str):
            row |= plain_record({"sconto": line["sconto"]})
        return row

    def _vat_code(self, line: Native, code: str, before: Sequence[Native]) -> str:
        used = [other["cod_iva"] for other in before if text_of(other, "codice_articolo") == code.strip()]
        if not used and code not in self._codes:
            raise UnfitValue(f'there is no article "{code}". Create it, or correct the line.')
        usual = [*filter(None, [*used, self._codes.get(code)]), self._settings.vat_rate]
        if line.get("cod_iva") or line.get("vat_rate") is None:
            return str(plain_record({"cod_iva": wire_text("cod_iva", line.get("cod_iva") or usual[0])})["cod_iva"])
        return self._tariffs.code(line["vat_rate"], *usual)

    def _charge_lines(self, data: Native) -> list[Native]:
        charges = {name: article for name, article in self._settings.charge_articles.items() if data.get(name)}
        return [
            {"codice_articolo": code, "quantita": 1, "net_price": data[name], "charge": name}
            for name, code in charges.items()
        ]

    def _header_charges(self, data: Native) -> Native:
        return {n: wire_number(n, data.get(n)) for n in CHARGES if n not in self._settings.charge_articles}

    def _warehouse(self, name: str) -> int:
        if name not in self._settings.warehouse_ids:
            raise UnfitValue(f'the warehouse "{name}" is not among this system\'s `warehouses`. Add it there.')
        return self._settings.warehouse_ids[name][0]


def _customer(data: Native) -> str:
    return wire_text("cod_conto", data.get("cod_conto"))


def _delivered_terms(row: Native, before: Sequence[Native]) -> Native:
    """A line that absorbed some rounding and has gone out since is still the same line."""
    gone = [line for line in before if line["delivered"] and line["codice_articolo"] == row["codice_articolo"]]
    if not gone or not is_computable([row, *gone]):
        return {}
    gaps = [abs(amount(line) - amount(row | {"quantita": line["quantita"]})) for line in gone]
    closest = gone[gaps.index(min(gaps))]
    return {name: closest[name] for name in ("prezzo", "sconto")} if min(gaps) <= rounding_limit(before) else {}
