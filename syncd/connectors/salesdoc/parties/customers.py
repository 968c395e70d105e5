"""Customers, which SalesDoc calls clients, with their two names, price type, bank details and agents."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from syncd.connectors.salesdoc.api.handlers import Form, Records
from syncd.connectors.salesdoc.api.lists import CLIENT, CLIENT_CATEGORY
from syncd.connectors.salesdoc.api.values import as_object, as_objects, present, ref, whole
from syncd.connectors.salesdoc.settings import SalesDocSettings
from syncd.model.entities import MAIN
from syncd.model.rows import Native, Row, Write

_BANK = {"bank": "bankName", "account": "accountNumber", "mfo": "bankCode"}


class Customers(Records):
    kind = CLIENT
    form = Form(
        values=("name", "active", "firmName", "address", "waymark", "tel", "comment", "inn", "nspCode", "lat", "lon"),
        refs=("type", "channel", "city"),
        named={"category": CLIENT_CATEGORY},
        written_as={
            "name": "shortName",
            "waymark": "orentir",
            "category": "clientCategory",
            "type": "clientType",
            "channel": "clientChannel",
            "city": "territory",
        },
    )

    def _shown(self, rows: Sequence[Row]) -> list[Row]:
        if not self._session.settings.invoicing_data:
            return list(rows)
        return [replace(row, data=_under_legal_name(row.data)) for row in rows]

    def _compose(self, write: Write) -> Native:
        data, current = dict(write.data), write.current
        if "price_list" in data and (id := self._session.settings.price_types.get(data.pop("price_list") or MAIN)):
            data["priceTypeList"] = [{"SD_id": id}]
        if current and (outlet := current.data.get("outlet")):
            current = replace(current, data=current.data | {"name": outlet})
            if "name" in data:
                data["firmName"] = data.pop("name")
        return super()._compose(replace(write, data=data, current=current))

    def _own_fields(self, write: Write, record: Native) -> Native:
        settings = self._session.settings
        current = write.current.data if write.current else {}
        fields = {
            "category": record.get("category") or self._defaults.resolve(CLIENT_CATEGORY, settings.client_category),
            "bankDetails": _bank(as_object(current.get("bankDetails")), as_object(write.data.get("bankDetails"))),
        }
        return present(fields | _visits(write, settings))


def _under_legal_name(client: Native) -> Native:
    """The outlet "Corner shop" of the firm "Corner LLC" is invoiced as the firm."""
    if not str(client.get("firmName") or "").strip():
        return client | {"outlet": None}
    return client | {"name": client["firmName"], "outlet": client.get("name")}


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
        for agent in as_objects(client.get("agents"))
        if (named := ref({"SD_id": agent.get("id"), "code_1C": agent.get("code")}))
    ]


def _days(days: Any) -> list[int]:
    return [day for item in (days if isinstance(days, list) else str(days).split(",")) if (day := whole(item))]
