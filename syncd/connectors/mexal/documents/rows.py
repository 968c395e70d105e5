"""Turns orders and credit notes as Mexal stores them into rows for the engine.

A row has the lines, charges, totals, warehouse and address, and a remark for each field that syncd cannot carry.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal

from syncd.connectors.mexal.api.company import Company, CompanyTables, without_vat
from syncd.connectors.mexal.api.paging import Search
from syncd.connectors.mexal.api.values import key_of, text_of
from syncd.connectors.mexal.catalogue.products import ARTICLES
from syncd.connectors.mexal.documents import lines
from syncd.connectors.mexal.documents.collective import added_up
from syncd.connectors.mexal.documents.parts import IDENTITY, Document, DocumentId
from syncd.connectors.mexal.documents.terms import METHODS
from syncd.connectors.mexal.documents.totals import (
    CHARGE_FIELDS,
    CHARGES,
    RATES,
    WITH_VAT,
    Formula,
    OwnTotals,
    Rounding,
    Totals,
    charge_of,
    charges_on,
    is_computable,
    is_percentage,
    rounding_limit,
)
from syncd.connectors.mexal.parties.addresses import ADDRESS, address_id, addresses_by_id
from syncd.connectors.mexal.settings import MexalSettings
from syncd.model.entities import MAIN
from syncd.model.rows import TOTAL, Native, Remark, Resource, Row

_EXTRA_CHARGES = {"spese_banca": "bank charges", "spese_bolli": "stamp duty", "abbuono": "an allowance"}

_ALWAYS_READ = IDENTITY.union(
    CHARGE_FIELDS,
    _EXTRA_CHARGES,
    ("cod_conto", "nota", "data_ult_mod", "id_valuta", "id_pagamento", "id_magazzino", "cod_anag_sped", "id_ind_sped"),
)

CONTENT = ("lines", "total", "gross", "shipping", "shipping_vat_rate", "fee", "fee_vat_rate")
VIRTUAL = frozenset(
    {"marker", "number", "status", "invoices", "invoiced", "warehouse", *CONTENT, *ADDRESS, *METHODS}
    | {"choices"}  # only written
    | {"invoice_count"}
    # These are for the connector's own use when it updates an order.
    | {"header_charges", "header_vat_rate", "charge_has_gone", "lines_locked", "text_articles"}
)
DERIVED = ("delivered", "net_price", "vat_rate", "charge")  # in a line
_FEE_TYPES = ("S", "L", "P")  # expenses, labour and deposits: priced, but no products
_TERMS = ("codice_articolo", "prezzo", "sconto")
_TARE = "gest_pesolordo_tara_pesonetto"
_BY_HAND = "or enter the document in the other system by hand."


@dataclass
class Sale:
    """An order or a credit note, with all that has been read of it."""

    id: DocumentId
    data: Native  # the header's fields, and those that the connector makes up
    entered: Document | None  # the credit note, or what is still open of the order
    charged: Native  # the header that holds the shipping
    delivered: list[list[Native]] = field(default_factory=list)  # the order's rows in each of its deliveries
    movements: list[Document] = field(default_factory=list)  # the deliveries that hold nothing else
    remarks: list[Remark] = field(default_factory=list)
    # What deliveries would lose of an order, which `RowBuilder.rows` keeps current: its "totals" and their
    # "basis" in goods and shipping, the header that "charged" the shipping, the "terms" of its lines in sequence,
    # and its "goods" by article. None for an order that an earlier release has read.
    remembered: Native | None = field(default_factory=dict)

    @property
    def includes_vat(self) -> bool:
        return self.id.key.sigla in WITH_VAT

    @property
    def remembered_lines(self) -> list[Native]:
        return [dict(zip(_TERMS, terms, strict=True)) for terms in (self.remembered or {}).get("terms", ())]

    @property
    def documents(self) -> list[Document]:
        return [*([self.entered] if self.entered else []), *self.movements]


def mapped_fields(resource: Resource) -> frozenset[str]:
    return (resource.fields - VIRTUAL).union(real for name, real in METHODS.items() if name in resource.fields)


def header_fields(resource: Resource) -> frozenset[str]:
    return mapped_fields(resource) | _ALWAYS_READ


def line_fields(resource: Resource) -> frozenset[str]:
    more = resource.options.get("line_fields") or ()
    return lines.LINE_FIELDS.union([more] if isinstance(more, str) else more)


class RowBuilder:
    """Looks up the articles, addresses and totals for a batch of documents, and builds their rows."""

    def __init__(self, settings: MexalSettings, search: Search, company: Company, own_totals: OwnTotals) -> None:
        self._settings = settings
        self._search = search
        self._company = company
        self._own_totals = own_totals
        self.tables = CompanyTables(settings, search)

    def rows(self, resource: Resource, sales: Sequence[Sale]) -> list[Row]:
        """Nothing is looked up for a resource that maps neither lines nor totals."""
        if resource.fields.isdisjoint(CONTENT):
            return [Row(str(sale.id), sale.data, sale.id.ids) for sale in sales]
        parts = [part for sale in sales for part in (sale.entered.rows if sale.entered else [], *sale.delivered)]
        codes = {lines.article_of(row) for part in parts for row in part if lines.is_line(row)}
        articles = self._search.having(ARTICLES, ("codice", "tipologia"), "codice", codes - {""})
        types = {key_of(article, "codice"): text_of(article, "tipologia") for article in articles}
        addresses = addresses_by_id(self._search, {address_id(sale.data) for sale in sales})
        own = self._own_totals.of([document for sale in sales for document in sale.documents])
        refund_receipts = [sale.id for sale in sales if sale.id.key.sigla == "CO" and sale.id in own]
        own |= {id: Totals(abs(Decimal(own[id].net)), abs(Decimal(own[id].gross))) for id in refund_receipts}
        return [self._row(resource, sale, types, addresses, own) for sale in sales]

    def _row(
        self,
        resource: Resource,
        sale: Sale,
        types: Mapping[str, str],
        addresses: Mapping[str, Native],
        own: Mapping[DocumentId, Totals],
    ) -> Row:
        entered = self._in_units(sale.entered.rows if sale.entered else [], types)
        delivered = [self._in_units(part, types) for part in sale.delivered]
        gone = [row for part in delivered for row in part]
        waiting = list(filter(lines.is_open, entered))
        unconverted = [row for row in gone if (row["sigla"] in WITH_VAT) == sale.includes_vat]
        ordered = [*waiting, *sale.remembered_lines, *unconverted]
        delivered = [[lines.as_ordered(row, sale.includes_vat, ordered) for row in part] for part in delivered]
        merged = lines.lines_of(entered, delivered, line_fields(resource), sale.remembered_lines)
        merged = [self._line(line, sale, types) for line in _in_sequence(merged, sale)]

        has_tare = any(row.get("coeff_conv") for row in waiting + gone) and bool(self._company.switch(_TARE))
        on_rows = [remark for row in waiting + gone for remark in _remarks_on_row(row, has_tare)]
        on_rows += _remarks_on_lots(waiting)
        found = [*sale.remarks, *on_rows, *self._on_header(resource, sale, merged, own)]
        if not any(remark.effect == "parks" for remark in found):
            found += self._on_totals(sale, merged, types, own)
        warehouse, on_warehouse = self._warehouse(sale, waiting, gone)
        found += on_warehouse if "warehouse" in resource.fields else []
        address, on_address = _address(sale.data, addresses)
        found += on_address if resource.fields & ADDRESS.keys() else []

        locking = [remark.field for remark in (*sale.remarks, *on_rows) if remark.effect == "parks"]
        locking += ["sc_merce_doc" for row in waiting if row.get("sc_merce_doc")]
        data = sale.data | self._money(sale, merged, types, own) | address
        codes = map(lines.article_of, sale.entered.rows if sale.entered else [])
        data["text_articles"] = [code for code in codes if types.get(code) in lines.TEXT_TYPES]
        _remember_terms(sale, merged)
        data |= {"warehouse": warehouse, "lines_locked": locking[0] if locking else None}
        first_of_each = {remark.field: remark for remark in reversed(found)}
        return Row(str(sale.id), data, sale.id.ids, remarks=tuple(reversed(first_of_each.values())))

    def _in_units(self, rows: Sequence[Native], types: Mapping[str, str]) -> list[Native]:
        typed = ((row, types.get(lines.article_of(row), "")) for row in rows if lines.is_line(row))
        return [
            lines.in_units(row, kind) | {"vat_rate": self.tables.rate(row.get("cod_iva"))}
            for row, kind in typed
            if kind not in lines.TEXT_TYPES
        ]

    def _line(self, line: Native, sale: Sale, types: Mapping[str, str]) -> Native:
        """On a document that syncd wrote, every other row is a product that it was given."""
        code, price = lines.article_of(line), line["prezzo"]
        charge = next((name for name, article in self._settings.charge_articles.items() if article == code), None)
        if not charge and types.get(code) in _FEE_TYPES and not sale.data.get("marker"):
            charge = "fee"
        if sale.includes_vat and is_computable([line]):
            price = without_vat(price, line["vat_rate"])
        return line | {"net_price": price, "charge": charge}

    def _bill(self, id: DocumentId, header: Native, rows: Sequence[Native]) -> Formula:
        rate = self._settings.shipping_vat_rate
        formula = Formula(id.key.sigla in WITH_VAT, 0, "shared" if rate is None else rate)
        return replace(formula, charge=charge_of(header, rows, formula))

    def _money(
        self, sale: Sale, merged: list[Native], types: Mapping[str, str], own: Mapping[DocumentId, Totals]
    ) -> Native:
        if not is_computable(merged):
            return dict.fromkeys(CONTENT) | {"lines": merged}
        formula = self._bill(sale.id, sale.charged, merged)
        if sale.delivered and (shown := next(self._shown_by_documents(sale, types, own), None)):
            formula = replace(formula, charge_vat=shown.charge_vat)
            formula = replace(formula, charge=charge_of(sale.charged, merged, formula))
        totals = _totals(sale, merged, formula, own)
        formula = formula.explaining(merged, totals) or formula
        charges = charges_on(sale.charged, merged, formula)
        return charges | {"lines": merged, "total": totals.net, "gross": totals.gross}

    def _shown_by_documents(
        self, sale: Sale, types: Mapping[str, str], own: Mapping[DocumentId, Totals]
    ) -> Iterator[Formula]:
        """An order in parts has no total of its own, but the part that bears its shipping shows how that is taxed."""
        for document in sale.documents:
            rows = list(filter(lines.is_open, self._in_units(document.rows, types)))
            if document.header.get("val_spese_sped") and document.id in own and rows and is_computable(rows):
                yield from filter(
                    None, [self._bill(document.id, document.header, rows).explaining(rows, own[document.id])]
                )

    def _on_totals(
        self, sale: Sale, merged: list[Native], types: Mapping[str, str], own: Mapping[DocumentId, Totals]
    ) -> Iterator[Remark]:
        """Bank charges and the like on an invoice are no part of its order, so such an invoice is not compared."""
        for document in sale.documents:
            header, typed = document.header, self._in_units(document.rows, types)
            rows = list(filter(lines.is_open, typed))
            if document.id not in own or not rows or any(map(header.get, _EXTRA_CHARGES)):
                continue
            # It is not known whether an order's total counts its cancelled rows, or what has been delivered.
            readings = [(header, rows), (header, typed)]
            if sale.delivered:
                readings += [({}, rows), *([(sale.charged, merged)] if document is sale.entered else [])]
            formulas = (
                (self._bill(document.id, charged, part), part) for charged, part in readings if is_computable(part)
            )
            if any(formula.explaining(part, own[document.id]) for formula, part in formulas):
                continue
            effect = self.tables.effect_of_terms(header.get("id_pagamento"))
            if effect != "charges" or document is sale.entered:
                ours = self._bill(document.id, header, rows).totals(rows)
                yield _remark_on_total(document, ours, own[document.id], effect)

    def _on_header(
        self, resource: Resource, sale: Sale, merged: list[Native], own: Mapping[DocumentId, Totals]
    ) -> Iterator[Remark]:
        yield from _remarks_on_currency(sale.data, self._settings.currency_id)
        yield from _remarks_on_extra_charges(sale.entered.header if sale.entered else {})
        value, letter = sale.charged.get("val_spese_sped"), text_of(sale.charged, "tp_spese_sped")
        if value and is_percentage(sale.charged) and not any(document.id in own for document in sale.documents):
            cause = f'its shipping of {value} is not an amount (tp_spese_sped "{letter}"), and Mexal gives no total'
            yield Remark("tp_spese_sped", f"{cause} to check it by. Retype it as an amount, {_BY_HAND}")
        charged = next((lines.article_of(line) for line in merged if line["charge"]), value and "val_spese_sped")
        if sale.id.key.sigla == "NC" and charged and resource.fields.isdisjoint((*CHARGES, *RATES)):
            cause = f"it credits shipping or an expense ({charged}), and a return holds only goods"
            yield Remark("val_spese_sped", f"{cause}. Credit that on a note of its own, {_BY_HAND}")

    def _warehouse(self, sale: Sale, waiting: list[Native], gone: list[Native]) -> tuple[str | None, list[Remark]]:
        """A row's own warehouse comes before the header's."""
        goods = [row for row in waiting if row["has_stock"]] or [row for row in gone if row["has_stock"]][:1]
        header = sale.data.get("id_magazzino")
        ids = sorted({row.get("id_mag_riga") or row.get("id_mag_da_riga") or header or 0 for row in goods}) or [header]
        names = {id: self._name_of(id) if id else MAIN for id in ids}
        name = "id_magazzino" if ids == [header] else "id_mag_riga" if sale.id.key.sigla != "NC" else "id_mag_da_riga"
        if goods and (unnamed := [id for id in ids if names[id] is None]):
            cause = f"it is for warehouse {unnamed[0]} ({name}), which is not among `warehouses`. Name it there."
            return None, [Remark(name, cause)]
        if len(set(names.values())) > 1:
            cause = f"its rows are for the warehouses {' and '.join(map(str, ids))} ({name}). Split it, {_BY_HAND}"
            return None, [Remark(name, cause)]
        return (None if names[ids[0]] == MAIN else names[ids[0]]), []

    def _name_of(self, warehouse: Decimal | int) -> str | None:
        """Of the names that include it, the one that includes least else."""
        names = [
            (len(ids), name != MAIN, name) for name, ids in self._settings.warehouse_ids.items() if warehouse in ids
        ]
        return min(names)[2] if names else None


def _totals(sale: Sale, merged: list[Native], formula: Formula, own: Mapping[DocumentId, Totals]) -> Totals:
    """Mexal's own. Each delivery is rounded by itself, so an order keeps the totals that it had before the first."""
    whole = sale.documents[0].id if len(sale.documents) == 1 and len(sale.delivered) == len(sale.movements) else None
    stated = own.get(whole) if whole else None
    has_cancelled_rows = sale.entered and any(row.get("tipo_stato_riga") == "N" for row in sale.entered.rows)
    if stated and has_cancelled_rows and not formula.explaining(merged, stated):
        stated = None  # Mexal may count them or not, and a cancelled order keeps its lines
    if sale.remembered is None and not sale.data.get("marker"):
        released = replace(formula, rounding=Rounding.ONCE).totals(merged)
        if not stated or stated.distance(released) <= rounding_limit(merged):
            return released  # a cent's difference would be sent on as an edit of every old order
    basis = [*Formula(formula.includes_vat).totals(merged), formula.charge]
    if not sale.delivered and sale.data.get("status") != "cancelled":
        totals = stated or formula.totals(merged)
        sale.remembered = {"totals": list(totals), "basis": basis}
        return totals
    remembered = sale.remembered or {}
    before = Totals(*remembered["totals"]) if remembered.get("totals") else None
    if before and remembered.get("basis") == basis:
        return before  # even if the rows do not explain it, or a gap from payment terms would vanish with a delivery
    return next(
        (known for known in (before, stated) if known and formula.explaining(merged, known)), formula.totals(merged)
    )


