"""Lists and searches, page by page. Where a build refuses a request, a plainer form of it is tried."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import product

from syncd.connectors.mexal.api.errors import NotFound, TooSlow
from syncd.connectors.mexal.api.session import Session, in_parallel
from syncd.connectors.mexal.api.values import parse_stamp, plain_records
from syncd.model.errors import BadReply, NotSent, Rejected, TimedOut
from syncd.model.rows import Native

Filters = Sequence[Native]

_PAGE = 1000
_SAFE_PAGE = 100  # what every build accepts
_VALUES_IN_A_FILTER = 250
_IDLE_PAGES = 1000


@dataclass(frozen=True)
class ListPage:
    """One page as the server sent it."""

    natives: list[Native]  # in Mexal's spelling, until `records` is asked for
    clock: datetime | None
    next: str
    year: int

    @cached_property
    def records(self) -> list[Native]:
        return plain_records(self.natives)


@dataclass(frozen=True)
class _Query:
    path: str
    fields: Collection[str]
    filters: Filters
    size: int
    year: int | None


def where(field: str, condition: str, value: object, **more: object) -> Native:
    return {"campo": field, "condizione": condition, "valore": value, **more}


def changed_since(cursor: str | None) -> list[Native]:
    return [where("data_ult_mod", ">=", cursor)] if cursor else []


def number_filters(field: str, numbers: Collection[int]) -> list[Filters]:
    """Ways to ask for these numbers, each of which may bring more than the one before."""
    ordered = sorted(set(numbers))
    if len(ordered) == 1:
        return [[where(field, "=", ordered[0])], []]
    span = [where(field, ">=", ordered[0]), where(field, "<=", ordered[-1])]
    dense = ordered[-1] - ordered[0] < 2 * len(ordered)
    return [span, []] if dense else [[where(field, "=", ordered)], span, []]


class Search:
    """Remembers which forms of request the server has refused, and does not try those again."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._size = _PAGE
        self._refused: set[str] = set()

    def pages(
        self, path: str, fields: Collection[str], ways: Sequence[Filters] = ((),), year: int | None = None
    ) -> Iterator[ListPage]:
        """Every page of the first of `ways` that the server accepts. Records may hold more fields, or fewer."""
        query, list_page = self._open(path, fields, ways, year)
        idle = 0
        while True:
            head = repr(list_page.natives[:1])  # before the caller changes them
            yield list_page
            if not list_page.next:
                return
            try:
                list_page = self._ask(
                    replace(query, year=list_page.year), list_page.next
                )  # a token is tied to its year
            except Rejected as refusal:
                raise NotSent(f"the list of {path} broke off ({refusal}). It will be read again.") from None
            idle = idle + 1 if repr(list_page.natives[:1]) == head else 0
            if idle > _IDLE_PAGES:
                raise BadReply(f"the list of {path} never ends. Check any proxy that caches answers.")

    def all(
        self, path: str, fields: Collection[str], ways: Sequence[Filters] = ((),), year: int | None = None
    ) -> list[Native]:
        return [record for list_page in self.pages(path, fields, ways, year) for record in list_page.records]

    def clock(self) -> datetime | None:
        """The server's time, from a small table."""
        return next(self.pages("dati-generali/magazzini", ())).clock

    def having(
        self, path: str, fields: Collection[str], field: str, values: Collection[str], any_case: bool = False
    ) -> list[Native]:
        """At least the records whose `field` is one of `values`, some perhaps twice."""
        more = {"case_insensitive": True} if any_case else {}

        def one(value: str) -> list[Native]:
            return self.all(path, fields, [[where(field, "contiene" if any_case else "=", value, **more)]])

        def several(chunk: list[str]) -> list[Native]:
            if len(chunk) > 1 and f"{path} {field}" not in self._refused:
                try:
                    return self.all(path, fields, [[where(field, "=", chunk, **more)]])
                except Rejected:
                    found = one(chunk[0])  # if this fails too, the list was not the cause
                    self._refused.add(f"{path} {field}")
                    return found + several(chunk[1:])
            return [record for records in in_parallel(one, chunk) for record in records]

        ordered = sorted(set(values))
        chunks = [ordered[at : at + _VALUES_IN_A_FILTER] for at in range(0, len(ordered), _VALUES_IN_A_FILTER)]
        return [record for records in in_parallel(several, chunks) for record in records]

    def _open(
        self, path: str, fields: Collection[str], ways: Sequence[Filters], year: int | None
    ) -> tuple[_Query, ListPage]:
        sizes = dict.fromkeys([self._size, min(self._size, _SAFE_PAGE)])
        choices = product(ways, dict.fromkeys([tuple(sorted(fields)), ()]), sizes)
        queries = [_Query(path, chosen, filters, size, year) for filters, chosen, size in choices]
        refusals: dict[str, Rejected] = {}
        for query in [query for query in queries if _form_of(query) not in self._refused] or queries:
            try:
                list_page = self._ask(query)
            except NotFound:
                raise
            except Rejected as refusal:
                refusals[_form_of(query)] = refusal
            else:
                self._refused.update(refusals)  # only now is it clear that the form was at fault
                return query, list_page
        raise Rejected(f"{path} cannot be read ({next(iter(refusals.values()))}). Check the mapping and the licence.")

    def _ask(self, query: _Query, token: str = "") -> ListPage:
        given = {"fields": ",".join(query.fields), "max": str(query.size), "next": token}
        parameters = {name: value for name, value in given.items() if value}
        try:
            if query.filters:
                body = {"filtri": query.filters}
                reply, year = self._session.call("POST", f"{query.path}/ricerca", parameters, body, query.year)
            else:
                reply, year = self._session.call("GET", query.path, parameters, year=query.year)
        except (TooSlow, TimedOut):
            self._size = max(query.size // 2, _SAFE_PAGE)
            raise
        return self._list_page(query.path, reply.json(), year)

    def _list_page(self, path: str, page: object, year: int) -> ListPage:
        records = page.get("dati") if isinstance(page, dict) else None
        if not (isinstance(page, dict) and isinstance(records, list) and set(map(type, records)) <= {dict}):
            raise BadReply(f"the answer for {path} is not a list. Check `url`, and any proxy in between.")
        clock = parse_stamp(page.get("data_ric_elab"), self._session.settings)
        self._session.server_time = clock or self._session.server_time
        return ListPage(records, clock, str(page.get("next") or ""), year)


def _form_of(query: _Query) -> str:
    filters = [{**given, "valore": type(given["valore"]).__name__} for given in query.filters]
    return repr((query.path, query.fields, filters, query.size))
