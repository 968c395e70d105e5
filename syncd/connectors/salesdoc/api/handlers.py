"""The base classes of the resources' handlers: for lists, for master data, and for prices, stock and the like."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any, ClassVar
from uuid import uuid4

from syncd.connectors.handlers import ResourceHandler
from syncd.connectors.salesdoc.api.batches import BatchSender, Plan, Writer
from syncd.connectors.salesdoc.api.errors import unsent
from syncd.connectors.salesdoc.api.lists import UNIT, ListType
from syncd.connectors.salesdoc.api.paging import Listing, Lookup, RowCount, note_since, read_page
from syncd.connectors.salesdoc.api.session import Session
from syncd.connectors.salesdoc.api.values import IDS, NUMBERS, as_object, day_of, folded, id_in, identity, present, ref
from syncd.connectors.spool import in_one_page_or_more
from syncd.model import wire
from syncd.model.entities import MAIN
from syncd.model.errors import CallFailed, NotSent, Rejected
from syncd.model.outcomes import Done, Outcome, Outdated, Refused, Unknown, Unsent
from syncd.model.rows import Native, Page, Resource, Row, Write

_OVERLAP = timedelta(days=1)  # the filters work by whole days, and `timezone` may be wrong
_DAYS_BACK = (1, 4, 16, 64, 256, 1024)


class ListHandler(ResourceHandler):
    """Serves a resource that is a list in SalesDoc too, such as products or orders."""

    def __init__(self, session: Session, kind: ListType, writer: Writer) -> None:
        self._session = session
        self._kind = kind
        self._writer = writer
        self._lookup = Lookup(session, kind)
        self._paused: dict[str, Iterator[Page]] = {}

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        """A read that this worker paused goes on as it was, which spares asking for its last page again."""
        pages = self._paused.pop(bookmark.get("mark"), None) if bookmark else None
        self._paused.clear()
        pages = pages or read_list(self._session, self._kind, resource, cursor, bookmark)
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
        today = datetime.now(self._session.settings.zone).date()
        total = read_page(self._session, self._kind, self._kind.query(), page=1, limit=1).total
        is_short = total is not None and total <= self._session.settings.page_limit
        for since in (*(today - timedelta(days=days) for days in _DAYS_BACK if not is_short), None):
            rows = self._shown(list(Listing(self._session, self._kind, self._kind.everything(since)).rows()))
            if len(rows) >= count:
                break
        stamps = {row.id: str(row.data.get("dateCreate") or row.data.get("paymentDate") or "") for row in rows}
        return sorted(rows, key=lambda row: stamps[row.id])[::-1][:count]

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self._shown(self._lookup.find(creates, resource.since))

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        return self._writer.write(self._kind, writes, self._plan)

    def _plan(self, write: Write) -> Plan:
        """Nothing is sent if the only change is a code_1C for a row that already has one."""
        if write.current and write.data.keys() <= ({"code_1C"} if write.current.data.get("code_1C") else set()):
            return Plan()
        return Plan([(f"set{self._kind.noun}", self._compose(write))])

    def _compose(self, write: Write) -> Native:
        """The row to send."""
        raise Rejected(f"syncd only reads the list {self._kind.group}. Change it in SalesDoc.")

    def _shown(self, rows: Sequence[Row]) -> list[Row]:
        """Applied after paging, whose count needs every row."""
        return list(rows)


@dataclass(frozen=True)
class Form:
    """What a set method takes, under the names that are read."""

    values: tuple[str, ...]
    refs: tuple[str, ...] = ()
    named: Mapping[str, ListType] = field(default_factory=dict)  # references that cannot be blank, and may come by name
    written_as: Mapping[str, str] = field(default_factory=dict)


class Defaults:
    """Finds or creates rows that SalesDoc insists on and a mapping knows only by name, such as the unit "PZ"."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._known: dict[tuple[str, str], str] = {}

    def resolve(self, kind: ListType, name: str) -> Native:
        """Fails only with NotSent, since the row that needs the default has not been judged."""
        key = kind.noun, folded(name)
        try:
            id = self._known.get(key) or self._find(kind, name) or self._create(kind, name)
        except NotSent:
            raise
        except CallFailed as failure:
            raise NotSent(str(failure)) from None
        self._known[key] = id
        return {"SD_id": id}

    def forget(self) -> None:
        self._known.clear()

    def _find(self, kind: ListType, name: str) -> str | None:
        rows = sorted(Listing(self._session, kind, kind.query()).rows(), key=lambda row: not row.data.get("active"))
        # By our code last: someone may have renamed the row, and creating it again would undo that.
        for label, value in (("short", name), ("name", name), ("code_1C", _code(name))):
            if found := [row.id for row in rows if folded(row.data.get(label)) == folded(value)]:
                return found[0]
        return None

    def _create(self, kind: ListType, name: str) -> str:
        row = {"code_1C": _code(name), "name": name, "active": True} | ({"short": name} if kind is UNIT else {})
        match BatchSender(self._session, kind).send([row])[0]:
            case Done(id):
                return id
            case Unsent(cause, retry_after):
                raise NotSent(cause, retry_after)
            case Unknown(cause) | Refused(cause):
                if found := self._find(kind, name):
                    return found
        raise NotSent(f'the {kind.group} "{name}" is needed and could not be created; add it by hand. Cause: {cause}')


