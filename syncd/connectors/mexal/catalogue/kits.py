"""How many kits with an automatic bill (gest_dba) can be made from their components."""

from collections.abc import Callable, Collection, Mapping
from decimal import Decimal, InvalidOperation

from syncd.connectors.mexal.api.paging import Search
from syncd.connectors.mexal.api.values import key_of, text_of
from syncd.model.errors import Rejected
from syncd.model.rows import Native

Bills = Mapping[str, Mapping[str, Decimal] | None]  # by kit, how much of each component. None if that is unreadable
Quantity = Decimal | int


def is_kit(article: Native) -> bool:
    return text_of(article, "gest_dba") == "S"


def read_bills(search: Search) -> Bills:
    """Empty where the API does not show them."""
    try:
        records = search.all("dba", ("codice", "cod_articolo_cmp", "quantita"))
    except Rejected:
        return {}
    bills: dict[str, dict[str, Decimal] | None] = {}
    for record in records:
        kit, component = key_of(record, "codice"), text_of(record, "cod_articolo_cmp")
        if component and (bill := bills.setdefault(kit, {})) is not None:
            quantity = _quantity(text_of(record, "quantita"))
            bills[kit] = {**bill, component: bill.get(component, 0) + quantity} if quantity else None
    return bills


def components_of(kits: Collection[str], bills: Bills) -> set[str]:
    """At any depth."""
    found: set[str] = set()
    while new := {code for kit in (*kits, *found) for code in bills.get(kit) or ()} - found:
        found |= new
    return found


def can_be_made(
    kit: str, bills: Bills, free: Callable[[str], Quantity | None], within: tuple[str, ...] = ()
) -> int | None:
    """None if the bill does not tell. `free` is None for a component without stock, such as labour."""
    if kit in within or not (bill := bills.get(kit)):
        return None
    counts = [
        int(max(own + (can_be_made(code, bills, free, (*within, kit)) or 0), 0) // needed)
        for code, needed in bill.items()
        if (own := free(code)) is not None
    ]
    return min(counts, default=None)


def _quantity(text: str) -> Decimal | None:
    """The field is text, and may hold a formula."""
    try:
        quantity = Decimal(text.replace(",", "."))
        return quantity if Decimal("1e-6") <= quantity < 10**9 else None
    except InvalidOperation:
        return None
