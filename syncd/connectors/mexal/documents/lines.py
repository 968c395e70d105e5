"""An order's lines and status, from its open and delivered rows; and the rows that new lines call for. No I/O."""

import re
import textwrap
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal

from syncd.connectors.mexal.api.company import with_vat, without_vat
from syncd.connectors.mexal.api.values import tidy
from syncd.connectors.mexal.documents.totals import CENT, WITH_VAT, Number, amount, is_computable
from syncd.model.errors import UnfitValue
from syncd.model.rows import Native

LINE_FIELDS = frozenset({"codice_articolo", "quantita", "prezzo", "sconto", "cod_iva"})
ROW_FIELDS = LINE_FIELDS.union(
    ("id_riga", "tp_riga", "tipo_stato_riga", "nr_colli", "sc_merce_doc", "id_mag_riga"),
    ("tp_um_articolo", "coeff_conv", "id_misuraltern", "cod_taglia", "qta_taglia", "id_lotto", "qta_cauzione"),
)
TEXT_TYPES = ("T", "D", "V")  # of articles
_TEXT_WIDTH = 72  # of descr_riga
_AMOUNT_OFF = re.compile(r"- *([0-9]{1,12}(?:[.,][0-9]{1,6})?)")


def article_of(row: Native) -> str:
    return str(row.get("codice_articolo") or "").rstrip()


def quantity_of(row: Native) -> Number:
    """With packs, `quantita` is what one of them holds."""
    packs, quantity = row.get("nr_colli") or 1, row.get("quantita") or 0
    return tidy(quantity * packs if packs > 0 or quantity > 0 else quantity)


def in_units(row: Native, article_type: str) -> Native:
    """The row with its packs multiplied out, and with its own discount and the document's as one percentage."""
    price, left, unread = row.get("prezzo") or 0, Decimal(1), {}
    for name in ("sconto",) if article_type == "S" else ("sconto", "sc_merce_doc"):  # expenses are spared the latter
        discount = row.get(name) or 0
        if name == "sconto" and (off := _AMOUNT_OFF.fullmatch(str(discount))) and price > 0:
            discount = Decimal(off[1].replace(",", ".")) * 100 / price
        if isinstance(discount, Decimal | int) and 0 <= discount <= 100:
            left *= 1 - Decimal(discount) / 100
        else:
            unread[name] = str(row[name])
    terms = {"quantita": quantity_of(row), "prezzo": price, "sconto": tidy(round(100 - left * 100, 12))}
    return row | terms | {"unread_discounts": unread, "has_stock": article_type in ("A", "C", "")}


def is_line(row: Native) -> bool:
    return row.get("tp_riga") == "R"


def is_open(row: Native) -> bool:
    return is_line(row) and row.get("tipo_stato_riga") != "N"


def status_of(rows: Sequence[Native], delivered: bool) -> str:
    if any(map(is_open, rows)):
        return "partly_shipped" if delivered else "new"
    if delivered:
        return "delivered"
    return "cancelled" if any(map(is_line, rows)) else "new"


def as_ordered(moved: Native, includes_vat: bool, ordered: Sequence[Native]) -> Native:
    """A delivered row with a price of the order's own kind, with VAT or without.

    The ERP rounds a price that it converts: 10.00 with VAT becomes 8.20, which is 10.004. So a row that is that close
    to one of `ordered` takes its terms.
    """
    if (moved["sigla"] in WITH_VAT) == includes_vat or not is_computable([moved]):
        return moved
    row = moved | {"prezzo": (with_vat if includes_vat else without_vat)(moved["prezzo"], moved["vat_rate"])}
    for line in sorted(ordered, key=lambda line: abs(line["prezzo"] - row["prezzo"])):
        for_one = abs(amount(row | {"quantita": 1}) - amount(line | {"quantita": 1}))
        if article_of(line) == article_of(row) and abs(line["prezzo"] - row["prezzo"]) < CENT and for_one < 2 * CENT:
            return row | {"prezzo": line["prezzo"], "sconto": line["sconto"]}
    return row


def lines_of(
    rows: Sequence[Native], deliveries: Sequence[Sequence[Native]], fields: Iterable[str], known: Sequence[Native]
) -> list[Native]:
    """Open plus delivered quantities, from rows as `in_units` and `as_ordered` give them.

    A delivery may split a row, say by lot. So two rows on equal terms are one line if they come from one row, or if
    the order had only one such line among those `known` from an earlier read.
    """
    had = Counter(map(_terms, known))
    counts = is_line if status_of(rows, bool(deliveries)) == "cancelled" else is_open
    lines = [_line(row, fields) for row in rows if counts(row)]
    for movement in deliveries:
        unmatched = list(lines)
        for moved in movement:
            row = _line(moved, fields) | {"id": moved.get("id_riga_orig") or moved.get("id_riga") or 0}
            alike = [at for at, line in enumerate(unmatched) if _is_part_of(row, line)]
            filled = [line for line in lines if _is_part_of(row, line)]
            if alike:
                line = unmatched.pop(next((at for at in alike if unmatched[at]["id"] == row["id"]), alike[0]))
            elif filled and (0 < had[_terms(row)] <= len(filled) or filled[-1]["id"] == moved.get("id_riga_orig")):
                line = filled[-1]
            else:
                lines.append(line := row | {"quantita": 0})
            line["quantita"] = tidy(line["quantita"] + row["quantita"])
            line["delivered"] = tidy(line["delivered"] + row["quantita"])
    return [{name: line[name] for name in line if name != "id"} for line in sorted(lines, key=lambda line: line["id"])]