class Records(ListHandler):
    """Serves a list of master data. A subclass names the list and its form.

    Whether a write patches or replaces is not documented, so an update carries everything that can be read.
    """

    kind: ClassVar[ListType]
    form: ClassVar[Form]

    def __init__(self, session: Session, writer: Writer, defaults: Defaults) -> None:
        super().__init__(session, self.kind, writer)
        self._defaults = defaults

    def _compose(self, write: Write) -> Native:
        form, ids = self.form, identity(write)
        current = write.current.data if write.current else {}
        read_as = {written: read for read, written in form.written_as.items()}
        changes = {read_as.get(name, name): value for name, value in write.data.items() if name not in IDS}
        record = _merged(form, current, changes) | self._named_refs(current, changes)
        record.setdefault("active", True)  # or a new row is inactive
        record |= self._own_fields(write, record)
        return ids | {form.written_as.get(name, name): value for name, value in record.items()}

    def _own_fields(self, write: Write, record: Native) -> Native:
        """What this list needs besides the fields of its form, which are in `record`."""
        return {}

    def _named_refs(self, current: Native, changes: Native) -> Native:
        def choose(name: str, kind: ListType) -> Native | None:
            given = as_object(changes.get(name))
            called = given.get("short") or given.get("name")
            return ref(given) or (self._defaults.resolve(kind, str(called)) if called else ref(current.get(name)))

        return present({name: choose(name, kind) for name, kind in self.form.named.items()})


class DerivedHandler(ResourceHandler):
    """Serves prices, stock, images or balances, which have no ids in SalesDoc.

    Each row belongs to a subject: a product or a client. Its id is the subject's SD_id, followed by the name of the
    part (price list or warehouse) where there are several: "d0_31 main".
    """

    subject: ClassVar[str] = "product"
    part: ClassVar[str | None] = None

    def __init__(self, session: Session) -> None:
        self._session = session

    @abstractmethod
    def rows(self) -> Iterator[Row]: ...

    @abstractmethod
    def by_id(self, ids: Collection[str]) -> list[Row]: ...

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        return map(Page, in_one_page_or_more(self.rows(), self._session.settings.page_limit))

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        return self.by_id(ids)

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self.by_id({self._id_of(create) for create in creates})

    def _row(self, subject: str, name: str | None = None, /, **data: object) -> Row:
        part = {self.part: name} if self.part else {}
        return Row(f"{subject} {name}" if name else subject, {**data, **part, self.subject: {"SD_id": subject}})

    def _id_of(self, write: Write) -> str:
        if write.current:
            return write.current.id
        subject = id_in(write.data, self.subject) or ""
        return f"{subject} {write.data.get(self.part) or MAIN}" if self.part else subject

    def _write_parts(
        self, writes: Sequence[Write], send: Callable[[str, dict[str, Native]], dict[str, Outcome]]
    ) -> list[Outcome]:
        """`send` takes a part's name and the data for each subject. It raises only if it has written nothing."""
        data = {self._id_of(write): write.data for write in writes}
        outcomes: dict[str, Outcome] = {}
        for name, subjects in by_part(data).items():
            try:
                sent = send(name, {subject: data[f"{subject} {name}"] for subject in subjects})
            except CallFailed as failure:
                outcome = Refused(str(failure)) if isinstance(failure, Rejected) else unsent(failure)
                sent = dict.fromkeys(subjects, outcome)
            outcomes |= {f"{subject} {name}": outcome for subject, outcome in sent.items()}
        return [as_row(outcomes[id], id) for id in map(self._id_of, writes)]


