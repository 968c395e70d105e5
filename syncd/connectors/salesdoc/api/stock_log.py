"""The stock log, which is kept for each warehouse and can be read only at night."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import count
from typing import NamedTuple

from syncd.connectors.salesdoc.api.company import Warehouses
from syncd.connectors.salesdoc.api.session import Session, refuse_out_of_hours
from syncd.connectors.salesdoc.api.values import as_objects, day_of, normalise, whole
from syncd.model.errors import BadReply, Rejected
from syncd.model.rows import Native, Row

_METHOD = "getStoreLog"
_MARGIN = timedelta(days=1)


class Move(NamedTuple):
    store: str
    product: str
    quantity: Decimal  # below 0 for goods that leave


def moves_of(session: Session, kind: str, documents: Sequence[Row]) -> dict[str, list[Move]]:
    """By document, in all warehouses. A move may bear any of its document's dates, or that on which it was made."""
    moves: dict[str, list[Move]] = {document.id: [] for document in documents}
    if not documents:
        return moves
    now = datetime.now(session.settings.zone)
    refuse_out_of_hours(_METHOD, now)
    stated = (day_of(row.data.get(name)) for row in documents for name in ("date", "dateDocument"))
    days = [now.date(), *filter(None, stated)]
    ids = {id: row.id for row in documents for id in (row.ids.get("CS_id"), row.id) if id}
    warehouses = Warehouses(session)
    for store in warehouses.ordinary | warehouses.defect:
        try:
            entries = list(_entries(session, store, kind, min(days) - _MARGIN, max(days) + _MARGIN))
        except Rejected:
            if store in warehouses.ordinary:
                raise
            continue  # a server need not keep a log for a defect warehouse
        for entry in entries:
            if entry.get("document") == kind and (id := ids.get(str(entry.get("document_id")))):
                if not isinstance(entry.get("quantity"), Decimal):
                    raise BadReply(f"{_METHOD} gave a move without a quantity. See the server's Integration log.")
                moves[id].append(Move(store, str(entry.get("product_id")), entry["quantity"]))
    return moves


def _entries(session: Session, store: str, kind: str, first: date, last: date) -> Iterator[Native]:
    """They have no ids. A server that does not page them gives the same on every page."""
    query = {"storeId": store, "from": f"{first}T00:00:00", "to": f"{last}T23:59:59", "documents": [kind]}
    limit, given, before = session.settings.page_limit, 0, None
    for page in count(1):
        answer = session.get(_METHOD, query | {"limit": limit, "page": page})
        entries, total = as_objects(normalise(answer.result)), whole(answer.pagination.get("total"))
        if not entries or entries == before:
            if given < (total or 0):
                raise BadReply(f"{_METHOD} gave {given} of {total} rows. It is read again later.")
            return
        yield from entries
        given, before = given + len(entries), entries
        if len(entries) < limit if total is None else given >= total:
            return
