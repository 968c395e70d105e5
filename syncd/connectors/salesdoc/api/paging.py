"""Reads a list to its end, though pages may shift, repeat, be cut short or come back empty, and looks rows up."""

from collections.abc import Collection, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import islice
from uuid import uuid4

from syncd.connectors.salesdoc.api.errors import Unavailable
from syncd.connectors.salesdoc.api.lists import PRODUCT, ListType, rows_in, with_added_fields
from syncd.connectors.salesdoc.api.session import Session
from syncd.connectors.salesdoc.api.values import IDS, code_of, day_of, folded, normalise, whole
from syncd.connectors.spool import in_pages
from syncd.model import wire
from syncd.model.errors import BadReply
from syncd.model.rows import Native, Row, Write

_PASSES = 3
_FEW = 2  # so many single calls cost no more than counting the list and then reading it
_BUCKETS = 16_384
_END = "\0"  # no id has it


@dataclass(frozen=True)
class ListPage:
    """One reply."""

    rows: list[Row]
    total: int | None
    sent_at: datetime | None
    rest: Iterable[list[Row]] = ()  # of a long reply, whose `rows` are only the first

    @property
    def digest(self) -> str:
        return wire.digest([row.id for row in self.rows])


def read_page(session: Session, kind: ListType, query: Native, page: int, limit: int) -> ListPage:
    try:
        answer = session.get(f"get{kind.noun}", {**query, "limit": limit, "page": page}, kind.long_list)
    except Unavailable:
        if kind.optional:
            return ListPage([], 0, None)
        raise
    coming = (_row(kind, native) for native in rows_in(kind, answer.result, page))
    rows = list(islice(coming, limit if answer.is_long else None))
    total = whole(answer.pagination.get("total"))
    is_empty = kind.optional and page == 1 and not rows and total is None
    return ListPage(rows, 0 if is_empty else total, answer.sent_at, in_pages(coming))


def all_rows(session: Session, kind: ListType) -> list[Row]:
    """For a short list."""
    return list(Listing(session, kind, kind.query()).rows())


class _PackedIds:
    """Holds the ids of a long list in a tenth of the memory that a set of them would take."""

    def __init__(self) -> None:
        self._buckets: dict[int, str] = {}
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add(self, id: str) -> bool:
        """Whether it is new."""
        place = hash(id) % _BUCKETS
        bucket = self._buckets.get(place, _END)
        if f"{_END}{id}{_END}" in bucket:
            return False
        self._buckets[place] = f"{bucket}{id}{_END}"
        self._count += 1
        return True


class Listing:
    """One read of a list. It gives each row once, and ends in BadReply unless it has seen as many as there are."""

    def __init__(self, session: Session, kind: ListType, query: Native) -> None:
        self._session = session
        self._kind = kind
        self._query = query
        self._limit = session.settings.page_limit
        self._given = _PackedIds()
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
            if (yield from self._pass(1, 0, _PackedIds() if self._given else self._given, not attempt and not place)):
                return
        raise BadReply(
            f"get{self._kind.noun} gave {len(self._given)} of {self._most or 'an unstated number of'} rows in "
            f"{_PASSES} tries. It is read again later; if that lasts, set a lower `page_limit`."
        )

    def _resume(self, place: Native) -> Generator[list[Row], None, bool]:
        """The earlier ids are not at hand, so the count holds only if the last page has not shifted."""
        self._limit = place["limit"]
        reply = self._page(place["page"])
        if reply.digest != place["digest"]:
            return False
        seen = _PackedIds()
        earlier = place["count"] - sum(seen.add(row.id) for row in reply.rows)
        return (yield from self._pass(place["page"] + 1, earlier, seen, resumable=True))

    def _pass(self, page: int, earlier: int, seen: _PackedIds, resumable: bool) -> Generator[list[Row], None, bool]:
        # The highest total counts: when a row is deleted, the total falls and another row slips past us.
        total = self._most if page > 1 else None
        while True:
            reply = self._page(page)
            known, unseen = len(seen), self._unseen(reply.rows, seen)
            for rows in reply.rest:
                yield unseen
                unseen = self._unseen(rows, seen)
            fresh = len(seen) - known
            total = total if reply.total is None else max(total or 0, reply.total)
            count = earlier + len(seen)
            complete = self._is_complete(count, total, ended=not fresh)
            resumable = resumable and bool(fresh) and fresh == len(reply.rows) and not complete
            self.total = count if total is None else total
            self.place = (
                {"page": page, "count": count, "limit": self._limit, "digest": reply.digest} if resumable else None
            )
            yield unseen
            if complete or not fresh:
                return complete
            page += 1

    def _unseen(self, rows: list[Row], seen: _PackedIds) -> list[Row]:
        """Those that no pass has given yet. All are added to `seen`, the ids of this pass."""
        fresh = [row for row in rows if seen.add(row.id)]
        return fresh if seen is self._given else [row for row in fresh if self._given.add(row.id)]

    def _is_complete(self, count: int, total: int | None, ended: bool) -> bool:
        if self._most and len(self._given) >= self._most:
            return True
        if total is None or (total == 0 and self._most):  # an empty reply is no proof that the list is gone
            return ended and count > 0 and not self._most
        return count >= total

    def _page(self, page: int) -> ListPage:
        reply = read_page(self._session, self._kind, self._query, page, self._limit)
        self.began = self.began or reply.sent_at
        self._most = max(self._most, reply.total or 0)
        if page == 1 and 0 < len(reply.rows) < min(self._limit, reply.total or 0):
            self._limit = len(reply.rows)  # the server's own limit, by which the offsets must go
        return reply


