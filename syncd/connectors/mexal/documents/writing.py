"""Creates and revises orders and credit notes: turns what the engine asks into a header and rows, and sends them."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from typing import ClassVar, NamedTuple

from syncd.connectors.mexal.api.company import with_vat
from syncd.connectors.mexal.api.errors import UnopenedYear, nothing_stored
from syncd.connectors.mexal.api.handlers import send_each
from syncd.connectors.mexal.api.values import DAY, key_of, plain_record, text_of, wire_number, wire_text, year_of
from syncd.connectors.mexal.catalogue.products import ARTICLES, article_code
from syncd.connectors.mexal.documents import lines, terms
from syncd.connectors.mexal.documents.parts import (
    ORDERS,
    DocumentId,
    Key,
    as_columns,
    join_note,
    marker_of,
    rows_of,
    split_note,
)
from syncd.connectors.mexal.documents.pricing import Balancer, Priced, Pricing, Rates, Target
from syncd.connectors.mexal.documents.reading import KnownOrder, OrderReader
from syncd.connectors.mexal.documents.rows import DERIVED, VIRTUAL
from syncd.connectors.mexal.documents.totals import (
    CENT,
    CHARGES,
    RATES,
    WITH_VAT,
    Formula,
    Number,
    Totals,
    amount,
    cents,
    header_for,
    is_computable,
    rounding_limit,
)
from syncd.connectors.mexal.parties.addresses import ADDRESS, Addresses, is_redirected
from syncd.model.entities import MAIN
from syncd.model.errors import BadReply, Rejected, SyncdError, UnfitValue
from syncd.model.outcomes import Done, Outcome, Outdated, Refused, Unsent
from syncd.model.rows import Native, Row, Write

_UNOPENED_YEAR_SECONDS = 600
_QUOTED = (
    "sigla",
    "serie",
    "cod_conto",
    "data_documento",
    "id_magazzino",
    "id_valuta",
    "id_pagamento",
    "codice_agente",
)
_GOODS_HAVE_LEFT = (
    "goods have already been delivered to the old address, so it can no longer change. Tell the carrier, correct what "
    "is still open in the ERP, and then run `syncd retry`."
)

_TOTALS = ("gross", "total")
_ACCOUNT = ("codice", "assog_iva", "indirizzo", "cap", "localita", *terms.ACCOUNT_FIELDS)

# Mexal's totals for a document with these charges in the header and these lines.
Quote = Callable[[Native, list[Native]], Totals | None]


class _Money(NamedTuple):
    header: Native  # its charge, if that is to change
    lines: list[Native]  # spelt as they will read back
    missed_by: Decimal | None  # what is left over from what was charged. None if it is more than a rounding away
    own: Totals | None  # what Mexal says that the whole comes to


class OrderWrites:
    """Serves one batch."""

    path: ClassVar[str] = ORDERS

    def __init__(self, reader: OrderReader, writes: Sequence[Write]) -> None:
        self._session = reader.session
        self._reader = reader
        self._writes = writes
        self._settings = reader.session.settings
        self._drafts = _Drafts(reader, writes)
        self._created: dict[DocumentId, KnownOrder] = {}
        self._repriced: dict[DocumentId, Totals | None] = {}  # no read gives the total of an order in parts

    def numbering(self) -> Native:
        return {"sigla": "OC", "serie": self._settings.order_series, "numero": 0}

    def new_row(self, line: Native) -> Native:
        return lines.added(line)

    def signed(self, header: Native, row: Native) -> Native:
        """A row as it is posted. All sums are worked out on positive quantities."""
        return row

    def send(self) -> list[Outcome]:
        outcomes = send_each(self._writes, self._send)
        with suppress(SyncdError):  # the outcomes matter more, and the next poll enters these orders too
            history = self._reader.history()
            for id, entry in self._created.items():
                history.enter(id, entry)
            for id, own in self._repriced.items():
                history.keep(id, (history.remembered(id) or {}) | {"totals": list(own or ()), "basis": None})
            history.save()
        return [Unsent(o.cause, _UNOPENED_YEAR_SECONDS) if isinstance(o, _Postponed) else o for o in outcomes]

    def _send(self, write: Write) -> Outcome:
        try:
            return self._store(write)
        except UnopenedYear as unopened:
            return _Postponed(str(unopened))
        except Rejected as refusal:
            if not self._drafts.falls_back_to_cents(refusal):
                raise
        return self._store(write)

    def _store(self, write: Write) -> Outcome:
        return self._update(write.data, write.current) if write.current else self._create(write)

    def _create(self, write: Write) -> Outcome:
        if self.path == ORDERS and self._drafts.is_for_consumer(write.data):
            write = replace(write, data={"sigla": self._settings.consumer_orders} | write.data)
        given = self._drafts.header(write.data, {}) | {"data_documento": self._date(write.data)}
        header = self.numbering() | _filled(given)
        money = self._drafts.money(write.data, {}, partial(self._quote, header))
        if money.missed_by and header["sigla"] == "OC":
            # No net amount at 22% comes to 10.06: 8.24 gives 10.05, and 8.25 gives 10.07. An OX holds the gross itself.
            gross_header = header | {"sigla": "OX"}
            gross = self._drafts.money(write.data | {"sigla": "OX"}, {}, partial(self._quote, gross_header))
            if gross.missed_by == 0:
                with suppress(Rejected):  # the company may not use that type
                    return self._post(write, gross_header, gross)
        return self._post(write, header, money)

    def _post(self, write: Write, header: Native, money: _Money) -> Done:
        rows = [self.signed(header, self.new_row(line)) for line in money.lines]
        rows = lines.with_texts(rows, str(write.data.get("choices") or ""))
        header = header | _filled(money.header | self._drafts.address(write.data, {}))
        marker = marker_of(write)
        header["nota"] = join_note(marker, text_of(write.data, "nota"), self._settings.note_length) or None
        year = year_of(header["data_documento"])
        body = self._reader.layout.encode(header) | as_columns(rows, self._reader.layout.scalar)
        key = Key.parse(self._session.post(self.path, body, year))
        if not key or not key.numero:
            raise BadReply("the reply does not give the new document's number. Check that no proxy drops `Location`.")
        id = DocumentId(key, year)
        if self.path == ORDERS:
            self._created[id] = KnownOrder.of(header)
        return Done(str(id), id.ids)

    def _update(self, data: Native, current: Row) -> Outcome:
        id, left = DocumentId.of(current.data), tuple[str, ...]()
        if current.data["status"] == "cancelled" and data.get("status") == "new":
            return self._reopen(id, current, left=tuple(name for name in data if name != "status"))
        if current.data["status"] in ("partly_shipped", "delivered"):
            if is_redirected(data, current.data, self._drafts.account_of(current.data)):
                left = tuple(name for name in data if name in ADDRESS)
            data = {name: value for name, value in data.items() if name not in ADDRESS}
        header = self._drafts.header(data, current.data)
        new_lines = self._drafts.changes_money(data, current.data)
        cancel = data.get("status") == "cancelled" and current.data["status"] != "cancelled"
        if not (header or cancel or new_lines or data.keys() & ADDRESS.keys()):
            return Refused(_GOODS_HAVE_LEFT) if left else Done(current.id, current.ids)
        if obstacle := _obstacle(current.data, cancel, new_lines):
            return Refused(obstacle)
        if "data_documento" in header and year_of(self._date(header)) != id.year:
            return Refused(f"an order of {id.year} cannot move to another year. Cancel it and enter a new one.")
        document = self._unchanged(id, current)
        if document is None:
            return Outdated()
        if "nota" in header:
            header["nota"] = join_note(split_note(document)[0], text_of(header, "nota"), self._settings.note_length)
        money = None
        if new_lines and not cancel:
            money = self._drafts.money(data, current.data, partial(self._quote, document | header))
            header |= money.header
        rows = _declared(document, current, money.lines if money else None, cancel)
        if "id_magazzino" in header:  # a row has a warehouse of its own
            rows = [row | {"id_mag_riga": header["id_magazzino"]} if lines.is_line(row) else row for row in rows]
        header |= self._drafts.address(data, current.data)
        identity = id.key._asdict() | {"data_ult_mod": document.get("data_ult_mod")}
        body = self._reader.layout.encode({"cod_conto": document.get("cod_conto")} | header | identity, document)
        body |= as_columns(rows, self._reader.layout.scalar)
        try:
            self._session.put(f"{ORDERS}/{id.key}", body, id.year)
        except Rejected:
            if self._unchanged(id, current) is None:
                return Outdated()
            raise
        if money and current.data["status"] == "partly_shipped":
            self._repriced[id] = money.own
        return Done(current.id, current.ids, left)

    def _reopen(self, id: DocumentId, current: Row, left: tuple[str, ...]) -> Outcome:
        """Other changes follow in a write of their own, against the lines as they are once it is open."""
        if (document := self._unchanged(id, current)) is None:
            return Outdated()
        header = id.key._asdict() | {name: document.get(name) for name in ("cod_conto", "data_ult_mod")}
        rows = as_columns(lines.reopened(rows_of(document, lines.ROW_FIELDS)), self._reader.layout.scalar)
        try:
            self._session.put(f"{ORDERS}/{id.key}", self._reader.layout.encode(header) | rows, id.year)
        except Rejected as refusal:
            if self._unchanged(id, current) is None:
                return Outdated()
            return Refused(f"the cancelled order cannot be reopened ({refusal}). Set its rows back to E in the ERP.")
        return Done(current.id, current.ids, left)

    def _quote(self, header: Native, charges: Native, wanted: list[Native]) -> Totals | None:
        """Asks about an unsaved document, which for a partly delivered order has all its lines."""
        layout = self._reader.layout
        given = _filled({name: header.get(name) or None for name in _QUOTED} | charges) | {"numero": 0}
        body = layout.encode(given) | as_columns(map(self.new_row, wanted), layout.scalar)
        return self._reader.own_totals.of_draft(body, year_of(self._date(header)))

    def _unchanged(self, id: DocumentId, current: Row) -> Native | None:
        """The whole document, if it is still as `current` shows it."""
        with nothing_stored():
            document = self._reader.whole(id)
        if document is None or document.get("data_ult_mod") != current.data["data_ult_mod"]:
            return None
        before = [] if current.data["status"] == "cancelled" else current.data["lines"]
        texts = current.data["text_articles"]
        rows = [row for row in rows_of(document, lines.ROW_FIELDS) if lines.article_of(row) not in texts]
        return document if lines.still_open(before, rows) else None

    def _date(self, data: Native) -> str:
        day = wire_text("data_documento", data.get("data_documento") or self._session.now.strftime(DAY))
        if not year_of(day):
            raise UnfitValue(f'"{day}" is not a date. Give its line in the mapping `format: "{DAY}"`.')
        return day


@dataclass(frozen=True)
class _Postponed(Refused):
    """Stands in for Unsent while the batch runs, because that would stop the other orders too."""


class _Drafts:
    """Serves one batch. In its methods `data` is what is to change, and `current` is empty for a create."""

    def __init__(self, reader: OrderReader, writes: Sequence[Write]) -> None:
        self._settings = reader.session.settings
        self._tables = reader.row_builder.tables
        after = [(write.current.data if write.current else {}) | write.data for write in writes]
        codes = {article_code(line.get("codice_articolo")) for data in after for line in data.get("lines") or ()}
        codes.update(self._settings.charge_articles.values())
        with nothing_stored():
            articles = reader.search.having(ARTICLES, ("codice", "alq_iva"), "codice", codes - {""})
            accounts = reader.search.having("clienti", _ACCOUNT, "codice", set(map(_customer, after)) - {""})
            self._places = reader.company.price_decimals
            self._are_places_known = bool(reader.company.parameters)
        self._codes = {key_of(article, "codice"): text_of(article, "alq_iva") for article in articles}
        self._accounts = {key_of(account, "codice"): account for account in accounts}
        self._addresses = Addresses(
            reader.session, reader.search, {_customer(d) for d in after if any(map(d.get, ADDRESS))}
        )

    def header(self, data: Native, current: Native) -> Native:
        header = {name: value for name, value in data.items() if name not in VIRTUAL}
        header |= terms.header_terms(data, current, self.account_of(current | data), self._settings)
        if "warehouse" in data or not (current or header.get("id_magazzino")):
            header["id_magazzino"] = self._warehouse(text_of(data, "warehouse") or MAIN)
        if not current:  # or else the customer's own currency may apply
            header["id_valuta"] = header.get("id_valuta") or self._settings.currency_id
        return header

    def address(self, data: Native, current: Native) -> Native:
        """Makes the address if need be, so it comes after all that may refuse the document."""
        if not (data.keys() & ADDRESS.keys() or ("cod_conto" in data and current.get("cod_anag_sped"))):
            return {}
        header = {"cod_anag_sped": self._addresses.id_for(_customer(current | data), current | data)}
        return header | ({"id_ind_sped": None} if current.get("id_ind_sped") else {})

    def falls_back_to_cents(self, refusal: Rejected) -> bool:
        """A build without parameters shows only by a refusal that its company keeps fewer decimals in prices."""
        if self._are_places_known or not re.search("decimal|prezz", str(refusal), re.IGNORECASE):
            return False
        self._places = 2
        return True

    def account_of(self, order: Native) -> Native:
        return self._accounts.get(_customer(order), {})

    def is_for_consumer(self, order: Native) -> bool:
        return terms.is_consumer(self.account_of(order))

    def changes_money(self, data: Native, current: Native) -> bool:
        """Once goods have left, a total or a rate that comes alone only describes what was charged."""
        if not data.keys().isdisjoint(("lines", *CHARGES)):
            return True
        retaxed = (_is_retaxed(name, rate, data, current) for name, rate in zip(CHARGES, RATES, strict=True))
        return current.get("status") == "new" and (any(retaxed) or not data.keys().isdisjoint(_TOTALS))

    def money(self, data: Native, current: Native, quote: Quote) -> _Money:
        after, before = current | data, current.get("lines") or []
        if not after.get("lines"):
            raise UnfitValue("a document needs at least one line. Add one, or cancel it.")
        goods = [self._row(line, after, before) for line in after["lines"] if not line.get("charge")]
        delivered = {at for at, row in enumerate(goods) if _delivered_terms(row, before)}
        charges = {name: net for name in CHARGES if (net := wire_number(name, after.get(name)))}
        held = {name: cents(value) for name, value in (current.get("header_charges") or {}).items() if value}
        recharged = any(abs(Decimal(current.get(name) or 0) - charges.get(name, 0)) >= CENT for name in CHARGES)
        has_gone = current.get("status") == "partly_shipped" and not recharged
        articles = {n: code for n, code in self._settings.charge_articles.items() if not (has_gone and n in held)}
        gone = {line["charge"] for line in before if line["delivered"]}
        on_rows = [name for name in charges if name in articles]
        delivered |= {len(goods) + at for at, name in enumerate(on_rows) if name in gone}

        def charge_row(name: str, rate: Number | None) -> Native | None:
            if name not in articles:
                return None
            line = {"codice_articolo": articles[name], "quantita": 1, "net_price": charges[name], "vat_rate": rate}
            row = self._row(line | {"charge": name}, after, before)
            return row | _delivered_terms(row, before)

        fixed_rate = self._settings.shipping_vat_rate
        pricing = Pricing(
            [row | _delivered_terms(row, before) for row in goods],
            charges,
            charge_row,
            Formula(after.get("sigla") in WITH_VAT, 0, "shared" if fixed_rate is None else fixed_rate),
            Balancer(self._places, delivered),
            held if has_gone else None,
        )
        priced, missed_by = self._priced(pricing, data, current, quote)
        header = {} if priced.header == held else header_for(priced.header, current)
        if header and current.get("charge_has_gone"):
            raise UnfitValue(
                "its shipping has already been charged with a delivery, so it can no longer change. Restore it, or "
                "settle the difference in the ERP."
            )
        return _Money(header, _plain(priced.rows), missed_by, priced.own)

    def _priced(self, pricing: Pricing, data: Native, current: Native, quote: Quote) -> tuple[Priced, Decimal | None]:
        usual = [row for name in pricing.charges if (row := pricing.charge_row(name, None))]
        if unknown := [row for row in pricing.goods + usual if not is_computable([row])]:
            code, article = unknown[0]["cod_iva"], unknown[0]["codice_articolo"]
            raise UnfitValue(f'the line of {article} has the VAT code "{code}", which the company lacks. Correct it.')
        charged = current if data.keys().isdisjoint(_TOTALS) else data
        totals = {name: cents(wire_number(name, charged[name])) for name in _TOTALS if charged.get(name) is not None}
        targets = [Target("gross" if name == "gross" else "net", value) for name, value in totals.items()]
        stated: Rates = {
            name: None if data.get(rate) is None else wire_number(rate, data[rate])
            for name, rate in zip(CHARGES, RATES, strict=True)
        }
        candidates = self._likely_rates(pricing, current | data)
        rates = pricing.inferred(stated, candidates, next((t for t in targets if t.name == "gross"), None))
        return pricing.priced(rates, targets, lambda trial: quote(header_for(trial.header, {}), _plain(trial.rows)))

    def _likely_rates(self, pricing: Pricing, order: Native) -> list[Number]:
        """What a charge may have borne. A row can bear none only where there is an exemption code for it."""
        rates = [self._tables.rate(self._settings.vat_rate), *(row["vat_rate"] for row in pricing.goods)]
        on_rows = self._settings.charge_articles.keys() & pricing.charges.keys()
        has_code = self._settings.vat_exemption or self._code_abroad(order)
        can_be_exempt = has_code or self._tables.rate(self._own_code(order)) == 0 or not on_rows
        rates += [0] if on_rows else [0, order.get("header_vat_rate")]
        return list(dict.fromkeys(r for r in rates if isinstance(r, Decimal | int) and (r or can_be_exempt)))

    def _row(self, line: Native, order: Native, before: Sequence[Native]) -> Native:
        code = article_code(line.get("codice_articolo"))
        row = line | {"codice_articolo": code, "quantita": wire_number("quantita", line.get("quantita"))}
        price = wire_number("the price", line["net_price"] if "net_price" in line else line.get("prezzo"))
        row["cod_iva"] = self._vat_code(row, price, order, before)
        row["vat_rate"] = self._tables.rate(row["cod_iva"])
        if "net_price" in line and order.get("sigla") in WITH_VAT:
            price = with_vat(price, row["vat_rate"])
            price = cents(price) if abs(Decimal(price) - cents(price)) < CENT / 100 else price  # 9.98997 was 9.99
        discount = _percentage(line.get("sconto"))
        if discount < 0:  # a minus would be an amount off, and no spelling of a surcharge is known
            price, discount = wire_number("the price", Decimal(price) * (100 - discount) / 100), 0
        if "net_price" in line or "prezzo" in line:
            row["prezzo"] = price
        return row | {"sconto": discount} if "sconto" in line else row

    def _vat_code(self, row: Native, price: Number, order: Native, before: Sequence[Native]) -> str:
        """Among codes for one rate, the order's own comes first, then the customer's, article's and country's."""
        code = row["codice_articolo"]
        used = [other["cod_iva"] for other in before if text_of(other, "codice_articolo") == code.strip()]
        if not used and code not in self._codes:
            raise UnfitValue(f'there is no article "{code}". Create it, or correct the line.')
        usual = [*filter(None, [*used, self._own_code(order), self._codes.get(code)]), self._settings.vat_rate]
        is_unrated = row.get("vat_rate") is None or not (price or row["vat_rate"])  # a shop gives a free line no rate
        if row.get("cod_iva") or is_unrated:
            return str(plain_record({"cod_iva": wire_text("cod_iva", row.get("cod_iva") or usual[0])})["cod_iva"])
        return self._tables.code(row["vat_rate"], *usual, self._code_abroad(order))

    def _code_abroad(self, order: Native) -> str | None:
        return terms.exemption_abroad(order, self.account_of(order), self._settings)

    def _own_code(self, order: Native) -> str:
        return text_of(self.account_of(order), "assog_iva")

    def _warehouse(self, name: str) -> int:
        if name not in self._settings.warehouse_ids:
            raise UnfitValue(f'the warehouse "{name}" is not among this system\'s `warehouses`. Add it there.')
        return self._settings.warehouse_ids[name][0]


def _filled(header: Native) -> Native:
    return {name: value for name, value in header.items() if value not in (None, "")}


def _declared(document: Native, current: Row, wanted: list[Native] | None, cancel: bool) -> list[Native]:
    rows = rows_of(document, document)
    if cancel:
        return lines.cancelled(rows)
    if wanted is not None:
        return lines.revised(rows, current.data["lines"], wanted, current.data["text_articles"])
    return [lines.kept(row) for row in rows]


def _obstacle(order: Native, cancel: bool, new_lines: bool) -> str | None:
    status = order["status"]
    if status == "delivered":
        return "the order has been delivered and can no longer change. Issue a credit note, or enter a new order."
    if status == "partly_shipped" and cancel:
        return "part of the order has been delivered. Cancel its open rows in the ERP, and issue a credit note."
    if status == "cancelled" and new_lines:
        return "the order has been cancelled, so its lines can no longer change. Enter a new order."
    if new_lines and not cancel and order["lines_locked"]:
        return (
            f"its rows in the ERP have terms that syncd cannot keep ({order['lines_locked']}). Change the lines there."
        )
    return None


def _customer(data: Native) -> str:
    return wire_text("cod_conto", data.get("cod_conto"))


def _plain(rows: Sequence[Native]) -> list[Native]:
    return [{name: value for name, value in row.items() if name not in DERIVED} for row in rows]


def _percentage(discount: object) -> Number:
    """Text is as Mexal spells it, such as "50+10"."""
    percent = plain_record({"sconto": discount})["sconto"] or 0
    if not isinstance(percent, Decimal | int) or percent > 100:
        raise UnfitValue(f'a discount is a percentage up to 100, and not "{discount}". Correct the line.')
    return percent


def _is_retaxed(name: str, rate: str, data: Native, current: Native) -> bool:
    if data.get(rate) is None or not current.get(name):
        return False
    borne = current.get("header_vat_rate") if current.get(rate) is None else current[rate]
    return bool(abs(current[name] * (wire_number(rate, data[rate]) - (borne or 0))) >= 100 * CENT)


def _delivered_terms(row: Native, before: Sequence[Native]) -> Native:
    """A line that was rounded or converted, and has gone out since, is still the same line."""
    gone = [line for line in before if line["delivered"] and line["codice_articolo"] == row["codice_articolo"]]
    if not gone or not is_computable([row, *gone]):
        return {}
    gaps = [abs(amount(line) - amount(row | {"quantita": line["quantita"]})) for line in gone]
    closest = gone[gaps.index(min(gaps))]
    is_same = min(gaps) <= max(rounding_limit(before), abs(closest["quantita"]) * CENT / 2)
    return {name: closest[name] for name in ("prezzo", "sconto")} if is_same else {}
