"""Turns what the engine asks of an order or a credit note into Mexal's own header fields and lines."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import NamedTuple

from syncd.connectors.mexal.addresses import ADDRESS, Addresses
from syncd.connectors.mexal.articles import ARTICLES, article_code
from syncd.connectors.mexal.balancing import Balancer, Target
from syncd.connectors.mexal.charges import CHARGES, RATES, header_for
from syncd.connectors.mexal.failures import nothing_stored
from syncd.connectors.mexal.order_book import OrderBook
from syncd.connectors.mexal.presentation import DERIVED, VIRTUAL
from syncd.connectors.mexal.pricing import Priced, Pricing, Rates
from syncd.connectors.mexal.tariffs import with_vat
from syncd.connectors.mexal.totals import (
    CENT,
    WITH_VAT,
    Bill,
    Number,
    Totals,
    amount,
    cents,
    is_computable,
    rounding_limit,
)
from syncd.connectors.mexal.values import key_of, plain_record, text_of, wire_number, wire_text
from syncd.model.entities import MAIN
from syncd.model.errors import Rejected, UnfitValue
from syncd.model.rows import Native, Write

_TOTALS = ("gross", "total")
_ACCOUNT = ("codice", "assog_iva", "indirizzo", "cap", "localita")

# Mexal's totals for a document with these charges in the header and these lines.
Quote = Callable[[Native, list[Native]], Totals | None]


class Money(NamedTuple):
    header: Native  # its charge, if that is to change
    lines: list[Native]  # spelt as they will read back
    missed_by: Decimal | None  # what is left over from what was charged. None if it is more than a rounding away
    own: Totals | None  # what Mexal says that the whole comes to


class Drafts:
    """Serves one batch. In its methods `data` is what is to change, and `current` is empty for a create."""

    def __init__(self, book: OrderBook, writes: Sequence[Write]) -> None:
        self._settings = book.session.settings
        self._tariffs = book.presentation.tariffs
        after = [(write.current.data if write.current else {}) | write.data for write in writes]
        codes = {article_code(line.get("codice_articolo")) for data in after for line in data.get("lines") or ()}
        codes.update(self._settings.charge_articles.values())
        with nothing_stored():
            articles = book.search.having(ARTICLES, ("codice", "alq_iva"), "codice", codes - {""})
            accounts = book.search.having("clienti", _ACCOUNT, "codice", set(map(_customer, after)) - {""})
            self._places = book.company.price_decimals
            self._are_places_known = bool(book.company.parameters)
        self._codes = {key_of(article, "codice"): text_of(article, "alq_iva") for article in articles}
        self._accounts = {key_of(account, "codice"): account for account in accounts}
        self._addresses = Addresses(
            book.session, book.search, {_customer(d) for d in after if any(map(d.get, ADDRESS))}
        )

    def header(self, data: Native, current: Native) -> Native:
        header = {name: value for name, value in data.items() if name not in VIRTUAL}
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

    def changes_money(self, data: Native, current: Native) -> bool:
        """Once goods have left, a total or a rate that comes alone only describes what was charged."""
        if not data.keys().isdisjoint(("lines", *CHARGES)):
            return True
        retaxed = (_is_retaxed(name, rate, data, current) for name, rate in zip(CHARGES, RATES, strict=True))
        return current.get("status") == "new" and (any(retaxed) or not data.keys().isdisjoint(_TOTALS))

    def money(self, data: Native, current: Native, quote: Quote) -> Money:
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
            Bill(after.get("sigla") in WITH_VAT, 0, "shared" if fixed_rate is None else fixed_rate),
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
        return Money(header, _plain(priced.rows), missed_by, priced.own)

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
        rates = [self._tariffs.rate(self._settings.vat_rate), *(row["vat_rate"] for row in pricing.goods)]
        on_rows = self._settings.charge_articles.keys() & pricing.charges.keys()
        can_be_exempt = self._settings.vat_exemption or self._tariffs.rate(self._own_code(order)) == 0 or not on_rows
        rates += [0] if on_rows else [0, order.get("header_vat_rate")]
        return list(dict.fromkeys(r for r in rates if isinstance(r, Decimal | int) and (r or can_be_exempt)))

    def _row(self, line: Native, order: Native, before: Sequence[Native]) -> Native:
        code = article_code(line.get("codice_articolo"))
        row = line | {"codice_articolo": code, "quantita": wire_number("quantita", line.get("quantita"))}
        price = wire_number("the price", line["net_price"] if "net_price" in line else line.get("prezzo"))
        row["cod_iva"] = self._vat_code(row, price, order, before)
        row["vat_rate"] = self._tariffs.rate(row["cod_iva"])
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
        """Among codes for one rate, the order's own comes first, then the customer's, and then the article's."""
        code = row["codice_articolo"]
        used = [other["cod_iva"] for other in before if text_of(other, "codice_articolo") == code.strip()]
        if not used and code not in self._codes:
            raise UnfitValue(f'there is no article "{code}". Create it, or correct the line.')
        usual = [*filter(None, [*used, self._own_code(order), self._codes.get(code)]), self._settings.vat_rate]
        is_unrated = row.get("vat_rate") is None or not (price or row["vat_rate"])  # a shop gives a free line no rate
        if row.get("cod_iva") or is_unrated:
            return str(plain_record({"cod_iva": wire_text("cod_iva", row.get("cod_iva") or usual[0])})["cod_iva"])
        return self._tariffs.code(row["vat_rate"], *usual)

    def _own_code(self, order: Native) -> str:
        return text_of(self.account_of(order), "assog_iva")

    def _warehouse(self, name: str) -> int:
        if name not in self._settings.warehouse_ids:
            raise UnfitValue(f'the warehouse "{name}" is not among this system\'s `warehouses`. Add it there.')
        return self._settings.warehouse_ids[name][0]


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
