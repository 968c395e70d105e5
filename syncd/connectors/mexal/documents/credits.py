"""Decides whether a return can be credited against its order, and on which document.

An invoice is taken back by a credit note, and a receipt by another receipt whose quantities are negative. No field of
either names the sale, so ours begin their note with the order.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

from syncd.connectors.mexal.api.paging import where
from syncd.connectors.mexal.api.values import text_of, tidy, year_of
from syncd.connectors.mexal.documents.deliveries import Delivery, delivered_rows
from syncd.connectors.mexal.documents.lines import ROW_FIELDS, article_of, quantity_of
from syncd.connectors.mexal.documents.parts import DocumentId, split_note
from syncd.connectors.mexal.documents.reading import OrderReader
from syncd.connectors.mexal.documents.totals import CHARGES
from syncd.model.outcomes import Refused
from syncd.model.rows import Native, Write

CREDIT_NOTE, RECEIPT = "NC", "CO"
ORIGINS = ("sigla_ordine", "sigla_doc_orig")
_INVOICE = "FT"


class _Billed(NamedTuple):
    """What an order's invoices hold, or its receipts."""

    first: Native  # the header of the earliest
    rows: list[Native]


class _Credit(NamedTuple):
    id: DocumentId
    marker: str
    note: str
    goods: Counter[str]


class Credits:
    """Holds a batch of returns against what their orders have been billed for, less what has been credited since."""

    def __init__(self, reader: OrderReader) -> None:
        self._reader = reader
        self._in_batch: dict[DocumentId, Counter[str]] = defaultdict(Counter)

    def checked(self, write: Write) -> Write | Refused:
        data = {name: value for name, value in write.data.items() if name not in ("order", "value_only")}
        is_whole = bool(write.data.get("value_only"))
        if is_whole:
            data["lines"] = [line | {"tp_um_articolo": "V"} for line in data.get("lines") or ()]
        if write.current or not (order := DocumentId.parse(text_of(write.data, "order"))):
            return replace(write, data=data)
        wanted, bills = _quantities(data.get("lines") or ()), self._bills(order)
        bill = next((bill for bill in bills if wanted <= _quantities(bill.rows)), None)
        if bill is None:
            return _refusal(_why_unbilled(order, wanted, bills), data)
        if cause := self._why_not_due(order, wanted, bills, is_whole) or self._why_no_receipt(bill, data):
            return _refusal(cause, data)
        self._in_batch[order] += wanted
        data["lines"] = [_taxed_as_billed(line, bill.rows) for line in data.get("lines") or ()]
        data["nota"] = f"{order.key.label} {text_of(data, 'nota')}"
        if bill.first["sigla"] == RECEIPT:
            data |= {"sigla": RECEIPT, "serie": DocumentId.of(bill.first).key.serie}
        return replace(write, data=data)

    def _why_not_due(
        self, order: DocumentId, wanted: Counter[str], bills: Sequence[_Billed], is_whole: bool
    ) -> str | None:
        """The rest of a whole refund includes any part of it that a clerk has credited, on whatever row."""
        label = order.key.label
        left = _quantities(row for bill in bills for row in bill.rows) - self._in_batch[order]
        for credit in self._credits_since(order, bills):
            if credit.marker and f"{credit.note} ".startswith(f"{label} "):
                left -= credit.goods
            elif not credit.marker and (is_whole or not credit.goods or credit.goods & wanted):
                return (
                    f"{credit.id.key.label} was entered by hand for this customer since the sale. If it is this "
                    "return, join the two with `syncd link`. If not, enter what is due by hand, and join it with that."
                )
        if short := wanted - left:
            return f"{_listed(short)} of order {label} has been credited already. If goods came back, book only those."
        return None

    def _why_no_receipt(self, bill: _Billed, data: Native) -> str | None:
        """No way is known to make the charge in a header negative."""
        articles = self._reader.session.settings.charge_articles
        charge = next((name for name in CHARGES if data.get(name) and name not in articles), None)
        if not charge or bill.first["sigla"] != RECEIPT:
            return None
        return (
            f"the sale was on a receipt, which can take back its {charge} only on a row. Set `{charge}_article`, or "
            "enter the refund by hand and join the two with `syncd link`."
        )

    def _bills(self, order: DocumentId) -> list[_Billed]:
        movements = self._reader.movements
        deliveries = movements.of_orders(self._reader.years_from(order.year), [order.key.numero])
        own = [d for d in deliveries if d.order == order.key and year_of(d.order_date) in (0, order.year)]
        by_type = ([d for d in own if d.id.key.sigla == sigla] for sigla in (_INVOICE, RECEIPT))
        return [_Billed(documents[0].header, self._rows_on(documents)) for documents in by_type if documents]

    def _rows_on(self, documents: Sequence[Delivery]) -> list[Native]:
        """Where a collective invoice does not say which rows are the order's, any of them may be."""
        rows = self._reader.movements.rows(documents, ROW_FIELDS)
        parts = delivered_rows([d for d in documents if d.position], rows)
        return [row for part in (*parts, *(rows[d.id] for d in documents if not d.position)) for row in part]

    def _credits_since(self, order: DocumentId, bills: Sequence[_Billed]) -> list[_Credit]:
        """Those of the customer, from the day of the first bill on."""
        account, day = text_of(bills[0].first, "cod_conto"), min(bill.first["data_documento"] for bill in bills)
        has_receipt = any(bill.first["sigla"] == RECEIPT for bill in bills)
        movements, years, headers = self._reader.movements, self._reader.years_from(order.year), {}
        for sigla in (CREDIT_NOTE, RECEIPT) if has_receipt else (CREDIT_NOTE,):
            ways = [[where("sigla", "=", sigla), where("cod_conto", "=", account)], [where("sigla", "=", sigla)]]
            for id, header in movements.headers(years, ways, ("cod_conto", "nota", *ORIGINS)).items():
                is_since = text_of(header, "cod_conto") == account and header["data_documento"] >= day
                if id.key.sigla == sigla and is_since and may_be_credit(header):
                    headers[id] = header
        credits = []
        for id, rows in movements.rows_by_id(headers, ROW_FIELDS).items():
            goods = _quantities(credited_rows(id, rows))
            if goods or id.key.sigla == CREDIT_NOTE:
                credits.append(_Credit(id, *split_note(headers[id]), goods))
        return credits