class _PackedIndex:
    """Finds ids by their keys, which are letters and digits, and packs them to save memory."""

    def __init__(self, pairs: Iterable[tuple[str, str]] = ()) -> None:
        self._buckets: dict[int, str] = {}
        for key, id in pairs:
            place = hash(key) % _BUCKETS
            self._buckets[place] = f"{self._buckets.get(place, '')}{key} {id}{_END}"

    def ids(self, key: str) -> list[str]:
        entries = self._buckets.get(hash(key) % _BUCKETS, "").split(_END)
        return [entry.removeprefix(f"{key} ") for entry in entries if entry.startswith(f"{key} ")]


class Lookup:
    """Finds particular rows in few requests. No filter is trusted to have been applied.

    A server may hold years of documents from before `since`, and no look-up reads through those.
    """

    def __init__(self, session: Session, kind: ListType) -> None:
        self._session = session
        self._kind = kind
        self._row_count = RowCount(session, kind)
        self._recent: tuple[object, _PackedIndex] = (None, _PackedIndex())

    def fetch(self, ids: Collection[str], since: date | None = None) -> list[Row]:
        found = [row for row in self._select("SD_id", ids, since) if row.id in ids]
        missing = {*ids} - {row.id for row in found}
        if not (missing and since and self._kind.dated):
            return found
        return found + [row for row in self._dated_earlier(missing, since) if row.id in missing]

    def find(self, creates: Sequence[Write], since: date | None) -> list[Row]:
        if not self._kind.searchable and not self._kind.dated:
            return list(self._rows(self._kind.query()))
        keys = {key for create in creates for key in self._keys({**create.data, "code_1C": code_of(create)})}
        expected, start = self._row_count.latest(), _earliest(since, creates)
        if (
            not self._kind.searchable
            or not expected
            or start != since
            or (self._kind.keys and expected["total"] <= self._session.settings.page_limit)
        ):
            return [row for row in self._rows(self._kind.everything(start)) if keys & self._keys(row.data)]
        cheap = self._kind is PRODUCT or len(creates) <= _FEW
        codes = {code for create in creates if (cheap or create.tried) and (code := code_of(create))}
        found = {row.id: row for row in self._select("code_1C", codes, since)}
        if self._kind.keys or len(codes) < len(creates):
            index = self._added_by_others(expected, since)
            others = {id for key in keys for id in index.ids(key)} - {*found}
            found |= {row.id: row for row in self.fetch(others, since)}
        return list(found.values())

    def _dated_earlier(self, ids: set[str], since: date) -> list[Row]:
        """Tells a document that was deleted from one that `since` has passed, or whose date was set back.

        Returns have no filter by id. One that syncd has read lies after the earliest `since` there ever was, or has
        been edited after that day.
        """
        if self._kind.searchable:
            found = self._one_by_one("SD_id", ids)
            return self._scan(self._kind.query(), "SD_id", ids) if found is None else found
        first = note_since(self._session, self._kind, since)
        passed = self._scan(self._kind.everything(first), "SD_id", ids) if first != since else []
        if not first or not (missing := ids - {row.id for row in passed}):
            return passed
        return passed + self._scan(self._kind.changed_since(first), "SD_id", missing)

    def _added_by_others(self, expected: Native, since: date | None) -> _PackedIndex:
        """Covers what others have added since the last full read, and is read again only when they add more."""
        surplus = self._count(self._kind.everything(since)) - expected["total"]
        if not surplus:
            return _PackedIndex()
        state, index = self._recent
        if state != (expected["serial"], surplus):
            day = expected["day"]
            query = self._kind.changed_since(date.fromisoformat(day)) if day else self._kind.everything(since)
            index = self._index(query)
            self._recent = (expected["serial"], surplus), index
        return index

    def _index(self, query: Native) -> _PackedIndex:
        return _PackedIndex((key, row.id) for row in self._rows(query) for key in self._keys(row.data))

    def _keys(self, data: Native) -> set[str]:
        return {_loosely(name, str(data[name])) for name in ("code_1C", *self._kind.keys) if data.get(name)}

    def _select(self, name: str, values: Collection[str], since: date | None) -> list[Row]:
        if not values:
            return []
        if self._kind is PRODUCT:
            return self._scan(self._kind.query(products={name: sorted(values)}), name, values)
        everything = self._kind.everything(since)
        found = self._one_by_one(name, values) if self._single_calls_are_cheaper(len(values), everything) else None
        return self._scan(everything, name, values) if found is None else found

    def _single_calls_are_cheaper(self, calls: int, everything: Native) -> bool:
        if not self._kind.searchable:
            return False
        return calls <= _FEW or calls * self._session.settings.page_limit <= self._count(everything)

    def _one_by_one(self, name: str, values: Collection[str]) -> list[Row] | None:
        """None if the server ignores the filter."""
        found = {}
        for value in sorted(values):
            for row in self._rows(self._kind.query(**{name: value})):
                if folded(row.ids[name]) != folded(value):
                    return None
                found[row.id] = row
        return list(found.values())

    def _scan(self, query: Native, name: str, values: Collection[str]) -> list[Row]:
        wanted = {folded(value) for value in values}
        missing = set(values)
        found = []
        for row in self._rows(query):
            if folded(row.ids[name]) in wanted:
                found.append(row)
                missing.discard(row.id)
            if name == "SD_id" and not missing:  # a code, unlike an SD_id, may come again
                break
        return found

    def _count(self, query: Native) -> int:
        total = read_page(self._session, self._kind, query, page=1, limit=1).total
        return -1 if total is None else total

    def _rows(self, query: Native) -> Iterator[Row]:
        return Listing(self._session, self._kind, query).rows()


