"""The clients' ledger, of which payments are one kind of entry, and the balances it adds up to."""

from collections import defaultdict
from decimal import Decimal
from functools import partial

from syncd.sandbox.salesdoc.batches import Batch, batch, rows_of
from syncd.sandbox.salesdoc.call import Call, Method
from syncd.sandbox.salesdoc.company import Branch
from syncd.sandbox.salesdoc.filters import UPDATED, Records, by_days, by_id, by_ref
from syncd.sandbox.salesdoc.forms import Field, read_fields, save, target
from syncd.sandbox.salesdoc.paging import listing, page, unordered
from syncd.sandbox.salesdoc.posting import Entry
from syncd.sandbox.salesdoc.refusals import INVALID, BadData
from syncd.sandbox.salesdoc.replies import success
from syncd.sandbox.salesdoc.tables import Record, has_id, ref
from syncd.sandbox.salesdoc.values import ZERO, Json, is_blank, moment, number, positive, show_day, show_moment

Balances = defaultdict[Record, defaultdict[Record, Decimal]]  # by client, then payment type

_PAYMENT_TYPE = Field("paymentType", "PaymentType", required=True)
_ENTRY = (
    Field("paymentDate", moment, required=True),
    Field("client", "Client", required=True),
    _PAYMENT_TYPE,
    Field("agent", "Agent"),
    Field("comment"),
)
_PAYMENT = (
    *_ENTRY,
    Field("amount", positive, required=True),
    Field("order", "Order"),
    Field("trade", "Trade"),
    Field("expirationDate", moment),
)
_OPENING_BALANCE = (*_ENTRY, Field("amount", number, required=True))
_CURRENT_BALANCE = (_PAYMENT_TYPE, Field("balance", number, required=True))


def balances(branch: Branch) -> Balances:
    totals: Balances = defaultdict(lambda: defaultdict(Decimal))
    for entry in branch["Payment"]:
        totals[entry["client"]][entry["paymentType"]] += entry["amount"]
    return totals


def show_entry(entry: Record) -> Json:
    order = entry["order"]
    return {
        **entry.ids(),
        "paymentDate": show_moment(entry["paymentDate"]),
        "expirationDate": show_day(entry["expirationDate"]),
        "amount": entry["amount"],
        "comment": entry["comment"],
        "transactionType": int(entry["transactionType"]),
        **{name: ref(entry[name]) for name in ("paymentType", "client", "agent", "cashbox", "trade")},
        "orders": [{"CS_id": order.ids()["CS_id"], "SD_id": order.id, "amount": entry["amount"]}] if order else [],
    }


def _select(call: Call) -> Records:
    entries = by_ref(call, by_id(call, call.branch["Payment"]), "paymentType", "PaymentType")
    entries = by_days(call, entries, {"date": lambda entry: entry["paymentDate"], "dateUpdate": UPDATED})
    return unordered(call, by_ref(call, entries, "trade", "Trade"))


def _get_payment(call: Call) -> Json:
    entries, pagination = page(call, lambda: _select(call))
    rows = [show_entry(entry) for entry in entries]
    if not is_blank(kinds := call.filter.get("transactionType")):  # after paging, as on real servers
        wanted = set(map(str, kinds if isinstance(kinds, list) else [kinds]))
        rows = [row for row in rows if str(row["transactionType"]) in wanted]
    return success({"payment": rows}, call.quirks) | {"pagination": pagination}


def _store(call: Call, row: Json, entry: Record | None, kind: Entry, form: tuple[Field, ...]) -> Record:
    if entry and entry["transactionType"] != kind:
        raise BadData(INVALID, "transactionType")
    return save(call.branch["Payment"], entry, row, read_fields(call, row, form) | {"transactionType": kind})


def _write_payment(call: Call, row: Json) -> Record:
    return _store(call, row, target(call.branch["Payment"], row), Entry.PAYMENT, _PAYMENT)


def _write_opening_balance(call: Call, row: Json) -> Record:
    entry = target(call.branch["Payment"], row) if has_id(row) else None
    return _store(call, row, entry, Entry.OPENING_BALANCE, _OPENING_BALANCE)


def _write_current_balance(totals: Balances, call: Call, row: Json) -> Record:
    client, given = call.branch["Client"].get(row), read_fields(call, row, _CURRENT_BALANCE)
    payment_type = given["paymentType"]
    if difference := given["balance"] - totals[client][payment_type]:
        totals[client][payment_type] += difference
        entry = {"client": client, "paymentType": payment_type, "amount": difference, "paymentDate": call.now()}
        call.branch["Payment"].add(entry | {"transactionType": Entry.OPENING_BALANCE})
    return client


def _set_current_balance(call: Call) -> Json:
    outcome, write = Batch(call), partial(_write_current_balance, balances(call.branch))
    outcome.write("currentBalance", rows_of(call, "currentBalance"), write)
    return outcome.reply()


def _balance_rows(call: Call) -> list[Json]:
    totals = balances(call.branch)
    return [
        {
            **client.ids(),
            "name": client["name"],
            "active": bool(client["active"]),
            "balance": sum(totals[client].values(), ZERO),
            "by-currency": [{"currency_id": kind.id, "amount": amount} for kind, amount in totals[client].items()],
        }
        for client in unordered(call, totals)
    ]


METHODS: dict[str, Method] = {
    "getPayment": _get_payment,
    "setPayment": batch("payment", _write_payment),
    "setBalance": batch("balance", _write_opening_balance),
    "setCurrentBalance": _set_current_balance,
    "getBalance": lambda call: listing(call, "balance", lambda: _balance_rows(call), lambda row: row),
}
