"""The virtual fields that orders and credit notes share: net prices, charges, totals, warehouse and address."""

from collections.abc import Sequence
from dataclasses import replace

from syncd.connectors.mexal.addresses import ADDRESS, addresses_by_id
from syncd.connectors.mexal.charges import CHARGE_FIELDS, CHARGES, charges_in
from syncd.connectors.mexal.documents import IDENTITY
from syncd.connectors.mexal.lines import LINE_FIELDS
from syncd.connectors.mexal.search import Search
from syncd.connectors.mexal.settings import MexalSettings
from syncd.connectors.mexal.tariffs import Tariffs, without_vat
from syncd.connectors.mexal.totals import Bill, amount
from syncd.connectors.mexal.values import text_of, wire_number
from syncd.model.entities import MAIN
from syncd.model.rows import Native, Resource, Row

_SOURCES = {
    "warehouse": frozenset({"id_magazzino"}),
    **dict.fromkeys((*CHARGES, "total", "gross"), CHARGE_FIELDS),
    **dict.fromkeys(ADDRESS, frozenset({"cod_anag_sped"})),
}
VIRTUAL = frozenset({"lines", "lines_known", "marker", "number", "status", "invoices", "invoiced", *_SOURCES})
DERIVED = ("delivered", "net_price", "vat_rate", "charge")  # in a line


def header_fields(resource: Resource) -> frozenset[str]:
    sources = (_SOURCES[name] for name in resource.fields & _SOURCES.keys())
    return (resource.fields - VIRTUAL).union(IDENTITY, {"cod_conto", "nota", "data_ult_mod"}, *sources)


def line_fields(resource: Resource) -> frozenset[str]:
    more = resource.options.get("line_fields") or ()
    return LINE_FIELDS.union([more] if isinstance(more, str) else more)


class Presentation:
    def __init__(self, settings: MexalSettings, search: Search) -> None:
        self._settings = settings
        self._search = search
        self.tariffs = Tariffs(settings, search)

    def complete(self, rows: Sequence[Row]) -> list[Row]:
        gross = self.tariffs.gross_customers({text_of(row.data, "cod_conto") for row in rows})
        addresses = addresses_by_id(self._search, {text_of(row.data, "cod_anag_sped") for row in rows})
        return [
            replace(
                row,
                data=row.data
                | self._money(row.data, text_of(row.data, "cod_conto") in gross)
                | addresses.get(text_of(row.data, "cod_anag_sped"), {})
                | {"warehouse": self._warehouse(row.data.get("id_magazzino"))},
            )
            for row in rows
        ]

    def _money(self, data: Native, includes_vat: bool) -> Native:
        lines = [self._line(line, includes_vat) for line in data["lines"]]
        charges = charges_in(data)
        for line in lines:
            if line["charge"]:
                charges[line["charge"]] += amount(line | {"prezzo": line["net_price"]})
        bill = Bill(includes_vat, data.get("val_spese_sped") or 0, self._settings.shipping_vat_rate)
        return (
            {name: wire_number(name, charges[name]) or None for name in CHARGES} | bill.totals(lines) | {"lines": lines}
        )

    def _line(self, line: Native, includes_vat: bool) -> Native:
        rate = self.tariffs.rate(line["cod_iva"])
        price = without_vat(line["prezzo"], rate) if includes_vat else line["prezzo"]
        code, is_plain = text_of(line, "codice_articolo"), str not in (type(price), type(line["sconto"]))
        charge = next((name for name, article in self._settings.charge_articles.items() if article == code), None)
        return line | {"vat_rate": rate, "net_price": price, "charge": charge if is_plain else None}

    def _warehouse(self, id: object) -> str | None:
        """Of the names that include it, the one that includes least else."""
        names = [(len(ids), name != MAIN, name) for name, ids in self._settings.warehouse_ids.items() if id in ids]
        return min(names)[2] if names and min(names)[2] != MAIN else None