def note_since(session: Session, kind: ListType, since: date | None) -> date | None:
    """Returns the earliest `since` with which these documents were ever read. None is the earliest of all."""
    name, day = f"since {session.settings.branch or 0} {kind.group}", since or date.min
    if (noted := session.gate.recall(name)) and date.fromisoformat(noted) <= day:
        day = date.fromisoformat(noted)
    else:
        session.gate.remember(name, day.isoformat())
    return None if day == date.min else day


class RowCount:
    """How many rows a list should have: those of its last full read, plus those that we have created since.

    While the server's total agrees, nobody else has added a row, and one tiny request proves it.
    """

    def __init__(self, session: Session, kind: ListType) -> None:
        self._gate = session.gate
        self._name = f"census {session.settings.branch or 0} {kind.group}"  # stored under this name, so it must stay

    def latest(self) -> Native | None:
        count: Native | None = self._gate.recall(self._name)
        return count

    def note_full_read(self, total: int, day: str | None) -> None:
        self._gate.remember(self._name, {"total": total, "day": day, "serial": uuid4().hex})

    def add(self, created: int) -> None:
        """Needs no lock: a lost update makes the totals differ, which only costs a read."""
        if created and (count := self.latest()):
            self._gate.remember(self._name, {**count, "total": count["total"] + created})


def _row(kind: ListType, native: Native) -> Row:
    data = normalise(native)
    if not data.get("SD_id"):
        raise BadReply(f"get{kind.noun} gave a row without an SD_id. See the server's Integration log.")
    ids, stamp = {name: data.get(name) for name in IDS}, data.get("updatedAt")  # which only clients have
    return Row(data["SD_id"], with_added_fields(kind, data), ids, stamp=str(stamp) if stamp else None)


def _earliest(since: date | None, creates: Sequence[Write]) -> date | None:
    """A document that was owed before `since` was moved may be dated earlier."""
    return since and min([since, *(day_of(create.data.get("date")) or since for create in creates)])


def _loosely(name: str, value: str) -> str:
    """At least as forgiving as the engine's matching, which has the last word."""
    keep = str.isdigit if name == "inn" else str.isalnum
    return "".join(filter(keep, value.casefold())).lstrip("0")
