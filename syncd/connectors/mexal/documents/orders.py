"""Sales orders, open or delivered. This picks the orders; `reading` and `writing` do the work on them."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from syncd.connectors.mexal.api.handlers import Handler
from syncd.connectors.mexal.api.paging import Filters, changed_since, where
from syncd.connectors.mexal.api.session import in_parallel
from syncd.connectors.mexal.api.values import DAY, cursor_at, text_of, wire_text, year_of
from syncd.connectors.mexal.documents.deliveries import Delivery
from syncd.connectors.mexal.documents.parts import IDENTITY, ORDERS, DocumentId, Key, marker_of, split_note
from syncd.connectors.mexal.documents.reading import OrderReader
from syncd.connectors.mexal.documents.writing import OrderWrites
from syncd.model.errors import BadReply
from syncd.model.outcomes import Outcome
from syncd.model.rows import Native, Page, Resource, Row, Write

_ORDERS_IN_A_PAGE = 500
_YEARS_WITHOUT_SINCE = 10


class Chunk(NamedTuple):
    """The orders of one page."""

    years: dict[Key, int]  # the first that each can be from
    cursor: str | None
    bookmark: Any


class Chunks:
    """Parts the orders that a read has touched into pages.

    To list them takes a request for each year and each 1,000. So a read that pauses after a page finds its list here.
    """

    def __init__(self, touched: Callable[[Resource, str | None], tuple[dict[Key, int], str | None]]) -> None:
        self._touched = touched
        self._paused: tuple[object, dict[Key, int]] | None = None  # a read, and its list

    def of(self, resource: Resource, cursor: str | None, bookmark: Any) -> Iterator[Chunk]:
        """At least one."""
        paused, self._paused = self._paused, None
        if bookmark and paused and paused[0] == (resource, cursor, bookmark["cursor"]):
            years, next_cursor = paused[1], None
        else:
            years, next_cursor = self._touched(resource, cursor)
        next_cursor = bookmark["cursor"] if bookmark else next_cursor
        keys = sorted(key for key in years if not bookmark or key > Key(*bookmark["after"]))
        for at in range(0, len(keys) or 1, _ORDERS_IN_A_PAGE):
            chunk, is_last = keys[at : at + _ORDERS_IN_A_PAGE], at + _ORDERS_IN_A_PAGE >= len(keys)
            self._paused = None if is_last or not next_cursor else ((resource, cursor, next_cursor), years)
            mark = None if is_last else {"after": list(chunk[-1]), "cursor": next_cursor}
            yield Chunk({key: years[key] for key in chunk}, next_cursor, mark)


class Orders(Handler):
    def __init__(self, reader: OrderReader) -> None:
        super().__init__(reader.session, reader.search)
        self._reader = reader
        self._chunks = Chunks(self._touched)

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        since = resource.since.strftime(DAY) if resource.since else ""
        for chunk in self._chunks.of(resource, cursor, bookmark):
            rows: list[Row] = []
            for first, group in by_first_year(chunk.years, year_of(since)).items():
                rows += self._reader.orders(resource, group, self._reader.years_from(first))
                rows += self._merged_away(resource, set(group) - {Key.of(row.data) for row in rows}, first)
            yield Page([row for row in rows if row.data["data_documento"] >= since], chunk.cursor, chunk.bookmark)

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        wanted = {str(id): id for id in map(DocumentId.parse, ids) if id}
        if not wanted:
            return []
        years = self._reader.years_from(*sorted(id.year for id in wanted.values()))
        found = {row.id: row for row in self._reader.orders(resource, {id.key for id in wanted.values()}, years)}
        missing = {id.key for text, id in wanted.items() if text not in found}
        found |= {row.id: row for row in self._merged_away(resource, missing, years[0])}
        if any(in_parallel(self._reader.whole, [id for text, id in wanted.items() if text not in found])):
            raise BadReply("a search left out an order that is there. It is read again later.")
        return [found[text] for text in wanted if text in found]

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        markers = {marker_of(write) for write in creates} - {""}
        if not markers:
            return []
        ways = marker_filters(markers)
        headers = [h for h in self.search.all(ORDERS, IDENTITY | {"nota"}, ways) if split_note(h)[0] in markers]
        dates = (wire_text("data_documento", write.data.get("data_documento")) for write in creates)
        years = self._reader.years_from(*sorted(year_of(day) or self.session.now.year - 1 for day in dates))
        deliveries = [d for d in self._reader.movements.deliveries(years, ways) if d.marker in markers]
        found = earliest_years(headers, deliveries)
        years = self._reader.years_from(min(found.values(), default=years[0]), years[-1])
        return [row for row in self._reader.orders(resource, found, years) if row.data["marker"] in markers]

    def latest(self, resource: Resource, count: int) -> list[Row]:
        """Among the open orders, and those delivered this year or the last."""
        headers = self.search.all(ORDERS, IDENTITY)
        deliveries = self._reader.movements.deliveries(self._reader.years_from(self.session.now.year - 1), [[]])
        dated = {(d.latest_order_date, d.order) for d in deliveries}
        dated |= {(text_of(header, "data_documento"), Key.of(header)) for header in headers}
        keys = list(dict.fromkeys(key for _, key in sorted(dated, reverse=True)))[:count]
        years = earliest_years(headers, deliveries)
        first = min((years[key] for key in keys), default=self.session.now.year)
        rows = self._reader.orders(resource, keys, self._reader.years_from(first))
        return sorted(rows, key=lambda row: (row.data["data_documento"], Key.of(row.data)), reverse=True)[:count]

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        return OrderWrites(self._reader, writes).send()

    def _touched(self, resource: Resource, cursor: str | None) -> tuple[dict[Key, int], str | None]:
        """Open orders come first: one that is delivered meanwhile is then among the movements."""
        since, ways = resource.since.strftime(DAY) if resource.since else "", filters_for(resource, cursor)
        pages = list(self.search.pages(ORDERS, IDENTITY, ways))
        headers = [h for list_page in pages for h in list_page.records if text_of(h, "data_documento") >= since]
        years = self._reader.years_from(first_year(resource, cursor, self.session.now.year))
        deliveries = self._reader.movements.deliveries(years, ways)
        touched = earliest_years(headers, (d for d in deliveries if d.latest_order_date >= since))
        return touched, cursor_at(pages[0].clock, self.settings)

    def _merged_away(self, resource: Resource, keys: Collection[Key], first: int) -> list[Row]:
        """A filter may test only the first of the orders that one movement was made from."""
        return self._reader.orders(resource, keys, self._reader.years_from(first), unfiltered=True)


def first_year(resource: Resource, cursor: str | None, this_year: int) -> int:
    """Of the movements to ask for. A poll takes in last year's, which are still edited, and a sweep all."""
    first = resource.since.year if resource.since else this_year - _YEARS_WITHOUT_SINCE
    return max(first, year_of(cursor[:8]) - 1) if cursor else first


