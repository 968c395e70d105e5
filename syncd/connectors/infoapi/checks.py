"""Tries each list function, and what the settings name. A write function cannot be tried without writing."""

from collections.abc import Callable

from syncd.connectors.infoapi.listing import NoSuchYear, attachment_of, failure_of
from syncd.connectors.infoapi.options import Archive
from syncd.connectors.infoapi.records import Records
from syncd.connectors.infoapi.register import Calls
from syncd.connectors.infoapi.results import Result
from syncd.connectors.infoapi.statuses import NO_YEAR, Kind
from syncd.model.errors import BadReply
from syncd.model.rows import Resource


def check(calls: Calls, on_unreadable: Callable[[Archive], None]) -> list[str]:
    try:
        faults = []
        for archive in calls.session.options.readable:
            if fault := _fault(calls, archive):
                faults.append(fault)
                on_unreadable(archive)
        items = calls.session.options.archives["items"]
        if faults or not items.read.function:
            return faults
        return [*_unknown_warehouses(calls, items), *_unknown_items(calls, items)]
    except NoSuchYear as failure:
        return [str(failure)]


def _unknown_warehouses(calls: Calls, items: Archive) -> list[str]:
    settings = calls.session.settings
    faults = {code: _fault(calls, items.at(code)) for code in settings.warehouse_codes if code != settings.warehouse}
    return [f'`warehouses` names "{code}", which cannot be read: {fault}' for code, fault in faults.items() if fault]


def _unknown_items(calls: Calls, items: Archive) -> list[str]:
    settings = calls.session.settings
    named = {"shipping_article": settings.shipping_article, "fee_article": settings.fee_article}
    known = {row.id for row in Records(calls, items).fetch(Resource(items.name), [k for k in named.values() if k])}
    return [
        f'`{setting}` names the item "{key}", which the ERP lacks. Create it there, or correct the setting.'
        for setting, key in named.items()
        if key and key not in known
    ]


def _fault(calls: Calls, archive: Archive) -> str | None:
    reader = archive.read
    result = calls.years.within_any(lambda year: _probe(calls, archive, year))
    if result.failure and result.failure.kind in (Kind.LATER, Kind.DOUBT):
        raise failure_of(result.failure, reader.function)
    if result.failure:
        return result.failure.explain(reader.function)
    try:
        attachment = attachment_of(result, calls.session.options)
        for table in filter(None, (reader.table, reader.lines_table)):
            attachment.table(table)
    except BadReply as error:
        return f"{reader.function}: {error}"
    calls.listing.release(reader)  # whatever made it refuse a read may be gone
    return None


def _probe(calls: Calls, archive: Archive, year: int) -> Result:
    result = calls.session.probe(archive, year)
    if result.status.name == NO_YEAR:
        raise failure_of(result.status, archive.read.function)
    return result
