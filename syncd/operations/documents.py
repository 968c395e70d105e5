"""What the office knows a document by: its number, customer and amount, and since when syncd has had it."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from syncd.kinds.take_backs import amount_of
from syncd.model.entities import Values
from syncd.model.text import printable
from syncd.setup.loading import Setup
from syncd.store.database import Sql
from syncd.store.reporting import documents, reports


@dataclass(frozen=True)
class Summary:
    record: int | None  # None for a row that has not been matched
    number: str
    customer: str | None
    amount: Decimal | None
    date: str | None  # its own, as in 2026-03-02
    since: datetime | None  # when syncd first saw it. If that is forgotten, its date
    status: str | None = None


def summaries(sql: Sql, setup: Setup, link_ids: Collection[int]) -> dict[int, Summary]:
    """By link, for those that are a document's. One that is not merged yet goes by what its origin shows."""
    entities = [name for name, rules in setup.rules.items() if rules.kind.belongs_to_origin]
    rows = documents.with_origins(sql, entities, link_ids)
    customers = _customers(sql, setup, rows)
    return {row.id: _summary(row, setup, customers.get(row.id)) for row in rows}


def _summary(row: Any, setup: Setup, customer: str | None) -> Summary:
    values: Values = row.latest | (row.shared or {})
    number = setup.rules[row.entity].entity.describe(values) or row.remote_id or ""
    customer, date = customer or values.get("ship_name"), values.get("date")
    since = row.since or (datetime.fromisoformat(date).replace(tzinfo=UTC) if date else None)
    return Summary(
        row.record_id,
        printable(number),
        customer and printable(customer),
        amount_of(values),
        date,
        since,
        values.get("status"),
    )


def _customers(sql: Sql, setup: Setup, rows: list[Any]) -> dict[int, str | None]:
    """By link. The origin names its customer by the system's own id, and the record by a record's."""
    records, unmerged = {}, {}
    for row in rows:
        rules = setup.rules[row.entity]
        if (buyer := rules.kind.buyer) and (record_id := (row.shared or {}).get(buyer)):
            records[row.id] = record_id
        elif buyer and (remote_id := row.latest.get(buyer)):
            unmerged[row.id] = row.system, rules.entity.fields[buyer].ref, str(remote_id)
    known, shown = reports.records(sql, set(records.values())), documents.shown_at(sql, set(unmerged.values()))
    named = {id_: (known[of].entity, known[of].shared) for id_, of in records.items() if of in known}
    named |= {id_: (place[1], shown[place]) for id_, place in unmerged.items() if place in shown}
    return {id_: setup.kind_of(entity).entity.describe(values) for id_, (entity, values) in named.items()}
