"""Makes years of closed orders out of one month's, by copying rows: in each simulator, and in syncd's database."""

from collections.abc import Callable, Iterator, Mapping
from datetime import datetime, timedelta
from typing import Any

from benchmarks.installation import Installation
from benchmarks.simulated import Simulated
from syncd.sandbox.smartstore.storage.values import ticks

MONTHS = 60
_MONTH = 30  # days
_OFFSET = 10**9  # between the ids of one month's records and links and the next's
_COPIED = "entity in ('order', 'payment', 'shipment')"


def add(systems: Mapping[str, Simulated], installation: Installation) -> None:
    """The shop's shipments are polled by id, and their copies have higher ones, so that cursor is moved past them."""
    for name, system in systems.items():
        system.apply(_COPIERS[system.kind])
        if system.kind == "smartstore":
            cursor = f"jsonb_build_object('after', {system.apply(_last_attribute)})"
            installation.execute(
                f"update checkpoint set cursor = {cursor} where (system, entity) = ('{name}', 'shipment')"
            )
    _in_database(installation)


def _last_attribute(shop: Any) -> int:
    return int(shop._db.tables["GenericAttributes"].last_id)


def _in_database(installation: Installation) -> None:
    """The journal is not copied, since it is kept for only 90 days."""
    id_, remote_id = f"id + month * {_OFFSET}::bigint", "remote_id || ' ' || month"
    changes = {
        "shared_record": {"id": id_, "values": _earlier('"values"', names_records=True)},
        "link": {"id": id_, "record_id": f"record_{id_}", "remote_id": remote_id, "seen": _earlier("seen")},
        "link_key": {"link_id": f"link_{id_}", "key": "key || ' ' || month"},
        "link_words": {"link_id": f"link_{id_}"},
    }
    for table, changed in changes.items():
        named = f"select array_agg(column_name::text) from information_schema.columns where table_name = '{table}'"
        cells = {f'"{name}"': changed.get(name, f'"{name}"') for name in installation.value(named)}
        installation.execute(
            f"""insert into {table} ({", ".join(cells)}) select {", ".join(cells.values())}
                from generate_series(1, {MONTHS - 1}) month, {table} where {_COPIED}"""
        )
    installation.execute(
        f"update headcount set linked = linked * {MONTHS}, notices = notices * {MONTHS} where {_COPIED}"
    )


def _earlier(column: str, names_records: bool = False) -> str:
    day = f"'date', (({column} ->> 'date')::date - month * {_MONTH} - {_MONTH})::text"
    order = f", 'order', ({column} ->> 'order')::bigint + month * {_OFFSET}::bigint" if names_records else ""
    return f"{column} || jsonb_strip_nulls(jsonb_build_object({day}{order}))"


def _past(simulator: Any) -> Iterator[datetime]:
    """A moment in each earlier month, oldest first."""
    return (simulator.now() - timedelta(days=_MONTH * (month + 1)) for month in range(MONTHS - 1, 0, -1))


def _in_mexal(erp: Any) -> None:
    """Numbers start again each year, as in a real one."""
    company = erp.database
    invoices = [each for year in company.years for each in company.archives[f"movimenti-magazzino/{year}"]]
    schedule = company.archives["scadenzario"]
    for when in _past(erp):
        year, day = when.year, f"{when:%Y%m%d}"
        dated = {"data_documento": day, "data_ult_mod": f"{day} 120000"}
        for invoice in invoices:
            number, order = company.count(year, "FT", 1), {1: company.count(year, "OC", 1)}
            origin = {"numero_ordine": order, "data_ordine": {1: day}, "data_doc_orig": {1: day}}
            copy = invoice | dated | origin | {"numero": number, "_year": year}
            company.archives[f"movimenti-magazzino/{year}"].put(("FT", 1, number, invoice["cod_conto"]), copy)
            key = {"dt_registr_doc": day, "prog_primanota": company.count("prima-nota", year), "anno_primanota": year}
            entry = schedule[invoice["_instalments"]] | dated | key | {"numero": number, "dt_sca_pg": {1: day}}
            schedule.put((entry["codice"], *key.values()), entry)


def _in_smartstore(shop: Any) -> None:
    """Each table comes after those that it points to."""
    tables = shop._db.tables
    pointers = {
        "Orders": {},
        "OrderItems": {"OrderId": "Orders"},
        "OrderNotes": {"OrderId": "Orders"},
        "Shipments": {"OrderId": "Orders"},
        "ShipmentItems": {"ShipmentId": "Shipments", "OrderItemId": "OrderItems"},
        "GenericAttributes": {"EntityId": "Shipments"},
    }
    rows = {
        name: [r for r in tables[name].rows.values() if r.get("KeyGroup", "Shipment") == "Shipment"]
        for name in pointers
    }
    for when in _past(shop):
        ids: dict[tuple[str, int], int] = {}
        for name, columns in pointers.items():
            times = {column: ticks(when) for row in rows[name][:1] for column in row if column.endswith("Utc")}
            for row in rows[name]:
                pointing = {column: ids[target, row[column]] for column, target in columns.items()}
                ids[name, row["Id"]] = tables[name].add(row | times | pointing | {"Id": 0})["Id"]


def _in_salesdoc(field: Any) -> None:
    dates = {"Order": "dateCreate", "Payment": "paymentDate"}
    documents = {title: list(field._branch[title]) for title in dates}
    for when in _past(field):
        for title, date in dates.items():
            for document in documents[title]:
                copy = field._branch[title].add(document.fields | {date: when})
                copy.created = copy.updated = when


def _in_infoapi(books: Any) -> None:
    database = books.database
    orders = list(database.rows["porudzbine"].values())
    for when in _past(books):
        dated = {"datum": f"{when:%Y-%m-%d}", "izmenjeno": f"{when:%Y-%m-%dT12:00:00}"}
        for order in orders:
            number = f"{when.year}-{database._count(when.year):06}"
            database.lines[number] = [line | {"broj": number} for line in database.lines[order["broj"]]]
            database.put("porudzbine", number, order | dated | {"broj": number})


_COPIERS: dict[str, Callable[[Any], None]] = {
    "mexal": _in_mexal,
    "smartstore": _in_smartstore,
    "salesdoc": _in_salesdoc,
    "infoapi": _in_infoapi,
}
