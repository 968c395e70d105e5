"""The resources that are lists in SalesDoc too: records and documents, with their polls and sweeps."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date, datetime, timedelta
from typing import Any
from uuid import uuid4

from syncd.connectors.salesdoc.api import Api
from syncd.connectors.salesdoc.census import Census
from syncd.connectors.salesdoc.kinds import Kind
from syncd.connectors.salesdoc.lookup import Lookup, note_since
from syncd.connectors.salesdoc.paging import Listing, read_sheet
from syncd.connectors.salesdoc.values import day_of
from syncd.connectors.salesdoc.writing import Writer
from syncd.model.outcomes import Outcome
from syncd.model.rows import Native, Page, Resource, Row, Write

_OVERLAP = timedelta(days=1)  # the filters work by whole days, and `timezone` may be wrong
_DAYS_BACK = (1, 4, 16, 64, 256, 1024)


class Register:
    def __init__(self, api: Api, kind: Kind, writer: Writer) -> None:
        self._api = api
        self._kind = kind
        self._writer = writer
        self._lookup = Lookup(api, kind)
        self._paused: dict[str, Iterator[Page]] = {}

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        """A read that this worker paused goes on as it was, which spares asking for its last page again."""
        pages = self._paused.pop(bookmark.get("mark"), None) if bookmark else None
        self._paused.clear()
        pages = pages or read_pages(self._api, self._kind, resource.since, cursor, bookmark)
        for page in pages:
            mark = uuid4().hex
            try:
                yield Page(self._shown(page.rows), page.cursor, page.bookmark and {**page.bookmark, "mark": mark})
            except GeneratorExit:
                self._paused = {mark: pages} if page.bookmark else {}
                raise

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        return self._shown(self._lookup.fetch(ids, resource.since))

    def latest(self, count: int) -> list[Row]:
        """Documents cannot be sorted by the server, so ever longer periods are read until one holds enough."""
        today = datetime.now(self._api.settings.zone).date()
        total = read_sheet(self._api, self._kind, self._kind.query(), page=1, limit=1).total
        is_short = total is not None and total <= self._api.settings.page_limit
        for since in (*(today - timedelta(days=days) for days in _DAYS_BACK if not is_short), None):
            rows = self._shown(list(Listing(self._api, self._kind, self._kind.everything(since)).rows()))
            if len(rows) >= count:
                break
        stamps = {row.id: str(row.data.get("dateCreate") or row.data.get("paymentDate") or "") for row in rows}
        return sorted(rows, key=lambda row: stamps[row.id])[::-1][:count]

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self._shown(self._lookup.find(creates, resource.since))

    def write(self, writes: Sequence[Write]) -> list[Outcome]:
        return self._writer.write(self._kind, writes)

    def _shown(self, rows: Sequence[Row]) -> list[Row]:
        """Applied after paging, whose count needs every row."""
        return list(rows)


def read_pages(api: Api, kind: Kind, since: date | None, cursor: str | None, bookmark: Native | None) -> Iterator[Page]:
    if kind.dated and not kind.searchable and not cursor:
        note_since(api, kind, since)
    start = day_of(cursor) if kind.changed else None
    bookmark = None if start else bookmark
    listing = Listing(api, kind, kind.changed_since(start) if start else kind.everything(since))
    today = datetime.now(api.settings.zone).date()
    newest: date | None = None
    day: str | None = None
    for rows in listing.pages(bookmark):
        days = [day_of(row.data.get(kind.stamp)) for row in rows] if kind.stamp and not listing.began else []
        newest = max(filter(None, [newest, *days]), default=None)
        began = listing.began.astimezone(api.settings.zone).date() if listing.began else newest and min(newest, today)
        day = bookmark["day"] if bookmark else (began - _OVERLAP).isoformat() if began else cursor
        place = {**listing.place, "day": day} if listing.place and not start else None
        recent = [row for row in rows if not _too_old(row, since)] if kind.dated and since else rows
        yield Page(recent, day if kind.changed else None, place)
    if kind.searchable and not start:
        Census(api, kind).take(listing.total, day)


def _too_old(row: Row, since: date) -> bool:
    return (day_of(row.data.get("date")) or since) < since