def _remember_terms(sale: Sale, merged: list[Native]) -> None:
    if sale.entered and sale.remembered is not None:
        charged = {name: sale.charged.get(name) for name in ("sigla", *sorted(CHARGE_FIELDS))} if sale.charged else {}
        terms = [[line[name] for name in _TERMS] for line in merged]
        sale.remembered = sale.remembered | {"charged": charged, "terms": terms}
        if not any("lines" in remark.withholds for remark in sale.remarks):
            goods = added_up(*({lines.article_of(line): line["quantita"]} for line in merged))
            own = {*sale.remembered.get("goods", goods), *map(lines.article_of, sale.entered.rows)}  # not a delivery's
            sale.remembered |= {"goods": {article: goods[article] for article in goods.keys() & own}}


def _in_sequence(merged: list[Native], sale: Sale) -> list[Native]:
    """A delivery numbers its rows afresh, and lines that change places would count as an edit."""
    articles = map(lines.article_of, sale.remembered_lines if sale.delivered else [])
    waiting = list(merged)
    known = []
    for code in articles:
        if line := next((line for line in waiting if lines.article_of(line) == code), None):
            known.append(waiting.pop(waiting.index(line)))
    return known + waiting


def _address(header: Native, addresses: Mapping[str, Native]) -> tuple[Native, list[Remark]]:
    id, other = address_id(header), text_of(header, "id_ind_sped").lstrip("0")
    name = "cod_anag_sped" if text_of(header, "cod_anag_sped") else "id_ind_sped"
    address = addresses.get(id, {})
    if id and (not address or (name == "id_ind_sped" and address["cod_conto"] != header.get("cod_conto"))):
        cause = f'its delivery address "{id}" ({name}) is not in indirizzi-spedizione. Choose one of the customer\'s.'
        return dict.fromkeys(ADDRESS), [Remark(name, cause)]
    parts = {part: address.get(part) for part in ADDRESS}
    if other and other != id.lstrip("0"):
        cause = f'it names two delivery addresses, "{id}" (cod_anag_sped) and "{other}" (id_ind_sped). Clear one.'
        return parts, [Remark("id_ind_sped", cause)]
    return parts, []