def still_open(lines: Sequence[Native], rows: Sequence[Native]) -> bool:
    """Whether `rows` are what was open when `lines` were read. A stamp misses a delivery within the same second."""
    then = Counter((article_of(line), line["quantita"] - line["delivered"]) for line in lines)
    now = Counter((article_of(row), quantity_of(row)) for row in rows if is_open(row))
    return all(quantity == 0 for _, quantity in (then - now) + (now - then))


def kept(row: Native) -> Native:
    """A row that is declared keeps the fields left out. One that is not declared is deleted."""
    return {"id_riga": row.get("id_riga"), "tp_riga": row.get("tp_riga")}


def added(line: Native) -> Native:
    given = {name: value for name, value in line.items() if value not in (None, "")}
    if not given.get("sconto"):
        given.pop("sconto", None)
    return {"tipo_stato_riga": "E"} | given | {"id_riga": 0, "tp_riga": "R"}


def with_texts(rows: list[Native], choices: str) -> list[Native]:
    """Adds text rows. "2 x MUG: Engraving: Ada" goes under a row of 2 MUG, or else whole at the end."""
    left, result = choices.splitlines(), []
    for row in rows:
        start = f"{tidy(row['quantita'])} x {article_of(row)}: ".upper()
        at = next((at for at, choice in enumerate(left) if choice.upper().startswith(start)), None)
        result += [row, *_text_rows("" if at is None else left.pop(at)[len(start) :])]
    return result + [row for choice in left for row in _text_rows(choice)]


def _text_rows(text: str) -> list[Native]:
    return [{"id_riga": 0, "tp_riga": "D", "descr_riga": part} for part in textwrap.wrap(text, _TEXT_WIDTH)]


def cancelled(rows: Sequence[Native]) -> list[Native]:
    return [kept(row) | ({"tipo_stato_riga": "N"} if is_open(row) else {}) for row in rows]


def reopened(rows: Sequence[Native]) -> list[Native]:
    """For a cancelled order, whose lines are all of its article rows."""
    return [kept(row) | ({"tipo_stato_riga": "E"} if is_line(row) else {}) for row in rows]


def revised(
    rows: Sequence[Native], before: Sequence[Native], wanted: Sequence[Native], texts: Collection[str]
) -> list[Native]:
    """The rows to declare so that the order's lines go from `before` to `wanted`. Those of `texts` stay."""
    left = _undelivered(wanted, before)
    if not left:
        return cancelled(rows)  # a document cannot be left without rows
    partners: dict[int, Native] = {}
    for closeness in (3, 1):  # on the same terms first, then by article alone
        for at, row in enumerate(rows):
            terms = _terms(in_units(row, ""))[:closeness]
            alike = [line for line in left if _terms(line)[:closeness] == terms]
            if alike and is_open(row) and at not in partners:
                partners[at] = left.pop(left.index(alike[0]))
    staying = [
        (row, partners.get(at, {}))
        for at, row in enumerate(rows)
        if at in partners or not is_open(row) or article_of(row) in texts
    ]
    return [kept(row) | _differences(row, line) for row, line in staying] + [added(line) for line in left]


def _undelivered(wanted: Sequence[Native], before: Sequence[Native]) -> list[Native]:
    left = [dict(line) for line in wanted]
    for line in before:
        owed = line["delivered"]
        alike = [other for other in left if _terms(other) == _terms(line)]
        for other in sorted(alike, key=lambda other: other["quantita"] != line["quantita"]):
            taken = min(owed, other["quantita"], key=abs)
            other["quantita"] -= taken
            owed -= taken
        if owed:
            raise UnfitValue(
                f"{line['delivered']} of {line['codice_articolo']} have been delivered, so that quantity and its "
                "price can no longer change. Restore the line, or issue a credit note."
            )
    return [line for line in left if line["quantita"]]


def _differences(row: Native, line: Native) -> Native:
    """Sending only these keeps packs and a cascade of discounts as the clerk typed them."""
    held = in_units(row, "")
    changes = {name: value for name, value in line.items() if (value or None) != (held.get(name) or None)}
    if "prezzo" in changes and isinstance(row.get("sconto"), str):  # an amount off is another share of the new price
        changes["sconto"] = line.get("sconto") or 0
    if "quantita" in changes and row.get("nr_colli"):  # a new quantita alone would count for each pack
        packs, rest = divmod(changes["quantita"], row.get("quantita") or 1)
        in_packs = packs > 0 and not rest and row.get("quantita")
        changes |= {"nr_colli": int(packs), "quantita": row["quantita"]} if in_packs else {"nr_colli": 0}
    return changes


def _line(row: Native, fields: Iterable[str]) -> Native:
    numbers = {name: row[name] for name in ("quantita", "prezzo", "sconto", "vat_rate")}
    return {name: row.get(name) or None for name in fields} | numbers | {"delivered": 0, "id": row.get("id_riga") or 0}


def _is_part_of(row: Native, line: Native) -> bool:
    """A movement numbers its rows as it likes, so they are matched by their terms."""
    return (_terms(row), row["vat_rate"]) == (_terms(line), line["vat_rate"])


def _terms(line: Native) -> tuple[str, Number, Number]:
    return article_of(line), line.get("prezzo") or 0, line.get("sconto") or 0
