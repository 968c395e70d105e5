"""What all resources have in common: reading by key or by stamp, and how a write ends."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any, ClassVar

from syncd.connectors.contract import write_each
from syncd.connectors.handlers import absent
from syncd.connectors.smartstore.api.errors import Gone, SaveFailed
from syncd.connectors.smartstore.api.paging import Query, id_of, stamp
from syncd.connectors.smartstore.api.session import Api, Request
from syncd.connectors.smartstore.api.shop import Shop
from syncd.model import wire
from syncd.model.errors import CallFailed
from syncd.model.outcomes import Done, Outcome, Outdated, Refused, Unknown, outcome_of
from syncd.model.rows import Native, Page, Resource, Row, Write

STAMP = "UpdatedOnUtc"
_WITH_STAMPS = ("Products", "Categories")  # the sets whose rows, prices and stock get a `Row.stamp`
_OVERLAP = timedelta(minutes=2)  # a row is stamped before it is committed
_MOST_FAILED_SAVES = 3
_MOST_WATCHED = 200


class Handler(ABC):
    """Reads and writes one resource. A subclass names its entity set, turns entities into rows, and saves a write."""

    name: ClassVar[str]
    columns: ClassVar[tuple[str, ...]]  # read whatever the mapping names
    virtual: ClassVar[tuple[str, ...]] = ()  # fields that are no columns
    conditions: ClassVar[tuple[str, ...]] = ()
    stamped: ClassVar[bool] = False
    has_money: ClassVar[bool] = False

    def __init__(self, api: Api, shop: Shop, resource: Resource) -> None:
        self.api = api
        self.shop = shop
        self.resource = resource
        mapped = {*resource.fields, *filter(None, [resource.reference])}
        stamps = [STAMP] if self.name in _WITH_STAMPS else []
        self.query = Query(api, self.name, {*self.columns, *stamps, *mapped} - {*self.virtual}, self.conditions)

    def rows(self, entities: list[Native]) -> list[Row]:
        return [row_of(entity) for entity in entities]

    @abstractmethod
    def find(self, creates: Sequence[Write]) -> list[Row]: ...

    @abstractmethod
    def save(self, write: Write) -> Outcome: ...

    @abstractmethod
    def complete(self, create: Write, id_: int, fresh: bool) -> None:
        """The steps that follow the insert. Unless the row is `fresh`, some may have been taken."""

    def listing(self) -> Query:
        return self.query

    def possible_ids(self, entity: Native) -> list[str]:
        """The rows that this entity may give, where that depends on its state. A poll reports the others as gone."""
        return []

    def is_unfinished(self, row: Row) -> bool:
        """Whether the row is about to change without a new stamp, so that polls must ask for it by id."""
        return False

    def read(self, cursor: Any, bookmark: Any) -> Iterator[Page]:
        query = self.listing().where(f"UpdatedOnUtc ge {cursor['since']}") if cursor else self.listing()
        after, coming = (bookmark["after"], bookmark["cursor"]) if bookmark else (0, None)
        watched = set(cursor["watched"]) if cursor else set()
        for page in query.pages(after):
            rows = self.rows(page.rows)
            coming = self._watching(coming if after else self._cursor(page.clock), rows)
            after = page.rows[-1]["Id"] if page.rows else after
            watched -= {row.id for row in rows}
            possible = [id_ for entity in page.rows for id_ in self.possible_ids(entity)] if cursor else []
            mark = {"after": after, "cursor": coming} if page.rows else None
            yield Page(rows, coming, mark, gone=absent(possible, rows))
        if watched:
            rows = self.fetch(watched)
            yield Page(rows, self._watching(coming, rows))

    def fetch(self, ids: Collection[str]) -> list[Row]:
        return self.rows(self.query.existing(map(id_of, ids)))

    def write(self, writes: Sequence[Write]) -> list[Outcome]:
        return write_each(writes, self._attempt, self.writes_at_once())

    def writes_at_once(self) -> int:
        return self.api.settings.concurrency

    def request(self, verb: str, id_: str, body: Native | None = None) -> Request:
        """For one row."""
        return Request(verb, f"{self.name}({id_})", body, products=(int(id_),) if self.name == "Products" else ())

    def delete(self, rows: Sequence[Row]) -> list[Outcome]:
        return write_each(rows, self.remove, self.api.settings.concurrency)

    def remove(self, row: Row) -> Outcome:
        try:
            self.api.save(self.request("DELETE", row.id))
        except Gone:
            pass
        except SaveFailed as failure:  # or a row that the shop cannot let go of would be tried for ever
            return self.removed(row, str(failure))
        return done(row.id)

    def removed(self, row: Row, otherwise: str) -> Outcome:
        """For a deletion whose reply proves nothing."""
        try:
            return Refused(otherwise) if self.query.single(int(row.id)) else done(row.id)
        except CallFailed as failure:
            return Unknown(f"its deletion could not be checked: {failure}")

    def resume(self, create: Write, row: Row) -> Outcome:
        return self.finish(create, int(row.id), fresh=False)

    def finish(self, create: Write, id_: int, fresh: bool) -> Outcome:
        try:
            self.complete(create, id_, fresh)
        except CallFailed as failure:
            return Unknown(f"it is there as {id_}, but not yet whole: {failure}")
        return done(id_)

    def outcome(self, write: Write, failure: CallFailed) -> Outcome:
        if isinstance(failure, Gone) and write.current:
            return Outdated()
        if isinstance(failure, SaveFailed):
            earlier = self.api.gate.recall(self._failures_key(write)) if write.tried else None
            self.api.gate.remember(self._failures_key(write), [*(earlier or ()), str(failure)])
        return outcome_of(failure)

    def given_up(self, write: Write) -> Refused | None:
        """The engine sends a write again only after finding that it was not stored, so by now that is certain."""
        causes = self.api.gate.recall(self._failures_key(write)) if write.tried else None
        if not causes or len(causes) < _MOST_FAILED_SAVES:
            return None
        self.api.gate.remember(self._failures_key(write), [])
        return Refused(f"{len(causes)} times running, {causes[-1]}")

    def plain(self, data: Native) -> Native:
        return {name: value for name, value in data.items() if name not in self.virtual}

    def with_reference(self, creates: Sequence[Write]) -> list[Native]:
        slot = self.resource.reference
        return self.query.among(slot, [create.reference for create in creates]) if slot else []

    def _attempt(self, write: Write) -> Outcome:
        try:
            return self.given_up(write) or self.save(write)
        except CallFailed as failure:
            return self.outcome(write, failure)

    def _failures_key(self, write: Write) -> str:
        return f"failed saves {wire.digest([self.name, write.current and write.current.id, write.data])}"

    def _cursor(self, clock: datetime | None) -> Native | None:
        return {"since": stamp(clock - _OVERLAP), "watched": []} if self.stamped and clock else None

    def _watching(self, cursor: Native | None, rows: list[Row]) -> Native | None:
        unfinished = [row.id for row in rows if self.is_unfinished(row)]
        return cursor and {**cursor, "watched": [*cursor["watched"], *unfinished][-_MOST_WATCHED:]}


def row_of(entity: Native, **virtual: Any) -> Row:
    return Row(str(entity["Id"]), entity | virtual, {"Id": str(entity["Id"])}, stamp=stamp_of(entity))


def stamp_of(entity: Native) -> str | None:
    """In whole seconds, since the shop's fractions vary in length and so would not sort."""
    return str(entity.get(STAMP) or "")[:19] or None


def done(id_: int | str) -> Done:
    return Done(str(id_), {"Id": str(id_)})


def distinct(entities: list[Native]) -> list[Native]:
    return list({entity["Id"]: entity for entity in entities}.values())