def _remarks_on_row(row: Native, has_tare: bool) -> Iterator[Remark]:
    """For a row as `lines.in_units` gives it."""
    what = f"the row of {text_of(row, 'codice_articolo')}"
    unit, factor = text_of(row, "tp_um_articolo") or "1", row.get("coeff_conv") or 0
    if unit == "V" and row["has_stock"]:
        yield Remark(
            "tp_um_articolo", f"{what} is for value only (tp_um_articolo V), and moves no goods. Retype it, {_BY_HAND}"
        )
    elif unit not in ("1", "V") and (unit, factor) != ("2", 1):
        cause = f"{what} has {row['quantita']} in a second unit (tp_um_articolo {unit}, coeff_conv {factor})"
        cure = f"and the API does not say which way the factor works. Retype it in the main unit, {_BY_HAND}"
        yield Remark("tp_um_articolo", f"{cause}, {cure}", withholds=CONTENT)
    elif has_tare and factor not in (0, 1):
        cause = f"{what} may be a gross weight with a tare (coeff_conv {factor}). Retype it as a net weight, {_BY_HAND}"
        yield Remark("coeff_conv", cause, withholds=CONTENT)
    if row.get("id_misuraltern"):
        cause = f"{what} is in an alternative measure (id_misuraltern). Retype it in the main unit, {_BY_HAND}"
        yield Remark("id_misuraltern", cause, withholds=CONTENT)
    if _is_set(row.get("cod_taglia")) or _is_set(row.get("qta_taglia")):
        cause = f"{what} has sizes (cod_taglia, qta_taglia), which syncd does not carry"
        yield Remark("cod_taglia", f"{cause}. Use an article for each size, {_BY_HAND}")
    if _is_set(row.get("qta_cauzione")):
        yield Remark(
            "qta_cauzione", f"{what} has returnable packaging (qta_cauzione). Give that a row of its own, {_BY_HAND}"
        )
    if row["quantita"] < 0:
        yield Remark(
            "quantita", f"{what} has a quantita of {row['quantita']}. Put a return on a credit note, {_BY_HAND}"
        )
    for name, text in row["unread_discounts"].items():
        is_gift = text.isdecimal() and 130 <= int(text) <= 139
        meaning = "a gift whose VAT the customer pays" if is_gift else "not a discount that syncd can read"
        yield Remark(name, f'{what} has the {name} "{text}", which is {meaning}. Retype it as a percentage, {_BY_HAND}')
    if not isinstance(row["vat_rate"], Decimal | int):
        code = text_of(row, "cod_iva")
        yield Remark(
            "cod_iva", f'{what} has the cod_iva "{code}", which is no rate and not in esenzioni-iva. Correct it.'
        )


