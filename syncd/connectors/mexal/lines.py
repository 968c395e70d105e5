"""An order's lines and status, from its open and delivered rows; and the rows that new lines call for. No I/O."""

from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal

from syncd.connectors.mexal.values import tidy
from syncd.model.errors import UnfitValue
from syncd.model.rows import Native

LINE_FIELDS = frozenset({"codice_articolo", "quantita", "prezzo", "sconto", "cod_iva"})
ROW_FIELDS = LINE_FIELDS | {"id_riga", "tp_riga", "tipo_stato_riga"}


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


def lines_of(rows: Sequence[Native], deliveries: Sequence[Sequence[Native]], fields: Iterable[str]) -> list[Native]:
    """Open plus delivered quantities. A movement numbers its rows as it likes, so they are matched by their terms."""
    counts = is_line if status_of(rows, bool(deliveries)) == "cancelled" else is_open
    lines = [_line(row, fields) for row in rows if counts(row)]
    for movement in deliveries:
        unmatched = list(lines)
        for row in (_line(row, fields) for row in movement if is_line(row)):
            alike = [at for at, line in enumerate(unmatched) if _terms(line) == _terms(row)]
            if alike:
                line = unmatched.pop(next((at for at in alike if unmatched[at]["id"] == row["id"]), alike[0]))
            else:
                lines.append(line := row | {"quantita": 0})
            line["quantita"] = tidy(line["quantita"] + row["quantita"])
            line["delivered"] = tidy(line["delivered"] + row["quantita"])
    return [{name: line[name] for name in line if name != "id"} for line in sorted(lines, key=lambda line: line["id"])]


def still_open(lines: Sequence[Native], rows: Sequence[Native]) -> bool:
    """Whether `rows` are what was open when `lines` were read. A stamp misses a delivery within the same second."""
    then = Counter((_terms(line), line["quantita"] - line["delivered"]) for line in lines)
    now = Counter((_terms(row), row.get("quantita") or 0) for row in rows if is_open(row))
    return all(quantity == 0 for _, quantity in (then - now) + (now - then))


def kept(row: Native) -> Native:
    """A row that is declared keeps the fields left out. One that is not declared is deleted."""
    return {"id_riga": row.get("id_riga"), "tp_riga": row.get("tp_riga")}


def added(line: Native) -> Native:
    given = {name: value for name, value in line.items() if value not in (None, "")}
    if not given.get("sconto"):
        given.pop("sconto", None)
    return {"tipo_stato_riga": "E"} | given | {"id_riga": 0, "tp_riga": "R"}


def cancelled(rows: Sequence[Native]) -> list[Native]:
    return [kept(row) | ({"tipo_stato_riga": "N"} if is_open(row) else {}) for row in rows]


def revised(rows: Sequence[Native], before: Sequence[Native], wanted: Sequence[Native]) -> list[Native]:
    """The rows to declare so that the order's lines go from `before` to `wanted`."""
    left = _undelivered(wanted, before)
    if not left:
        return cancelled(rows)  # a document cannot be left without rows
    partners: dict[int, Native] = {}
    for closeness in (3, 1):  # on the same terms first, then by article alone
        for at, row in enumerate(rows):
            alike = [line for line in left if _terms(line)[:closeness] == _terms(row)[:closeness]]
            if alike and is_open(row) and at not in partners:
                partners[at] = left.pop(left.index(alike[0]))
    staying = [(row, partners.get(at, {})) for at, row in enumerate(rows) if at in partners or not is_open(row)]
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
    """Sending only these keeps a cascade of discounts as the clerk typed it."""
    return {name: value for name, value in line.items() if (value or None) != (row.get(name) or None)}


def _line(row: Native, fields: Iterable[str]) -> Native:
    numbers = {name: row.get(name) or 0 for name in ("quantita", "prezzo", "sconto")}
    return {name: row.get(name) or None for name in fields} | numbers | {"delivered": 0, "id": row.get("id_riga") or 0}


def _terms(line: Native) -> tuple[str, Decimal | int, Decimal | int]:
    return str(line.get("codice_articolo")).rstrip(), line.get("prezzo") or 0, line.get("sconto") or 0
