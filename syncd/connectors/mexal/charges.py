"""Shipping and fee: a row where a setting names an article, and otherwise the header's one charge. No I/O."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal

from syncd.connectors.mexal.totals import CENT, ITALIAN_RATES, WITH_VAT, Bill, Number, amount, cents
from syncd.connectors.mexal.values import text_of, tidy, wire_number
from syncd.model.rows import Native

CHARGES = ("shipping", "fee")
RATES = tuple(f"{name}_vat_rate" for name in CHARGES)
CHARGE_FIELDS = frozenset({"val_spese_sped", "tp_spese_sped", "descr_porto"})
_FEE = re.compile(r"incl\. fee (-?[0-9]+(?:\.[0-9]+)?)", re.IGNORECASE)


def is_percentage(header: Native) -> bool:
    return text_of(header, "tp_spese_sped") != "V"


def charge_of(header: Native, rows: Sequence[Native], bill: Bill) -> Number:
    """The header's charge as an amount, with VAT if the bill's prices have it. The header may be a delivery's."""
    value: Number = header.get("val_spese_sped") or 0
    if not value or is_percentage(header):
        return cents(sum(map(amount, rows)) * Decimal(value) / 100)
    if _includes_vat(header) == bill.includes_vat:
        return value
    factor = 1 + Decimal(bill.charge_rate(rows)) / 100
    return cents(value * factor if bill.includes_vat else value / factor)


def is_conversion(ordered: Native, delivered: Native) -> bool:
    """Whether a delivery's charge may be the order's with VAT added or taken off, such as 6.10 for 5.00."""
    if is_percentage(ordered) or _includes_vat(ordered) == _includes_vat(delivered):
        return False
    net, gross = (header["val_spese_sped"] for header in sorted((ordered, delivered), key=_includes_vat))
    return bool(net <= gross <= (net + CENT) * (100 + max(ITALIAN_RATES)) / 100)


def charges_on(header: Native, lines: Sequence[Native], bill: Bill) -> Native:
    """Each charge, net, and its VAT rate if it has just one."""
    rate = bill.charge_rate(lines)
    net = Decimal(100) / (100 + rate) if bill.includes_vat else 1
    fee = _fee_in(header) if bill.charge else 0
    in_header = {"shipping": bill.charge - fee, "fee": fee}
    is_blend = bill.charge_vat == "shared" and rate not in {line["vat_rate"] for line in lines}
    data: Native = {"header_charges": in_header, "header_vat_rate": wire_number("the VAT rate", rate)}
    for name in CHARGES:
        rows = [line for line in lines if line["charge"] == name]
        rates = {line["vat_rate"] for line in rows} | ({None if is_blend else rate} if in_header[name] else set())
        total = in_header[name] * net + sum(amount(line | {"prezzo": line["net_price"]}) for line in rows)
        data[name] = wire_number(name, total) or None
        data[f"{name}_vat_rate"] = rates.pop() if total and len(rates) == 1 else None
    return data


def header_for(charges: Mapping[str, Number], current: Native) -> Native:
    """The description says how much of the charge is a fee, so that either can change alone."""
    charge, fee = sum(charges.values()), charges.get("fee")
    header: Native = {"val_spese_sped": charge or None, "tp_spese_sped": "V" if charge else None}
    if charge:
        header["tp_porto"] = "D"
    if fee or _fee_in(current):
        header["descr_porto"] = f"incl. fee {Decimal(fee):f}" if fee else None
    return header


def _includes_vat(header: Native) -> bool:
    return header.get("sigla") in WITH_VAT


def _fee_in(header: Native) -> Number:
    found = _FEE.fullmatch(text_of(header, "descr_porto"))
    return tidy(Decimal(found[1])) if found else 0
