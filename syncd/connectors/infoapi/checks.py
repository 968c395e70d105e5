"""Tries each list function. A write function cannot be tried without writing."""

from syncd.connectors.infoapi.listing import NoSuchYear, attachment_of, failure_of
from syncd.connectors.infoapi.options import Archive
from syncd.connectors.infoapi.register import Calls
from syncd.connectors.infoapi.results import Result
from syncd.connectors.infoapi.statuses import NO_YEAR, Kind
from syncd.model.errors import BadReply


def check(calls: Calls) -> list[str]:
    try:
        return [fault for archive in calls.session.options.readable if (fault := _fault(calls, archive))]
    except NoSuchYear as failure:
        return [str(failure)]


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