def _remarks_on_lots(rows: Sequence[Native]) -> Iterator[Remark]:
    for row in rows:
        if _is_set(row.get("id_lotto")) or row.get("nr_righe_lotto"):
            what = f"the row of {text_of(row, 'codice_articolo')} names lots (id_lotto)"
            yield Remark("id_lotto", f"{what}, which syncd does not carry. Leave the lots to the delivery, {_BY_HAND}")


def _remarks_on_extra_charges(header: Native) -> Iterator[Remark]:
    for name, meaning in _EXTRA_CHARGES.items():
        if value := header.get(name):
            yield Remark(name, f"it has {meaning} of {value} ({name}). Put that on a row, {_BY_HAND}")


def _remarks_on_currency(header: Native, currency_id: int) -> Iterator[Remark]:
    if (currency := header.get("id_valuta")) and currency != currency_id:
        cause = f"it is in currency {currency} (id_valuta), and `currency_id` is {currency_id}"
        yield Remark("id_valuta", f"{cause}. Retype it in that currency, {_BY_HAND}")


def _remark_on_total(document: Document, ours: Totals, own: Totals, effect_of_terms: str | None) -> Remark:
    cause = (
        f"the rows of {document.id.key.label} come to {ours.gross:.2f} ({ours.net:.2f} net), but Mexal's total "
        f"(tot_documento) is {own.gross:.2f} ({own.net:.2f} net)"
    )
    if effect_of_terms:
        terms = f"its payment terms (id_pagamento {document.header.get('id_pagamento')}) have {effect_of_terms}"
        return Remark(
            "id_pagamento", f"{cause}: {terms}. Choose other terms and put the difference on a row, {_BY_HAND}"
        )
    return Remark(TOTAL, f"{cause}. Put the difference on a row, {_BY_HAND}")


def _is_set(value: object) -> bool:
    return any(map(_is_set, value.values())) if isinstance(value, dict) else bool(value)
