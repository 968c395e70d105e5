"""The fields of a document that syncd cannot carry, and what a person is told when one is set. No I/O."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from syncd.connectors.mexal.documents import Document
from syncd.connectors.mexal.totals import Totals
from syncd.connectors.mexal.values import text_of
from syncd.model.rows import TOTAL, Native, Remark

CONTENT = ("lines", "total", "gross", "shipping", "shipping_vat_rate", "fee", "fee_vat_rate")
EXTRA_CHARGES = {"spese_banca": "bank charges", "spese_bolli": "stamp duty", "abbuono": "an allowance"}
BY_HAND = "or enter the document in the other system by hand."


def on_row(row: Native, has_tare: bool) -> Iterator[Remark]:
    """For a row as `lines.in_units` gives it."""
    what = f"the row of {text_of(row, 'codice_articolo')}"
    unit, factor = text_of(row, "tp_um_articolo") or "1", row.get("coeff_conv") or 0
    if unit == "V" and row["has_stock"]:
        yield Remark(
            "tp_um_articolo", f"{what} is for value only (tp_um_articolo V), and moves no goods. Retype it, {BY_HAND}"
        )
    elif unit not in ("1", "V") and (unit, factor) != ("2", 1):
        cause = f"{what} has {row['quantita']} in a second unit (tp_um_articolo {unit}, coeff_conv {factor})"
        cure = f"and the API does not say which way the factor works. Retype it in the main unit, {BY_HAND}"
        yield Remark("tp_um_articolo", f"{cause}, {cure}", withholds=CONTENT)
    elif has_tare and factor not in (0, 1):
        cause = f"{what} may be a gross weight with a tare (coeff_conv {factor}). Retype it as a net weight, {BY_HAND}"
        yield Remark("coeff_conv", cause, withholds=CONTENT)
    if row.get("id_misuraltern"):
        cause = f"{what} is in an alternative measure (id_misuraltern). Retype it in the main unit, {BY_HAND}"
        yield Remark("id_misuraltern", cause, withholds=CONTENT)
    if _is_set(row.get("cod_taglia")) or _is_set(row.get("qta_taglia")):
        cause = f"{what} has sizes (cod_taglia, qta_taglia), which syncd does not carry"
        yield Remark("cod_taglia", f"{cause}. Use an article for each size, {BY_HAND}")
    if _is_set(row.get("qta_cauzione")):
        yield Remark(
            "qta_cauzione", f"{what} has returnable packaging (qta_cauzione). Give that a row of its own, {BY_HAND}"
        )
    if row["quantita"] < 0:
        yield Remark(
            "quantita", f"{what} has a quantita of {row['quantita']}. Put a return on a credit note, {BY_HAND}"
        )
    for name, text in row["unread_discounts"].items():
        is_gift = text.isdecimal() and 130 <= int(text) <= 139
        meaning = "a gift whose VAT the customer pays" if is_gift else "not a discount that syncd can read"
        yield Remark(name, f'{what} has the {name} "{text}", which is {meaning}. Retype it as a percentage, {BY_HAND}')
    if not isinstance(row["vat_rate"], Decimal | int):
        code = text_of(row, "cod_iva")
        yield Remark(
            "cod_iva", f'{what} has the cod_iva "{code}", which is no rate and not in esenzioni-iva. Correct it.'
        )


def on_lots(rows: Sequence[Native]) -> Iterator[Remark]:
    for row in rows:
        if _is_set(row.get("id_lotto")) or row.get("nr_righe_lotto"):
            what = f"the row of {text_of(row, 'codice_articolo')} names lots (id_lotto)"
            yield Remark("id_lotto", f"{what}, which syncd does not carry. Leave the lots to the delivery, {BY_HAND}")


def on_extra_charges(header: Native) -> Iterator[Remark]:
    for name, meaning in EXTRA_CHARGES.items():
        if value := header.get(name):
            yield Remark(name, f"it has {meaning} of {value} ({name}). Put that on a row, {BY_HAND}")


def on_currency(header: Native, currency_id: int) -> Iterator[Remark]:
    if (currency := header.get("id_valuta")) and currency != currency_id:
        cause = f"it is in currency {currency} (id_valuta), and `currency_id` is {currency_id}"
        yield Remark("id_valuta", f"{cause}. Retype it in that currency, {BY_HAND}")


def on_total(document: Document, ours: Totals, own: Totals, effect_of_terms: str | None) -> Remark:
    cause = (
        f"the rows of {document.id.key.label} come to {ours.gross:.2f} ({ours.net:.2f} net), but Mexal's total "
        f"(tot_documento) is {own.gross:.2f} ({own.net:.2f} net)"
    )
    if effect_of_terms:
        terms = f"its payment terms (id_pagamento {document.header.get('id_pagamento')}) have {effect_of_terms}"
        return Remark(
            "id_pagamento", f"{cause}: {terms}. Choose other terms and put the difference on a row, {BY_HAND}"
        )
    return Remark(TOTAL, f"{cause}. Put the difference on a row, {BY_HAND}")


def _is_set(value: object) -> bool:
    return any(map(_is_set, value.values())) if isinstance(value, dict) else bool(value)