def recent_stamp(resource: Resource) -> str | None:
    """A sweep goes by stamps too, so that it shows a change in the years which no poll asks for."""
    return resource.recent.strftime(f"{DAY} 000000") if resource.recent else None


def filters_for(resource: Resource, cursor: str | None) -> list[Filters]:
    """The ways to ask for the documents of a poll or a sweep."""
    dated = [where("data_documento", ">=", resource.since.strftime(DAY))] if resource.since else []
    return [changed_since(cursor or recent_stamp(resource)) or dated, []]


def by_first_year(years: Mapping[Key, int], earliest: int) -> dict[int, list[Key]]:
    """Numbers start again each year, so one old order among new ones would have all their namesakes read."""
    groups = defaultdict(list)
    for key, year in sorted(years.items()):
        groups[max(year, earliest)].append(key)
    return groups


def earliest_years(headers: Iterable[Native], deliveries: Iterable[Delivery]) -> dict[Key, int]:
    """The key of each order, and the first year that it can be from."""
    ids = [DocumentId.of(header) for header in headers]
    ids += [DocumentId(d.order, min(year_of(d.latest_order_date) - (not d.order_date), d.id.year)) for d in deliveries]
    return dict(sorted(ids, reverse=True))


def marker_filters(markers: Collection[str]) -> list[Filters]:
    closed = [f"<{marker}>" for marker in sorted(markers)]
    start = closed[0]
    while not closed[-1].startswith(start):
        start = start[:-1]
    exact: list[Filters] = [[where("nota", "contiene", closed)]] if len(closed) > 1 else []
    return [*exact, [where("nota", "contiene", start)], [where("nota", "contiene", start, indice1=1)], []]
