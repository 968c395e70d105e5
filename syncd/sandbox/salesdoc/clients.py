"""Clients, whose fields are written under one set of names and read under another."""

from syncd.sandbox.salesdoc.batches import batch
from syncd.sandbox.salesdoc.call import Call, Method
from syncd.sandbox.salesdoc.filters import CREATED, UPDATED, Records, by_days, by_id
from syncd.sandbox.salesdoc.forms import ACTIVE, Field, read_fields, save, target
from syncd.sandbox.salesdoc.paging import listing, unordered
from syncd.sandbox.salesdoc.refusals import INVALID, BadData
from syncd.sandbox.salesdoc.tables import Record, ref
from syncd.sandbox.salesdoc.values import Json, integer, number, objects, required, section, show_moment, text, yes_no

_LONG_TEXTS = ("firmName", "address")
_TEXTS = ("tel", "comment", "inn")
_FORM = (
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


def _select(call: Call) -> Records:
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
    changes = read_fields(call, row, _FORM) | read_fields(call, section(row, "bankDetails"), _BANK_FORM)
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


METHODS: dict[str, Method] = {
    "getClient": lambda call: listing(call, "client", lambda: _select(call), show_client),
    "setClient": batch("client", _write_client),
    "setClientPhone": batch("client_phone", _write_phones),
}
