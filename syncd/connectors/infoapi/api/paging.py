"""Calls the list functions, page by page or by key, under a business year that is open."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any, TypeVar

from syncd.connectors.infoapi.api.envelope import Result, attachment_of, value_at
from syncd.connectors.infoapi.api.errors import HeldRead, NoPaging, NoSuchYear, failure_of
from syncd.connectors.infoapi.api.session import RELEASE, Holds, Session
from syncd.connectors.infoapi.api.tables import Attachment
from syncd.connectors.infoapi.api.values import clock_of, cursor_at
from syncd.connectors.infoapi.options import Archive, Reader
from syncd.model import wire
from syncd.model.errors import BadReply
from syncd.model.rows import Native

T = TypeVar("T")


@dataclass(frozen=True)
class ListPage:
    attachment: Attachment
    cursor: str | None
    bookmark: Native | None  # None on the last one


class Listing:
    def __init__(self, session: Session, holds: Holds) -> None:
        self._session, self._holds, self._options = session, holds, session.options

    def pages(self, reader: Reader, year: int, cursor: str | None, bookmark: Native | None) -> Iterator[ListPage]:
        params = {}
        if cursor and reader.changed_since:
            params[reader.changed_since] = datetime.fromisoformat(cursor).strftime(self._options.encoding.datetime)
        return self._pages(reader, year, params, bookmark)

    def _pages(self, reader: Reader, year: int, params: Native, bookmark: Native | None) -> Iterator[ListPage]:
        unpaged = f"{reader.function} has no paging"
        if reader.page_size and self._options.query.page and not self._session.gate.recall(unpaged):
            try:
                yield from self._paged(reader, reader.page_size, year, params, bookmark)
                return
            except NoPaging:
                self._session.gate.remember(unpaged, True)
        result = self._ask(reader, year, params)
        yield ListPage(attachment_of(result, self._options), self._cursor(reader, result), None)

    def holding(self, reader: Reader, year: int, column: str, keys: Collection[str]) -> Iterator[Attachment]:
        """At least the rows with one of these keys. Never paged, as a page can shift and this must be certain."""
        for params in _filters(reader, column, keys):
            yield attachment_of(self._ask(reader, year, params), self._options)

    def counted(self, reader: Reader, year: int, column: str, keys: Collection[str]) -> Iterator[Attachment]:
        """A second opinion on `holding`, in pages: only they come with a count, which shows up an empty reply."""
        for params in _filters(reader, column, keys) if reader.filter_on(column) else ():
            yield from (list_page.attachment for list_page in self._pages(reader, year, params, None))

    def probe(self, archive: Archive, year: int) -> Result:
        """Raises unless the archive can be read under this year."""
        result = self._session.probe(archive, year)
        if result.failure:
            raise failure_of(result.failure, archive.read.function)
        return result

    def release(self, reader: Reader) -> None:
        self._holds.release(f"read {reader.function} ")

    def _paged(self, reader: Reader, size: int, year: int, params: Native, mark: Native | None) -> Iterator[ListPage]:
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
            yield ListPage(attachment, cursor, mark)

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
            raise HeldRead(cause)
        result = self._session.read(reader, year, params, page)
        if not result.failure:
            return result
        failure = failure_of(result.failure, reader.function)
        if isinstance(failure, HeldRead):
            failure = HeldRead(f"{failure} {RELEASE}")
            self._holds.put(call, str(failure))
        raise failure


class Years:
    """For items and partners, which are the same in every year."""

    def __init__(self, session: Session, listing: Listing) -> None:
        self._session, self._listing = session, listing
        self._open: int | None = None

    def within_any(self, call: Callable[[int], T]) -> T:
        """Makes the call under one year after another until the server knows the year."""
        years = self._candidates()
        for year in years:
            try:
                answer = call(year)
            except NoSuchYear:
                self._open = None
            else:
                self._open = year
                return answer
        raise NoSuchYear(
            f"the ERP has no business year {' or '.join(map(str, years))} (INVALID_YEAR). Open it, or set `year`."
        )

    def for_writing(self, archive: Archive) -> int:
        """One that a read has shown to be open."""

        def tried(year: int) -> int:
            self._listing.probe(archive, year)
            return year

        return self._open if self._open in self._candidates() and self._open else self.within_any(tried)

    def _candidates(self) -> list[int]:
        if self._session.settings.year:
            return [self._session.settings.year]
        now = self._session.this_year
        return sorted([now, now - 1, now + 1], key=lambda year: year != self._open)


def _filters(reader: Reader, column: str, keys: Collection[str]) -> list[Native]:
    name, wanted, size = reader.filter_on(column), sorted(keys), reader.keys_per_filter
    if not name:
        return [{}] if wanted else []
    chunks = (wanted[start : start + size] for start in range(0, len(wanted), size))
    return [{name: chunk if size > 1 else chunk[0]} for chunk in chunks]


def _count(result: Result, path: str | None) -> int | None:
    count: Any = value_at(result.body, path)
    if path and not (str(count).isdecimal() and len(str(count)) < 12):
        raise BadReply(f'the reply has no count in "{path}". Check `connector.reply` in the mapping.')
    return int(count) if path else None
