"""Orders and returns as mappings see them, with a remark on whatever their fields alone would tell wrongly."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

from syncd.connectors.handlers import absent
from syncd.connectors.salesdoc.api.batches import Plan, Writer
from syncd.connectors.salesdoc.api.company import Currencies, CurrencyTable, Warehouses
from syncd.connectors.salesdoc.api.handlers import ListHandler
from syncd.connectors.salesdoc.api.lists import ORDER, RETURN, ListType
from syncd.connectors.salesdoc.api.paging import Listing, Lookup
from syncd.connectors.salesdoc.api.session import Session
from syncd.connectors.salesdoc.api.values import as_object, as_objects, day_of, id_in, whole
from syncd.connectors.salesdoc.documents.exchanges import PREFIX, Exchange, Exchanges, by_hand_cause
from syncd.connectors.salesdoc.documents.lines import CHARGES, Charges, as_ordered, free_lines, sold_lines
from syncd.connectors.salesdoc.documents.shortages import Shortages
from syncd.connectors.salesdoc.documents.writing import (
    CANCELLED,
    DELIVERED,
    RETURNED,
    advice_on_status,
    compose_order,
    compose_return,
    plan_document,
    with_choices_apart,
)
from syncd.connectors.salesdoc.settings import SalesDocSettings
from syncd.model.entities import MAIN
from syncd.model.errors import CallFailed, Rejected
from syncd.model.outcomes import Outcome, Refused
from syncd.model.reference import PATTERN
from syncd.model.rows import Native, Page, Remark, Resource, Row, Write
from syncd.model.text import printable

_CONTENT = ("lines", "total", *CHARGES)
_EXCHANGE_TYPE = 3
_REFUSAL = "-R"  # after an order's SD_id, for the return of what the outlet refused
_MOST_GOODS = 10  # that a cause names


class Orders(ListHandler):
    """Serves orders. `Returns` builds on it, since SalesDoc treats the two almost alike."""

    def __init__(
        self, session: Session, kind: ListType, writer: Writer, charges: Charges, currencies: Currencies
    ) -> None:
        super().__init__(session, kind, writer)
        self._charges = charges
        self._currencies = currencies
        self._exchanges = Exchanges(session)

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        last = Page([])
        for last in super().read(resource, cursor, bookmark):
            yield last
        shows_exchanges = self._kind is RETURN or self._session.settings.exchanges_since
        if shows_exchanges and (rows := self._of_exchanges(self._exchanges.read(resource, cursor))):
            yield Page(rows, last.cursor)

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        of_exchanges = [row for row in self._of_exchanges(self._exchanges.fetch(resource, ids)) if row.id in ids]
        return super().fetch(resource, {id for id in ids if not id.startswith(PREFIX)}) + of_exchanges

    def _of_exchanges(self, exchanges: Sequence[Exchange]) -> list[Row]:
        return self._shown([half for exchange in exchanges for half in exchange.half("out")])

    def explained(self, writes: Sequence[Write], outcomes: Sequence[Outcome]) -> list[Outcome]:
        """Says which status the server refused, and lets an order that lacks only stock wait for it."""
        shortages = Shortages(self._session)
        return [
            self._explained(write, outcome, shortages) if isinstance(outcome, Refused) else outcome
            for write, outcome in zip(writes, outcomes, strict=True)
        ]

    def _explained(self, write: Write, refusal: Refused, shortages: Shortages) -> Outcome:
        try:
            plan = self._plan(write)
        except CallFailed:  # then the refusal was our own
            return refusal
        if not plan.requests:
            return refusal
        if plan.is_status_only:
            return replace(refusal, cause=f"{refusal.cause} {advice_on_status(write)}")
        method, sent = plan.requests[0]
        current = write.current.data if write.current else {}
        return shortages.judge(refusal, sent, current) if method == "setOrder" else refusal

    def _plan(self, write: Write) -> Plan:
        if write.current and write.current.id.startswith(PREFIX):
            raise Rejected("it is a half of an exchange, which the API cannot change. Change it in SalesDoc.")
        return plan_document(self._kind, write, self._compose)

    def _compose(self, write: Write) -> Native:
        settings = self._session.settings
        row = compose_order(write, settings, self._charges) if self._kind is ORDER else compose_return(write, settings)
        if id := id_in(row, "priceType"):
            money = self._currencies.table(price_types=[id]).of_price_type(id)
            money.require("price_type_id" if id == settings.price_type_id else "priceType")
        return row

    def _shown(self, rows: Sequence[Row]) -> list[Row]:
        if not rows:
            return []
        named = [{id_in(row.data, name) for row in rows} for name in ("priceType", "paymentType")]
        currencies, warehouses = self._currencies.table(*named), Warehouses(self._session)
        shown = [self._document(row, currencies, warehouses) for row in rows]
        return self._charges.set_apart(shown) if self._kind is ORDER else shown

    def _document(self, row: Row, currencies: CurrencyTable, warehouses: Warehouses) -> Row:
        document, on_status = self._with_status(with_choices_apart(row.data))
        document, on_goods = _with_goods(document)
        document, on_money = _in_own_currency(document, currencies)
        document, on_place = self._with_warehouse(document, warehouses)
        is_exchange = self._kind is RETURN and whole(document.get("type")) == _EXCHANGE_TYPE
        if is_exchange and self._exchanges.is_split(row):  # it shows among the returns too
            return replace(row, data=document | {"status": CANCELLED})
        on_type = [Remark("type", by_hand_cause(document))] if is_exchange else []
        return replace(row, data=document, remarks=(*on_type, *on_status, *on_goods, *on_money, *on_place))

    def _with_status(self, document: Native) -> tuple[Native, list[Remark]]:
        """Status 4 is shown as the status that it stands for, so that any mapping reads it right."""
        if document.get("status") != RETURNED:
            return document, []
        document, meaning = {**document, "inStatus4": True}, self._session.settings.status_4
        if meaning == "closed":
            return {**document, "status": DELIVERED}, []
        if meaning == "refused" and self._kind is ORDER:
            return {**document, "status": CANCELLED}, []
        if meaning:
            cause = "its status is 4, which does not say whether a return's goods came back. Set it to 3 or 5 there."
        else:
            cause = (
                "its status is 4, which means that the outlet refused the delivery, or on some servers that it is "
                "closed. Set `status_4` to refused or closed, then run `syncd sync --full`."
            )
        return document, [Remark("status", cause, withholds=("status",))]

    def _with_warehouse(self, document: Native, warehouses: Warehouses) -> tuple[Native, list[Remark]]:
        store = id_in(document, "store")
        name = warehouses.name_of(store) if store else MAIN if self._kind is ORDER else None
        if name:
            return {**document, "warehouse": None if name == MAIN else name}, []
        if store:
            cause = (
                f"store: {warehouses.title(store)} has no name in the settings. Name it under `warehouses`, here and "
                "in the other systems, then run `syncd sync --full`."
            )
        else:
            cause = "store: it names no warehouse, so there is no telling where its goods went. Choose one there."
        # A name that no system has, so that its goods are not taken off the main warehouse's stock meanwhile.
        return {**document, "warehouse": f"unnamed {store or 'warehouse'}"}, [Remark("store", cause)]


class Returns(Orders):
    """Returns, followed by the exchanges and by the goods refused at the door."""

    def __init__(self, session: Session, writer: Writer, charges: Charges, currencies: Currencies) -> None:
        super().__init__(session, RETURN, writer, charges, currencies)
        self._orders = Lookup(session, ORDER)

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        last = Page([])
        for last in super().read(resource, cursor, bookmark):
            yield last
        if self._session.settings.refused_warehouse:
            start, since = day_of(cursor), resource.since.isoformat() if resource.since else ""
            query = ORDER.changed_since(start) if start else ORDER.everything(resource.first_day)
            for orders in Listing(self._session, ORDER, query).pages(None):
                rows = self._refusals([order for order in orders if (order.data["date"] or since) >= since])
                yield Page(rows, last.cursor, gone=absent((o.id + _REFUSAL for o in orders if start), rows))

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        orders = {id.removesuffix(_REFUSAL) for id in ids if id.endswith(_REFUSAL)}
        returns = super().fetch(resource, {id for id in ids if not id.endswith(_REFUSAL)})
        return returns + (self._refusals(self._orders.fetch(orders, resource.since)) if orders else [])

    def _of_exchanges(self, exchanges: Sequence[Exchange]) -> list[Row]:
        halves = self._shown([half for exchange in exchanges for half in exchange.half("back")])
        return [*halves, *(exchange.whole() for exchange in exchanges)]

    def _refusals(self, orders: Sequence[Row]) -> list[Row]:
        """SalesDoc makes no document for them, but lowers the order. A whole delivery goes back where it came from."""
        settings = self._session.settings
        refused = [order for order in orders if settings.refused_warehouse and _is_refusal(order.data, settings)]
        if not refused:
            return []
        named = [{id_in(order.data, name) for order in refused} for name in ("priceType", "paymentType")]
        currencies, warehouses, rows = self._currencies.table(*named), Warehouses(self._session), []
        for order in refused:
            id = order.id + _REFUSAL
            document, remarks = _in_own_currency(_refused_part(order.data), currencies)
            if order.data["status"] == RETURNED:
                document, on_place = self._with_warehouse(document, warehouses)
                remarks += on_place
            else:
                document["warehouse"] = None if settings.refused_warehouse == MAIN else settings.refused_warehouse
            own = {"number": id, "refused_from": order.id, "status": DELIVERED, "comment": "refused at door"}
            rows.append(Row(id, document | own | {"date": None, "code_1C": None}, {"SD_id": id}, remarks=remarks))
        return rows


def _is_refusal(order: Native, settings: SalesDocSettings) -> bool:
    """Of a delivery that is over. An order that syncd brought in, or that is emptied in status 3, is listed instead."""
    if PATTERN.fullmatch(str(order.get("code_1C") or "").strip().upper()):
        return False
    if order.get("status") == RETURNED:
        return settings.status_4 == "refused"
    sold = as_objects(order.get("orderProducts"))
    has_both = all(any(line.get(name) for line in sold) for name in ("quantity", "returned"))
    return order.get("status") == DELIVERED and has_both


def _refused_part(order: Native) -> Native:
    if order["status"] == RETURNED:
        return as_ordered(order)
    lists = {
        name: [line | {"quantity": 0} for line in as_objects(order.get(name))] for name in ("orderProducts", "bonus")
    }
    return as_ordered(order | lists)


def _with_goods(document: Native) -> tuple[Native, list[Remark]]:
    """Adds `lines` and `total`. SalesDoc has already taken what the outlet refused off both."""
    sold, total = as_objects(document.get("orderProducts")), document.get("totalSummaAfterDiscount")
    is_cancelled = document.get("status") == CANCELLED
    if (sold and all(line.get("quantity") == 0 for line in sold)) or (is_cancelled and not total):
        return as_ordered(document), _of_emptied(document)
    lines, remarks = sold_lines(document)
    document = {**document, "lines": lines + free_lines(document), "total": total}
    if is_cancelled:
        return document, []
    is_our_copy = PATTERN.fullmatch(str(document.get("code_1C") or "").strip().upper())
    if is_our_copy and (refused := _refused(document)):
        cause = (
            f"returned: the outlet refused {refused}, and the other systems still have the whole order. "
            "Correct it there by hand, then run `syncd retry`."
        )
        remarks.append(Remark("returned", cause, "lists"))
    return document, remarks


def _of_emptied(document: Native) -> list[Remark]:
    """For a document with nothing left on its lines. The other systems keep the lines that they have."""
    status, refused = document.get("status"), _refused(document) or "everything"
    if status in (RETURNED, CANCELLED):
        return [Remark("returned", "", "notes", withholds=_CONTENT)]
    if document.get("inStatus4"):
        cause = (
            f"returned: `status_4: closed` makes it delivered, but the outlet refused {refused}. "
            "If status 4 means refused on this server, correct the setting. Otherwise run `syncd retry`."
        )
        return [Remark("returned", cause, "lists")]
    cause = f"returned: the outlet refused {refused}, so nothing of it is left. Cancel it, or correct it, in SalesDoc."
    return [Remark("returned", cause, withholds=("status", *_CONTENT))]


def _refused(document: Native) -> str:
    """Such as "3 of TEA-250 (Green tea), worth 300". Empty if the outlet kept everything."""
    lines = [
        line for name in ("orderProducts", "bonus") for line in as_objects(document.get(name)) if line.get("returned")
    ]
    goods = [f"{line['returned']} of {_product_title(as_object(line.get('product')))}" for line in lines[:_MOST_GOODS]]
    goods += [f"{len(lines) - _MOST_GOODS} more lines"] if len(lines) > _MOST_GOODS else []
    if not (amount := document.get("totalReturnsSumma")):
        return ", ".join(goods)
    return f"{', '.join(goods) or 'goods'}, worth {f'{abs(amount):.2f}' if isinstance(amount, Decimal) else amount}"


def _product_title(product: Native) -> str:
    code = product.get("code_1C") or product.get("SD_id")
    return printable(f"{code} ({product['name']})" if product.get("name") else str(code), 80)


def _in_own_currency(document: Native, currencies: CurrencyTable) -> tuple[Native, list[Remark]]:
    """The price type decides. An order's payment type counts only where it is known to be in another currency."""
    field, money = "priceType", currencies.of_price_type(id_in(document, "priceType"))
    factor = money.factor
    if money.is_own and (payment_type := id_in(document, "paymentType")):
        paid_in = currencies.of_payment_type(payment_type)
        if paid_in.currency and not paid_in.is_own:
            field, money, factor = "paymentType", paid_in, None
    if factor is None:
        cure = "Enter it in the other systems by hand, or change it to that currency in SalesDoc."
        return document, [Remark(field, money.cause(field, f"total of {document.get('total')}", cure))]
    if factor == 1:
        return document, []

    def converted(amount: object) -> object:
        return amount * factor if isinstance(amount, Decimal) else amount

    lines = [{**line, "price": converted(line.get("price"))} for line in document["lines"]]
    return {**document, "lines": lines, "total": converted(document["total"])}, []
