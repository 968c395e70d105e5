"""Calls the list functions: page by page, or by key."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from syncd.connectors.infoapi.envelope import at
from syncd.connectors.infoapi.formats import Attachment, unpack
from syncd.connectors.infoapi.holds import RELEASE, Holds
from syncd.connectors.infoapi.options import Archive, Options, Reader
from syncd.connectors.infoapi.results import Result
from syncd.connectors.infoapi.session import Session
from syncd.connectors.infoapi.stamps import clock_of, cursor_at
from syncd.connectors.infoapi.statuses import NO_PAGING, NO_YEAR, Kind, Status
from syncd.model import wire
from syncd.model.errors import BadReply, CallFailed, Deferred, Rejected
from syncd.model.rows import Native


class NoSuchYear(Deferred):
    pass


class _Held(Deferred, Rejected):
    """The data of the read was refused, so a later round does not try it either."""


class _NoPaging(Rejected):
    pass


@dataclass(frozen=True)
class Sheet:
    attachment: Attachment
    cursor: str | None
    bookmark: Native | None  # None on the last one


def failure_of(status: Status, function: str | None) -> CallFailed:
    """What this status means for a read."""
    if status.name in (NO_YEAR, NO_PAGING):
        return (NoSuchYear if status.name == NO_YEAR else _NoPaging)(status.explain(function))
    blames_data = status.kind in (Kind.ROW_REFUSED, Kind.CALL_REFUSED)
    return (_Held if blames_data else Deferred)(status.explain(function))


def attachment_of(result: Result, options: Options) -> Attachment:
    paths, encoding = options.reply, options.encoding
    if (value := at(result.body, paths.attachment)) in (None, ""):
        raise BadReply(f'the reply has no tables in "{paths.attachment}". Check `connector.reply` in the mapping.')
    form = str(at(result.body, paths.format) or "").strip().upper()
    return unpack(value, form or encoding.reply_format, encoding)


class Listing:
    def __init__(self, session: Session, holds: Holds) -> None:
        self._session, self._holds, self._options = session, holds, session.options

    def sheets(self, reader: Reader, year: int, cursor: str | None, bookmark: Native | None) -> Iterator[Sheet]:
        params = {}
        if cursor and reader.changed_since:
            params[reader.changed_since] = datetime.fromisoformat(cursor).strftime(self._options.encoding.datetime)
        return self._sheets(reader, year, params, bookmark)

    def _sheets(self, reader: Reader, year: int, params: Native, bookmark: Native | None) -> Iterator[Sheet]:
        unpaged = f"{reader.function} has no paging"
        if reader.page_size and self._options.query.page and not self._session.gate.recall(unpaged):
            try:
                yield from self._paged(reader, reader.page_size, year, params, bookmark)
                return
            except _NoPaging:
                self._session.gate.remember(unpaged, True)
        result = self._ask(reader, year, params)
        yield Sheet(attachment_of(result, self._options), self._cursor(reader, result), None)

    def holding(self, reader: Reader, year: int, column: str, keys: Collection[str]) -> Iterator[Attachment]:
        """At least the rows with one of these keys. Never paged, as a page can shift and this must be certain."""
        for params in _filters(reader, column, keys):
            yield attachment_of(self._ask(reader, year, params), self._options)

    def counted(self, reader: Reader, year: int, column: str, keys: Collection[str]) -> Iterator[Attachment]:
        """A second opinion on `holding`, in pages: only they come with a count, which shows up an empty reply."""
        for params in _filters(reader, column, keys) if reader.filter_on(column) else ():
            yield from (sheet.attachment for sheet in self._sheets(reader, year, params, None))

    def probe(self, archive: Archive, year: int) -> Result:
        """Raises unless the archive can be read under this year."""
        result = self._session.probe(archive, year)
        if result.failure:
            raise failure_of(result.failure, archive.read.function)
        return result

    def release(self, reader: Reader) -> None:
        self._holds.release(f"read {reader.function} ")

    def _paged(self, reader: Reader, size: int, year: int, params: Native, mark: Native | None) -> Iterator[Sheet]:
        mark = mark if mark and mark["size"] == size else {"page": 1, "size": size, "count": None}
        previous = None
        while mark:
            result = self._ask(reader, year, params, (mark["page"], size))
            attachment = attachment_of(result, self._options)
            rows = attachment.table(reader.table)
            if rows and rows == previous and not self._options.reply.page_count:
                raise BadReply(f"{reader.function} gives the same rows for each page. Set its `page_size` to null.")
            cursor = mark.get("cursor", self._cursor(reader, result))
            mark, previous = self._next(reader, {**mark, "cursor": cursor}, result, len(rows)), rows
            yield Sheet(attachment, cursor, mark)

    def _next(self, reader: Reader, mark: Native, result: Result, rows: int) -> Native | None:
        page, size, paths = mark["page"], mark["size"], self._options.reply
        pages, count = _count(result, paths.page_count), _count(result, paths.record_count)
        lost = mark["count"] - count if None not in (mark["count"], count) else 0
        if lost > 0 and page > 1:  # as many rows may have slid back onto pages that were already read
            return {**mark, "page": max(1, page - 1 - (lost - 1) // size), "count": count}
        if not rows and count is not None and count > (page - 1) * size:
            raise BadReply(f"{reader.function} counts {count} rows, but page {page} is empty. It is read again later.")
        more = rows > 0 if pages is None else page < pages
        return {**mark, "page": page + 1, "count": count} if more else None

    def _cursor(self, reader: Reader, result: Result) -> str | None:
        clock = clock_of(result.body, self._options.encoding, self._session.settings.zone)
        return cursor_at(clock, self._options.load.overlap) if reader.changed_since else None

    def _ask(self, reader: Reader, year: int, params: Native, page: tuple[int, int] | None = None) -> Result:
        """A read whose data was refused falls under the no-repeat rule like any other call."""
        call = f"read {reader.function} {wire.digest([year, reader.params, params, page])}"
        if cause := self._holds.get(call):
            raise _Held(cause)
        result = self._session.read(reader, year, params, page)
        if not result.failure:
            return result
        failure = failure_of(result.failure, reader.function)
        if isinstance(failure, _Held):
            failure = _Held(f"{failure} {RELEASE}")
            self._holds.put(call, str(failure))
        raise failure


def _filters(reader: Reader, column: str, keys: Collection[str]) -> list[Native]:
    name, wanted, size = reader.filter_on(column), sorted(keys), reader.keys_per_filter
    if not name:
        return [{}] if wanted else []
    chunks = (wanted[start : start + size] for start in range(0, len(wanted), size))
    return [{name: chunk if size > 1 else chunk[0]} for chunk in chunks]


def _count(result: Result, path: str | None) -> int | None:
    count: Any = at(result.body, path)
    if path and not (str(count).isdecimal() and len(str(count)) < 12):
        raise BadReply(f'the reply has no count in "{path}". Check `connector.reply` in the mapping.')
    return int(count) if path else None