def may_be_credit(header: Native) -> bool:
    """A receipt that was made from an order is a sale, and bears that order's marker."""
    return header["sigla"] == CREDIT_NOTE or (header["sigla"] == RECEIPT and not any(map(header.get, ORIGINS)))


def credited_rows(id: DocumentId, rows: list[Native]) -> list[Native]:
    """With positive quantities."""
    if id.key.sigla != RECEIPT:
        return rows
    return [row | {"quantita": -quantity_of(row), "nr_colli": 0} for row in rows if quantity_of(row) < 0]


def _why_unbilled(order: DocumentId, wanted: Counter[str], bills: Sequence[_Billed]) -> str:
    if short := wanted - _quantities(row for bill in bills for row in bill.rows):
        return (
            f"order {order.key.label} has no invoice yet for {_listed(short)}. The credit follows once it has one. "
            "If that will never be, cancel its open rows, credit what was invoiced by hand, and `syncd link` the two."
        )
    return (
        f"order {order.key.label} has these goods partly on an invoice and partly on a receipt. Credit each by hand, "
        "and join the return with one of the two by `syncd link`."
    )


def _refusal(cause: str, data: Native) -> Refused:
    return Refused(f"{cause} The credit is for {data.get('gross') or data.get('total') or 0:.2f}.")


def _quantities(rows: Iterable[Native]) -> Counter[str]:
    totals: Any = Counter()
    for row in rows:
        totals[article_of(row)] += quantity_of(row)
    return Counter(totals)


def _listed(goods: Counter[str]) -> str:
    return ", ".join(f"{tidy(Decimal(quantity))} of {code}" for code, quantity in goods.items())


def _taxed_as_billed(line: Native, billed: Sequence[Native]) -> Native:
    """A rate of 0 does not say which exemption the sale had."""
    codes = [text_of(row, "cod_iva") for row in billed if article_of(row) == article_of(line)]
    return line | {"cod_iva": codes[0]} if line.get("vat_rate") == 0 and codes else line
