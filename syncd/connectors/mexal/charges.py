"""Shipping and fee: a row where a setting names an article, and otherwise the header's one charge. No I/O."""

import re
from decimal import Decimal

from syncd.connectors.mexal.values import text_of, tidy
from syncd.model.rows import Native

CHARGES = ("shipping", "fee")
CHARGE_FIELDS = frozenset({"val_spese_sped", "descr_porto"})
_FEE = re.compile(r"incl\. fee (-?[0-9]+(?:\.[0-9]+)?)", re.IGNORECASE)


def charges_in(header: Native) -> Native:
    charge = header.get("val_spese_sped") or 0
    found = _FEE.fullmatch(text_of(header, "descr_porto"))
    fee = Decimal(found[1]) if found and charge else 0
    return {"shipping": tidy(charge - fee), "fee": tidy(fee)}


def header_for(charges: Native, current: Native) -> Native:
    """The description says how much of the charge is a fee, so that either can change alone."""
    charge, fee = sum(charges.values()), charges.get("fee")
    header = {"val_spese_sped": charge or None, "tp_spese_sped": "V" if charge else None}
    if charge:
        header["tp_porto"] = "D"
    if fee or charges_in(current)["fee"]:
        header["descr_porto"] = f"incl. fee {Decimal(fee):f}" if fee else None
    return header
