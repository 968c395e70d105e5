"""The base classes of the resources' handlers, with the reading and writing that articles and accounts share."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, ClassVar

from syncd.connectors.contract import write_each
from syncd.connectors.handlers import ResourceHandler
from syncd.connectors.mexal.api.errors import NotFound, nothing_stored
from syncd.connectors.mexal.api.fields import Layout
from syncd.connectors.mexal.api.paging import ListPage, Search, changed_since, where
from syncd.connectors.mexal.api.session import SLOTS, Session, in_parallel, record_path
from syncd.connectors.mexal.api.values import cursor_at, key_of, plain_record, text_of
from syncd.model.errors import Rejected, UnfitValue
from syncd.model.outcomes import Done, Outcome, Outdated, Refused
from syncd.model.rows import Native, Page, Resource, Row, Write

_READY = 2  # writes that wait at the gate, to take a place over the moment that it is free


class Handler(ResourceHandler):
    """Serves one resource of a company."""

    def __init__(self, session: Session, search: Search) -> None:
        self.session = session
        self.search = search
        self.settings = session.settings

    def latest(self, resource: Resource, count: int) -> list[Row]:
        """Only orders and credit notes have totals to check."""
        return []

    def delete(self, resource: Resource, rows: Sequence[Row]) -> list[Outcome]:
        return [Refused(f"syncd does not delete {resource.name}. Do it in the ERP.") for _ in rows]


class ReadOnlyHandler(Handler):
    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return []

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        return [Refused(f"the API cannot write {resource.name}. Enter it in the ERP.") for _ in writes]


def send_each(writes: Sequence[Write], send: Callable[[Write], Outcome]) -> list[Outcome]:
    def attempt(write: Write) -> Outcome:
        try:
            return send(write)
        except UnfitValue as unfit:
            return Refused(str(unfit))

    return write_each(writes, attempt, SLOTS + _READY)


def coded_row(code: str, data: Native) -> Row:
    return Row(code, data, {"codice": code}, stamp=text_of(data, "data_ult_mod") or None)


class CodedHandler(Handler):
    """Records keyed by `codice` and stamped with `data_ult_mod`."""

    path: ClassVar[str]
    needs: ClassVar[frozenset[str]]  # read whatever the mapping asks for
    virtual: ClassVar[Mapping[str, str]] = {}  # each with the real field that it comes from

    def __init__(self, session: Session, search: Search) -> None:
        super().__init__(session, search)
        self.layout = Layout(session, self.path)

    @abstractmethod
    def present(self, data: Native) -> Native:
        """The row's data, virtual fields included. It may add them in place."""

    @abstractmethod
    def create(self, data: Native) -> Outcome: ...

    @abstractmethod
    def changes(self, data: Native, current: Native) -> Native:
        """The real fields to send for an update."""

    def refusal(self, cause: str) -> Refused:
        return Refused(cause)

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        after, next_cursor = (bookmark["after"], bookmark["cursor"]) if bookmark else ("", None)
        changed = changed_since(cursor)
        ways = [[*changed, where("codice", ">", after)], changed, []] if after else [changed, []]
        ascending = True
        for number, list_page in enumerate(self.search.pages(self.path, self._fields(resource), ways)):
            if number == 0 and not bookmark:
                next_cursor = cursor_at(list_page.clock, self.settings)
            codes = [after, *[key_of(native, "codice") for native in list_page.natives]]
            ascending = ascending and codes == sorted(codes)  # in any other order, resuming by key would skip rows
            after = codes[-1]
            mark = {"after": after, "cursor": next_cursor} if ascending and after and list_page.next else None
            yield Page(self.page_rows(resource, list_page, codes[1:], next_cursor), next_cursor, mark)

    def page_rows(self, resource: Resource, list_page: ListPage, codes: list[str], cursor: Any) -> Sequence[Row]:
        """`codes` are those of the page's records, and `cursor` is where the next poll starts."""
        return self._rows(resource, list_page.records)

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        wanted = set(ids)
        rows = [row for row in self.having(resource, "codice", wanted) if row.id in wanted]
        # A search states no total, so one that came back short looks whole.
        overlooked = in_parallel(self._single, sorted(wanted - {"", *(row.id for row in rows)}))
        return rows + self._rows(resource, list(filter(None, overlooked)))

    def having(self, resource: Resource, field: str, values: Collection[str], any_case: bool = False) -> list[Row]:
        records = self.search.having(self.path, self._fields(resource), field, set(values) - {""}, any_case)
        return self._rows(resource, records)

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        return send_each(writes, lambda w: self._update(w.data, w.current) if w.current else self.create(w.data))

    def delete(self, resource: Resource, rows: Sequence[Row]) -> list[Outcome]:
        return write_each(rows, self._delete, SLOTS)

    def stamp_of(self, code: str) -> str | None:
        """None if there is no such record."""
        with nothing_stored():
            records = self.search.having(self.path, ("codice", "data_ult_mod"), "codice", [code])
        return next((str(r.get("data_ult_mod") or "") for r in records if key_of(r, "codice") == code), None)

    def _single(self, code: str) -> Native | None:
        try:
            record = plain_record(self.session.get(record_path(self.path, code)))
        except NotFound:
            return None
        return record if key_of(record, "codice") == code else None  # the server folds letter case

    def _delete(self, row: Row) -> Outcome:
        try:
            self.session.delete(record_path(self.path, row.id))
        except Rejected:
            if self.stamp_of(row.id) is not None:  # "not found" may also mean the endpoint
                raise
        return Done(row.id, row.ids)

    def _update(self, data: Native, current: Row) -> Outcome:
        if data.get("codice", current.id) != current.id:
            return Refused(f"the code {current.id} cannot be changed. Restore it, or make a new record.")
        lock = current.data.get("data_ult_mod") or ""
        body = self.layout.encode(self.changes(data, current.data), current.data) | {"codice": current.id}
        try:
            self.session.put(record_path(self.path, current.id), body | ({"data_ult_mod": lock} if lock else {}))
        except Rejected as refusal:
            return self.refusal(str(refusal)) if self.stamp_of(current.id) == lock else Outdated()
        return Done(current.id, current.ids)

    def _mapped(self, resource: Resource) -> frozenset[str]:
        names = resource.fields | ({resource.reference} if resource.reference else set())
        return frozenset(self.virtual.get(name, name) for name in names)

    def _fields(self, resource: Resource) -> frozenset[str]:
        return self._mapped(resource) | self.needs | {"codice", "data_ult_mod"}

    def _rows(self, resource: Resource, records: list[Native]) -> list[Row]:
        fields = self._fields(resource)
        by_code = {key_of(record, "codice"): record for record in self._completed(resource, records)}
        return [
            coded_row(code, self.present(record if record.keys() == fields else {f: record.get(f) for f in fields}))
            for code, record in by_code.items()
        ]

    def _completed(self, resource: Resource, records: list[Native]) -> list[Native]:
        """Some fields come only with a single record, never in a list."""
        lacking = self._lacking(resource, records)
        if not records or not lacking:
            return records
        sample = self._whole(records[0])
        if sample:
            self.layout.demand(lacking - sample.keys())
            if lacking.isdisjoint(sample):
                return records
        return list(filter(None, [sample, *in_parallel(self._whole, records[1:])]))

    def _lacking(self, resource: Resource, records: list[Native]) -> frozenset[str]:
        return frozenset(name for name in self._mapped(resource) if not any(name in record for record in records))

    def _whole(self, record: Native) -> Native | None:
        code = key_of(record, "codice")
        try:
            return plain_record(self.session.get(record_path(self.path, code))) | record
        except NotFound:
            if self.stamp_of(code) is None:
                return None
            raise