def read_list(
    session: Session, kind: ListType, resource: Resource, cursor: str | None, bookmark: Native | None
) -> Iterator[Page]:
    """Reads what has changed since the day in `cursor`, or everything if there is none or the list cannot tell."""
    since = resource.since
    if kind.dated and not kind.searchable and not cursor:
        note_since(session, kind, since)
    start = day_of(cursor) if kind.changed else None
    bookmark = None if start else bookmark
    listing = Listing(session, kind, kind.changed_since(start) if start else kind.everything(resource.first_day))
    zone = session.settings.zone
    today = datetime.now(zone).date()
    newest: date | None = None
    day: str | None = None
    for rows in listing.pages(bookmark):
        days = [day_of(row.data.get(kind.stamp)) for row in rows] if kind.stamp and not listing.began else []
        newest = max(filter(None, [newest, *days]), default=None)
        began = listing.began.astimezone(zone).date() if listing.began else newest and min(newest, today)
        day = bookmark["day"] if bookmark else (began - _OVERLAP).isoformat() if began else cursor
        place = {**listing.place, "day": day} if listing.place and not start else None
        recent = [row for row in rows if not _too_old(row, since)] if kind.dated and since else rows
        yield Page(recent, day if kind.changed else None, place)
    if resource.recent and "status" in kind.filter:  # far cheaper than being asked for each by its id
        for rows in Listing(session, kind, kind.open_before(resource.recent, since)).pages():
            yield Page([row for row in rows if not (since and _too_old(row, since))])
    if kind.searchable and not (start or resource.recent):
        RowCount(session, kind).note_full_read(listing.total, day)


def by_part(ids: Collection[str]) -> dict[str, list[str]]:
    """The subjects in ids such as "d0_31 main", by the name of their part."""
    subjects = defaultdict(list)
    for id in ids:
        subject, _, name = id.partition(" ")
        subjects[name].append(subject)
    return subjects


def as_row(outcome: Outcome, id: str) -> Outcome:
    """Gives a stored row our own id for it, since the reply names only the subject or the warehouse."""
    return Done(id) if isinstance(outcome, Done) else outcome


def write_in_rounds(handler: ResourceHandler, resource: Resource, writes: Sequence[Write], size: int) -> list[Outcome]:
    """One look-up serves several requests of creates. An update must follow its own read closely, as there is no lock.

    So the first round has `size` updates and then all creates, and each later one reads its rows again.
    """
    updates = [place for place, write in enumerate(writes) if write.current]
    first = updates[:size] + [place for place, write in enumerate(writes) if not write.current]
    outcomes = dict(zip(first, handler.write(resource, [writes[place] for place in first]), strict=True))
    for at in range(size, len(updates), size):
        later = {place: writes[place] for place in updates[at : at + size]}
        stop = next((outcome for outcome in outcomes.values() if isinstance(outcome, Unsent)), None)
        outcomes |= dict.fromkeys(later, stop) if stop else _round(handler, resource, later)
    return [outcomes[place] for place in range(len(writes))]


def _too_old(row: Row, since: date) -> bool:
    return (day_of(row.data.get("date")) or since) < since


def _round(handler: ResourceHandler, resource: Resource, updates: dict[int, Write]) -> dict[int, Outcome]:
    before = {place: write.current for place, write in updates.items() if write.current}
    try:
        now = {row.id: row for row in handler.fetch(resource, {row.id for row in before.values()})}
        sound = {place: updates[place] for place, row in before.items() if now.get(row.id) == row}
        sent = dict(zip(sound, handler.write(resource, list(sound.values())), strict=True)) if sound else {}
    except CallFailed as failure:  # nothing of this round was written
        return dict.fromkeys(updates, unsent(failure))
    return {place: sent.get(place, Outdated()) for place in updates}


def _merged(form: Form, current: Native, changes: Native) -> Native:
    record = present(
        {name: current.get(name) for name in form.values} | {name: ref(current.get(name)) for name in form.refs}
    )
    for name, given in changes.items():
        if name in form.named or name in ("bankDetails", "agent"):
            continue
        value = ref(given) if name in form.refs else given
        if value is not None:
            record[name] = value
        elif name != "active" and current and (name in record or name not in (*form.values, *form.refs)):
            record[name] = None if name in form.refs else 0 if name in NUMBERS else ""
    return record


def _code(name: str) -> str:
    """The same in every worker and on every try, so that a second create lands on the first."""
    return f"SYNCD-{wire.digest(folded(name))[:12].upper()}"
