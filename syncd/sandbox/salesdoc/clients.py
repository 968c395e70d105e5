"""The methods for clients, their ledger (of which payments are one kind of entry) and their balances.

A client's fields are written under one set of names and read under another.
"""

from collections import defaultdict
from decimal import Decimal
from functools import partial

from syncd.sandbox.salesdoc.batches import ACTIVE, Batch, Field, batch, read_fields, rows_of, save, target
from syncd.sandbox.salesdoc.calls import (
    CREATED,
    UPDATED,
    Call,
    Method,
    Records,
    by_days,
    by_id,
    by_ref,
    listing,
    page,
    success,
    unordered,
)
from syncd.sandbox.salesdoc.company import Branch, Record, has_id, ref
from syncd.sandbox.salesdoc.errors import INVALID, BadData
from syncd.sandbox.salesdoc.posting import Entry
from syncd.sandbox.salesdoc.values import (
    ZERO,
    Json,
    integer,
    is_blank,
    moment,
    number,
    objects,
    positive,
    required,
    section,
    show_day,
    show_moment,
    text,
    yes_no,
)

_LONG_TEXTS = ("firmName", "address")
_TEXTS = ("tel", "comment", "inn")
_CLIENT_FORM = (
    Field("shortName", required=True, stored="name", length=255),
    Field("clientCategory", "ClientCategory", required=True, stored="category"),
    ACTIVE,
    *(Field(name, length=255) for name in _LONG_TEXTS),
    *(Field(name) for name in (*_TEXTS, "nspCode", "pinfl")),
    Field("lat", number),
    Field("lon", number),
    Field("orentir", stored="waymark"),
    Field("clientType", "ClientType", stored="type"),
    Field("clientChannel", "ClientChannel", stored="channel"),
    Field("territory", "Territory", stored="city"),
)
_BANK_FORM = (
    Field("bankName", stored="bank"),
    Field("accountNumber", stored="account"),
    Field("bankCode", stored="mfo"),
)
_MOST_PHONES = 2
_Balances = defaultdict[Record, defaultdict[Record, Decimal]]  # by client, then payment type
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


def show_client(client: Record) -> Json:
    visits = client["visits"] or {}
    return {
        **client.ids(),
        **{name: client[name] or "" for name in ("name", *_LONG_TEXTS, *_TEXTS, "waymark")},
        **{name: client[name] for name in ("nspCode", "lat", "lon", "contract", "photo")},
        "active": yes_no(client["active"]),
        **{name: ref(client[name]) for name in ("category", "type", "channel", "city", "expeditor")},
        "bankDetails": {field.stored: client[field.stored] or "" for field in _BANK_FORM},
        "agents": [{"id": agent.id, "code": agent.code, "days": sorted(days)} for agent, days in visits.items()],
        **{name: client[name] or 0 for name in ("allowKredit", "allowConsig")},
        "createdAt": show_moment(client.created),
        "updatedAt": show_moment(client.updated),
    }


def balances(branch: Branch) -> _Balances:
    totals: _Balances = defaultdict(lambda: defaultdict(Decimal))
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


def _select_clients(call: Call) -> Records:
    clients = by_days(call, by_id(call, call.branch["Client"]), {"create": CREATED, "update": UPDATED})
    if (active := call.filter.get("active")) in ("Y", "N"):
        clients = [client for client in clients if yes_no(client["active"]) == active]
    sort = section(call.params, "sortBy")
    if stamp := {"createdAt": CREATED, "updatedAt": UPDATED}.get(str(sort.get("name"))):
        return sorted(clients, key=stamp, reverse=not sort.get("asc", True))
    return unordered(call, clients)


def _write_client(call: Call, row: Json) -> Record:
    table = call.branch["Client"]
    client = target(table, row)
    changes = read_fields(call, row, _CLIENT_FORM) | read_fields(call, section(row, "bankDetails"), _BANK_FORM)
    for price_type in objects(row.get("priceTypeList") or [], "priceTypeList"):
        call.branch["PriceType"].get(price_type, "priceTypeList")
    return save(table, client, row, changes | {"visits": _visits(call, client, row)})


def _visits(call: Call, client: Record | None, row: Json) -> dict[Record, set[int]]:
    given = row.get("agent") or []
    agents = objects([given] if isinstance(given, dict) else given, "agent")
    afresh = call.quirks.set_replaces or any(holder.get("deleteVisits") == "true" for holder in (row, *agents))
    visits: dict[Record, set[int]] = dict(client["visits"] or {}) if client and not afresh else {}
    for ids in agents:
        agent = call.branch["Agent"].get(ids, "agent")
        if days := _weekdays(ids.get("visitDays") or []):  # a client is tied to an agent by its days alone
            visits[agent] = visits.get(agent, set()) | days
    return visits


def _weekdays(value: object) -> set[int]:
    if isinstance(value, list) and (days := {integer(day, "visitDays") for day in value}) <= set(range(1, 8)):
        return days
    raise BadData(INVALID, "visitDays")


def _write_phones(call: Call, row: Json) -> Record:
    client, phones = call.branch["Client"].get(row), required(row, "phone_numbers")
    if not isinstance(phones, list) or len(phones) > _MOST_PHONES:
        raise BadData(INVALID, "phone_numbers")
    client.fields["phone_numbers"] = [text(phone, "phone_numbers") for phone in phones]
    return client


def _select_entries(call: Call) -> Records:
    entries = by_ref(call, by_id(call, call.branch["Payment"]), "paymentType", "PaymentType")
    entries = by_days(call, entries, {"date": lambda entry: entry["paymentDate"], "dateUpdate": UPDATED})
    return unordered(call, by_ref(call, entries, "trade", "Trade"))


def _get_payment(call: Call) -> Json:
    entries, pagination = page(call, lambda: _select_entries(call))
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


def _write_current_balance(totals: _Balances, call: Call, row: Json) -> Record:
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
    "getClient": lambda call: listing(call, "client", lambda: _select_clients(call), show_client),
    "setClient": batch("client", _write_client),
    "setClientPhone": batch("client_phone", _write_phones),
    "getPayment": _get_payment,
    "setPayment": batch("payment", _write_payment),
    "setBalance": batch("balance", _write_opening_balance),
    "setCurrentBalance": _set_current_balance,
    "getBalance": lambda call: listing(call, "balance", lambda: _balance_rows(call), lambda row: row),
}
