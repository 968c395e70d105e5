"""Exchanges: an outlet hands goods back, and gets others of the same worth. Each becomes a return and an order.

The list of exchanges shows one half and does not say which. The stock log shows the goods of both, but no prices, and
only at night. So an exchange is split once, when the two agree, and the result is remembered. So is a failure, because
a person then books the exchange by hand.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Literal, NamedTuple

from syncd.connectors.salesdoc.api.handlers import read_list
from syncd.connectors.salesdoc.api.lists import EXCHANGE, ORDER, RETURN
from syncd.connectors.salesdoc.api.paging import Lookup
from syncd.connectors.salesdoc.api.session import Session
from syncd.connectors.salesdoc.api.stock_log import Move, moves_of
from syncd.connectors.salesdoc.api.values import as_objects, day_of, id_in, normalise
from syncd.connectors.salesdoc.documents.lines import as_ordered, sold_lines
from syncd.connectors.salesdoc.documents.writing import CANCELLED, DELIVERED, RETURNED
from syncd.model import wire
from syncd.model.errors import CallFailed
from syncd.model.rows import Native, Remark, Resource, Row

PREFIX = "exchange "  # begins the ids of its rows, since its SD_id may be that of an order or a return too
Side = Literal["back", "out"]
_Goods = dict[str, Decimal]  # by product

_POLLED_FOR = timedelta(days=7)  # since it has to be read at night
_PATIENCE = timedelta(days=2)
_CENT = Decimal("0.01")
_ONE_HALF = "the API shows only one half of it"
_SUMS = ("totalSumma", "discountSumma", "totalSummaAfterDiscount")


class _Half(NamedTuple):
    store: str
    goods: _Goods


class _Unclear(Exception):
    """Why the two halves cannot be known for certain."""


@dataclass(frozen=True)
class Exchange:
    row: Row
    halves: Native | None = None  # by side, what replaces the exchange's own fields
    remark: Remark | None = None

    def half(self, side: Side) -> list[Row]:
        """Shaped like an order or a return. None of an exchange that has not been split."""
        if not self.halves:
            return []
        id = f"{PREFIX}{self.row.id} {side}"
        own = {"number": id, "comment": PREFIX + self.row.id, "type": None, "code_1C": None}
        return [Row(id, self.row.data | normalise(self.halves[side]) | own, {"SD_id": id})]

    def whole(self) -> Row:
        """Bears what a person must be told. It is shown as cancelled, so that it is never copied."""
        id = PREFIX + self.row.id
        data = as_ordered(self.row.data) | {"number": id, "status": CANCELLED}
        return Row(id, data, self.row.ids, remarks=(self.remark,) if self.remark else ())


class Exchanges:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._settings = session.settings
        self._lookup = Lookup(session, EXCHANGE)

    def read(self, resource: Resource, cursor: str | None) -> list[Exchange]:
        if self._settings.exchanges_since and (day := day_of(cursor)):
            cursor = (day - _POLLED_FOR).isoformat()
        pages = read_list(self._session, EXCHANGE, resource, cursor, None)
        return self._split_all(resource, [row for page in pages for row in page.rows])

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Exchange]:
        """Those that these rows are of."""
        own = {
            id.removeprefix(PREFIX).removesuffix(" back").removesuffix(" out") for id in ids if id.startswith(PREFIX)
        }
        return self._split_all(resource, self._lookup.fetch(own, resource.since))

    def is_split(self, row: Row) -> bool:
        return "halves" in (self._session.gate.recall(self._name(row)) or {})

    def _split_all(self, resource: Resource, rows: Sequence[Row]) -> list[Exchange]:
        known = {row.id: self._session.gate.recall(self._name(row)) for row in rows}
        wanted = {row.id for row in rows if self._is_wanted(resource, row)}
        due = [row for row in rows if row.id in wanted and not known[row.id] and self._is_delivered(row)]
        why_not_yet = ""
        try:
            moves = moves_of(self._session, EXCHANGE.noun, due)
            for row in due:
                known[row.id] = self._split(row, moves[row.id])
                self._session.gate.remember(self._name(row), known[row.id])
        except CallFailed as failure:  # the orders and returns must still flow
            why_not_yet = str(failure)
        exchanges = []
        for row in rows:
            if known[row.id]:
                exchanges.append(_as_decided(row, known[row.id]))
            elif row.id in wanted:
                exchanges.append(Exchange(row, remark=self._while_waiting(row, why_not_yet)))
            else:
                exchanges.append(_as_decided(row, {"unclear": _ONE_HALF}))
        return exchanges

    def _is_wanted(self, resource: Resource, row: Row) -> bool:
        """Only if both halves would be carried."""
        if not self._settings.exchanges_since or not resource.sources.keys() >= {ORDER.group, RETURN.group}:
            return False
        starts = (self._settings.exchanges_since, resource.sources[ORDER.group], resource.sources[RETURN.group])
        return (day_of(row.data["date"]) or date.min) >= max(filter(None, starts))

    def _is_delivered(self, row: Row) -> bool:
        return row.data.get("status") == DELIVERED or (
            row.data.get("status") == RETURNED and self._settings.status_4 == "closed"
        )

    def _while_waiting(self, row: Row, why: str) -> Remark | None:
        if row.data.get("status") == RETURNED and not self._settings.status_4:
            return Remark(
                "status", "status: it is an exchange in status 4. Set `status_4`, or make it 3 or 5.", "lists"
            )
        if not self._is_delivered(row):
            return None
        cause = f"type: it is an exchange, whose other half is only in the stock log, and {why}"
        if datetime.now(self._settings.zone).date() - (day_of(row.data["date"]) or date.min) <= _PATIENCE:
            return Remark("type", cause, "notes")
        cure = "Run `syncd sync --full` at night. To book it by hand instead, first move `exchanges_since` past it."
        return Remark("type", f"{cause} {cure}", "lists")

    def _split(self, row: Row, moves: Sequence[Move]) -> Native:
        try:
            shown, faults = sold_lines(row.data)
            total = row.data.get("totalSummaAfterDiscount")
            if faults or not isinstance(total, Decimal) or not _are_priced(shown):
                raise _Unclear("its lines do not come to its total")
            sides = _sides(_goods_in(shown), moves)
            sums = {name: row.data.get(name) for name in _SUMS}
            halves = {
                side: sums
                | {"store": {"SD_id": half.store}, "orderProducts": self._lines(row, half.goods, shown, total)}
                for side, half in sides.items()
            }
        except _Unclear as unclear:
            return {"unclear": str(unclear)}
        return {"halves": halves, "content": _content(row)}

    def _lines(self, row: Row, goods: _Goods, shown: list[Native], total: Decimal) -> list[Native]:
        """The half that is not shown is at list prices, which must bear out that it has the same worth."""
        if goods == _goods_in(shown):
            return as_objects(row.data["orderProducts"])
        params = {"priceType": {"SD_id": id_in(row.data, "priceType")}}
        listed = as_objects(normalise(self._session.get("getPrice", params).result))
        prices = {id_in(line, "product"): line["price"] for line in (*listed, *shown) if line.get("price")}
        if len(goods) == 1:
            [(product, quantity)] = goods.items()
            prices.setdefault(product, round(total / quantity, 6))
        lines = [{"product": {"SD_id": id}, "quantity": goods[id], "price": prices.get(id)} for id in sorted(goods)]
        if not _are_priced(lines):
            raise _Unclear("the goods of its other half lack a price")
        if all(abs(_worth(lines) - worth) > _CENT * len(lines) for worth in (total, _worth(shown))):
            raise _Unclear(f"the goods of its other half are worth {_worth(lines):.2f} by the price list")
        return list(as_ordered({"orderProducts": lines, "totalReturnsSumma": total})["lines"])

    def _name(self, row: Row) -> str:
        return f"exchange {self._settings.dataset} {row.id}"


def by_hand_cause(document: Native, why: str = _ONE_HALF) -> str:
    worth = document.get("totalSummaAfterDiscount")
    return f"type: it is an exchange of goods worth {worth}, and {why}. Book both halves by hand."


def _as_decided(row: Row, decision: Native) -> Exchange:
    if row.data.get("status") == CANCELLED:
        return Exchange(row, decision.get("halves"))
    if "unclear" in decision:
        cause = f"{by_hand_cause(row.data, decision['unclear'])} Then run `syncd retry`."
        return Exchange(row, remark=Remark("type", cause, "lists"))
    if decision["content"] == _content(row):
        return Exchange(row, decision["halves"])
    cause = (
        f"defectProducts: the exchange was edited after it had been carried, and is now worth "
        f"{row.data.get('totalSummaAfterDiscount')}. Correct its order and its credit by hand, then run `syncd retry`."
    )
    return Exchange(row, decision["halves"], Remark("defectProducts", cause, "lists"))


def _sides(shown: _Goods, moves: Sequence[Move]) -> dict[Side, _Half]:
    """What came in and what went out. One of the two must be exactly the half that the list shows.

    A correction is logged as further moves, so they are netted first. But 2 tins for 2 fresh ones net to nothing.
    """
    netted: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for move in moves:
        netted[move.store, move.product] += move.quantity
    for reading in ([Move(*place, quantity) for place, quantity in netted.items()], moves):
        back = _half(move for move in reading if move.quantity > 0)
        out = _half(move for move in reading if move.quantity < 0)
        if back and out and shown in (back.goods, out.goods):
            return {"back": back, "out": out}
    raise _Unclear("the stock log does not show both of its halves, each in one warehouse")


def _half(moves: Iterable[Move]) -> _Half | None:
    goods: _Goods = defaultdict(Decimal)
    stores = set()
    for move in moves:
        goods[move.product] += abs(move.quantity)
        stores.add(move.store)
    return _Half(stores.pop(), dict(goods)) if len(stores) == 1 else None


def _goods_in(lines: Sequence[Native]) -> _Goods:
    goods: _Goods = defaultdict(Decimal)
    for line in lines:
        goods[id_in(line, "product") or ""] += line["quantity"]
    return dict(goods)


def _are_priced(lines: Sequence[Native]) -> bool:
    return all(isinstance(line.get(name), Decimal) for line in lines for name in ("quantity", "price"))


def _worth(lines: Sequence[Native]) -> Decimal:
    return sum((line["quantity"] * line["price"] for line in lines), Decimal(0))


def _content(row: Row) -> str:
    lines = as_objects(row.data["orderProducts"])
    terms = sorted(f"{id_in(line, 'product')} {line.get('quantity')} {line.get('price')}" for line in lines)
    return wire.digest([terms, row.data.get("totalSummaAfterDiscount"), id_in(row.data, "store")])
