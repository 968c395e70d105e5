"""Reads a list to its end, though pages may shift, repeat, be cut short or come back empty."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from datetime import datetime

from syncd.connectors.salesdoc.answers import Unavailable
from syncd.connectors.salesdoc.api import Api
from syncd.connectors.salesdoc.kinds import Kind
from syncd.connectors.salesdoc.packed import PackedIds
from syncd.connectors.salesdoc.shapes import listed, shaped
from syncd.connectors.salesdoc.values import IDS, normalise, whole
from syncd.model import wire
from syncd.model.errors import BadReply
from syncd.model.rows import Native, Row

_PASSES = 3


@dataclass(frozen=True)
class Sheet:
    """One reply."""

    rows: list[Row]
    total: int | None
    sent_at: datetime | None

    @property
    def digest(self) -> str:
        return wire.digest([row.id for row in self.rows])


def read_sheet(api: Api, kind: Kind, query: Native, page: int, limit: int) -> Sheet:
    try:
        answer = api.get(f"get{kind.noun}", {**query, "limit": limit, "page": page})
    except Unavailable:
        if kind.optional:
            return Sheet([], 0, None)
        raise
    rows = [_row(kind, native) for native in listed(kind, answer.result, page)]
    total = whole(answer.pagination.get("total"))
    is_empty = kind.optional and page == 1 and not rows and total is None
    return Sheet(rows, 0 if is_empty else total, answer.sent_at)


def all_rows(api: Api, kind: Kind) -> list[Row]:
    """For a short list."""
    return list(Listing(api, kind, kind.query()).rows())


def _row(kind: Kind, native: Native) -> Row:
    data = normalise(native)
    if not data.get("SD_id"):
        raise BadReply(f"get{kind.noun} gave a row without an SD_id. See the server's Integration log.")
    return Row(data["SD_id"], shaped(kind, data), {name: data.get(name) for name in IDS})


class Listing:
    """One read of a list. It gives each row once, and ends in BadReply unless it has seen as many as there are."""

    def __init__(self, api: Api, kind: Kind, query: Native) -> None:
        self._api = api
        self._kind = kind
        self._query = query
        self._limit = api.settings.page_limit
        self._given = PackedIds()
        self._most = 0  # the highest total of any reply
        self.total = 0
        self.began: datetime | None = None  # by the server's clock
        self.place: Native | None = None  # where another process could go on after the page just given

    def rows(self) -> Iterator[Row]:
        return (row for page in self.pages() for row in page)

    def pages(self, place: Native | None = None) -> Iterator[list[Row]]:
        if place and (yield from self._resume(place)):
            return
        for attempt in range(_PASSES):
            if (yield from self._pass(1, 0, PackedIds() if self._given else self._given, not attempt and not place)):
                return
        raise BadReply(
            f"get{self._kind.noun} gave {len(self._given)} of {self._most or 'an unstated number of'} rows in "
            f"{_PASSES} tries. It is read again later; if that lasts, set a lower `page_limit`."
        )

    def _resume(self, place: Native) -> Generator[list[Row], None, bool]:
        """The earlier ids are not at hand, so the count holds only if the last page has not shifted."""
        self._limit = place["limit"]
        sheet = self._sheet(place["page"])
        if sheet.digest != place["digest"]:
            return False
        seen = PackedIds()
        earlier = place["count"] - sum(seen.add(row.id) for row in sheet.rows)
        return (yield from self._pass(place["page"] + 1, earlier, seen, resumable=True))

    def _pass(self, page: int, earlier: int, seen: PackedIds, resumable: bool) -> Generator[list[Row], None, bool]:
        # The highest total counts: when a row is deleted, the total falls and another row slips past us.
        total = self._most if page > 1 else None
        while True:
            sheet = self._sheet(page)
            fresh = [row for row in sheet.rows if seen.add(row.id)]
            unseen = fresh if seen is self._given else [row for row in fresh if self._given.add(row.id)]
            total = total if sheet.total is None else max(total or 0, sheet.total)
            count = earlier + len(seen)
            complete = self._is_complete(count, total, ended=not fresh)
            resumable = resumable and bool(fresh) and len(fresh) == len(sheet.rows) and not complete
            self.total = count if total is None else total
            self.place = (
                {"page": page, "count": count, "limit": self._limit, "digest": sheet.digest} if resumable else None
            )
            yield unseen
            if complete or not fresh:
                return complete
            page += 1

    def _is_complete(self, count: int, total: int | None, ended: bool) -> bool:
        if self._most and len(self._given) >= self._most:
            return True
        if total is None or (total == 0 and self._most):  # an empty reply is no proof that the list is gone
            return ended and count > 0 and not self._most
        return count >= total

    def _sheet(self, page: int) -> Sheet:
        sheet = read_sheet(self._api, self._kind, self._query, page, self._limit)
        self.began = self.began or sheet.sent_at
        self._most = max(self._most, sheet.total or 0)
        if page == 1 and 0 < len(sheet.rows) < min(self._limit, sheet.total or 0):
            self._limit = len(sheet.rows)  # the server's own limit, by which the offsets must go
        return sheet
