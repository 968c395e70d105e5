"""The rows sent for units, categories, products and clients.

Whether a write patches or replaces is not documented, so an update carries everything that can be read.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from syncd.connectors.salesdoc.kinds import CATEGORY, CLIENT, CLIENT_CATEGORY, PRODUCT, UNIT, Kind
from syncd.connectors.salesdoc.settings import SalesDocSettings
from syncd.connectors.salesdoc.values import IDS, NUMBERS, present, ref, table, tables, whole
from syncd.model.errors import Rejected
from syncd.model.rows import Native, Write

Resolve = Callable[[Kind, str], Native]  # the reference to the row of that name


@dataclass(frozen=True)
class Form:
    """What a set method takes, under the names that are read."""

    values: tuple[str, ...]
    refs: tuple[str, ...] = ()
    named: Mapping[str, Kind] = field(default_factory=dict)  # references that cannot be blank, and may come by name
    written_as: Mapping[str, str] = field(default_factory=dict)


_FORMS = {
    UNIT.noun: Form(("name", "short", "active")),
    CATEGORY.noun: Form(("name", "sort", "active"), ("unit",)),
    PRODUCT.noun: Form(
        ("name", "active", "sort", "volume", "weight", "packQuantity", "barCode", "part_number"),
        ("subCategory", "group", "brand"),
        {"unit": UNIT, "category": CATEGORY},
    ),
    CLIENT.noun: Form(
        ("name", "active", "firmName", "address", "waymark", "tel", "comment", "inn", "nspCode", "lat", "lon"),
        ("type", "channel", "city"),
        {"category": CLIENT_CATEGORY},
        {
            "name": "shortName",
            "waymark": "orentir",
            "category": "clientCategory",
            "type": "clientType",
            "channel": "clientChannel",
            "city": "territory",
        },
    ),
}
_BANK = {"bank": "bankName", "account": "accountNumber", "mfo": "bankCode"}


def code_of(create: Write) -> str | None:
    code = create.data.get("code_1C") or create.reference
    return str(code) if code else None


def identity(write: Write) -> Native:
    if write.current:  # a code that is there may be another program's
        code = write.current.ids.get("code_1C") or write.data.get("code_1C")
        return present({"SD_id": write.current.id, "code_1C": code or None})
    if not (code := code_of(write)):
        raise Rejected("a new row needs a code_1C. Give the record its key, or name a `reference` in the mapping.")
    return {"code_1C": code}


def compose(kind: Kind, write: Write, settings: SalesDocSettings, resolve: Resolve) -> Native:
    form = _FORMS[kind.noun]
    ids = identity(write)
    current = write.current.data if write.current else {}
    read_as = {written: read for read, written in form.written_as.items()}
    changes = {read_as.get(name, name): value for name, value in write.data.items() if name not in IDS}
    record = _merged(form, current, changes) | _named_refs(form, current, changes, resolve)
    record.setdefault("active", True)  # or a new row is inactive
    if kind is CLIENT:
        record |= _client_parts(write, record, settings, resolve)
    if kind in (UNIT, CATEGORY):
        record["name"] = record.get("name") or record.get("short") or current.get("name") or ids.get("code_1C")
    return ids | {form.written_as.get(name, name): value for name, value in record.items()}


def _merged(form: Form, current: Native, changes: Native) -> Native:
    record = present(
        {name: current.get(name) for name in form.values} | {name: ref(current.get(name)) for name in form.refs}
    )
    for name, given in changes.items():
        if name in form.named or name in ("bankDetails", "agent"):
            continue
        value = ref(given) if name in form.refs else given
        if value is not None:
            record[name] = value
        elif name != "active" and current and (name in record or name not in (*form.values, *form.refs)):
            record[name] = None if name in form.refs else 0 if name in NUMBERS else ""
    return record


def _named_refs(form: Form, current: Native, changes: Native, resolve: Resolve) -> Native:
    def choose(name: str, kind: Kind) -> Native | None:
        given = table(changes.get(name))
        called = given.get("short") or given.get("name")
        return ref(given) or (resolve(kind, str(called)) if called else ref(current.get(name)))

    return present({name: choose(name, kind) for name, kind in form.named.items()})


def _client_parts(write: Write, record: Native, settings: SalesDocSettings, resolve: Resolve) -> Native:
    current = write.current.data if write.current else {}
    parts = {
        "category": record.get("category") or resolve(CLIENT_CATEGORY, settings.client_category),
        "bankDetails": _bank(table(current.get("bankDetails")), table(write.data.get("bankDetails"))),
    }
    return present(parts | _visits(write, settings))


def _bank(current: Native, changes: Native) -> Native:
    details = {**present(current), **changes}
    return {_BANK.get(name, name): value or "" for name, value in details.items()}


def _visits(write: Write, settings: SalesDocSettings) -> Native:
    """A new client gets an agent, because agents see only their own clients. Only visit days tie the two together.

    A new first agent takes over the days of the one before, or else gets those of `visit_days`.
    """
    agents = _agents(write.current.data) if write.current else []
    wanted = ref(write.data.get("agent")) or (None if write.current else ref({"SD_id": settings.agent_id}))
    if not wanted or (agents and ref(agents[0]) == wanted):
        return {"agent": agents}
    others = [agent for agent in agents[1:] if ref(agent) != wanted]
    days = sorted(
        {day for agent in agents if agent not in others for day in agent["visitDays"]} or {*settings.visit_days}
    )
    afresh = {"deleteVisits": "true"} if agents else {}  # on the client and on the agent: the docs allow either reading
    return {"agent": [{**wanted, "visitDays": days, **afresh}, *others], **afresh}


def _agents(client: Native) -> list[Native]:
    return [
        {**named, "visitDays": _days(agent.get("days"))}
        for agent in tables(client.get("agents"))
        if (named := ref({"SD_id": agent.get("id"), "code_1C": agent.get("code")}))
    ]


def _days(days: Any) -> list[int]:
    return [day for item in (days if isinstance(days, list) else str(days).split(",")) if (day := whole(item))]
