"""Polls and sweeps, with their cursors and bookmarks."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, timedelta

from syncd.connectors.salesdoc.api import Api
from syncd.connectors.salesdoc.census import Census
from syncd.connectors.salesdoc.kinds import Kind
from syncd.connectors.salesdoc.paging import Listing
from syncd.model.rows import Native, Page, Row

_OVERLAP = timedelta(days=1)  # the filters work by whole days, and `timezone` may be wrong


def read(api: Api, kind: Kind, since: date | None, cursor: str | None, bookmark: Native | None) -> Iterator[Page]:
    start = _day(cursor) if kind.changed else None
    bookmark = None if start else bookmark
    listing = Listing(api, kind, kind.changed_since(start) if start else kind.everything(since))
    today = datetime.now(api.settings.zone).date()
    newest: date | None = None
    day: str | None = None
    for rows in listing.pages(bookmark):
        days = [_day(row.data.get(kind.stamp)) for row in rows] if kind.stamp and not listing.began else []
        newest = max(filter(None, [newest, *days]), default=None)
        began = listing.began.astimezone(api.settings.zone).date() if listing.began else newest and min(newest, today)
        day = bookmark["day"] if bookmark else (began - _OVERLAP).isoformat() if began else cursor
        place = {**listing.place, "day": day} if listing.place and not start else None
        recent = [row for row in rows if not _too_old(row, since)] if kind.dated and since else rows
        yield Page(recent, day if kind.changed else None, place)
    if kind.searchable and not start:
        Census(api, kind).take(listing.total, day)


def _too_old(row: Row, since: date) -> bool:
    return (_day(row.data.get("date")) or since) < since


def _day(stamp: object) -> date | None:
    with suppress(ValueError):
        return date.fromisoformat(str(stamp)[:10]) if stamp else None
    return None
