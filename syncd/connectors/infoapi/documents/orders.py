"""Orders. Each belongs to the business year of its date, and is found only under that year."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import Any

from syncd.connectors.infoapi.api.batches import YEAR_WAIT, Payload
from syncd.connectors.infoapi.api.errors import NoSuchYear, unsent
from syncd.connectors.infoapi.api.handlers import Calls, Handler, Records
from syncd.connectors.infoapi.api.tables import Attachment
from syncd.connectors.infoapi.api.values import text_of
from syncd.connectors.infoapi.documents.lines import FEE, LINES, SHIPPING, TOTAL, VAT_FIELDS, OrderLines
from syncd.connectors.infoapi.options import Archive
from syncd.model.entities import MAIN
from syncd.model.errors import CallFailed, UnfitValue
from syncd.model.outcomes import Done, Outcome, Refused, Unsent
from syncd.model.rows import Native, Page, Resource, Row, Write

_WAREHOUSE = "warehouse"
NO_COLUMNS = frozenset({LINES, SHIPPING, FEE, TOTAL, _WAREHOUSE, *VAT_FIELDS})
_MOST_YEARS = 30
_YEARLESS = 0  # stands for the one year of a server whose queries name none


class Orders(Handler):
    """A cursor holds a stamp for each open year, so that a year opened later is read whole."""

    def __init__(self, calls: Calls, archive: Archive) -> None:
        super().__init__(calls, archive)
        self._places = calls.session.settings.places
        self._lines = OrderLines(calls.session.settings, self.options)
        self._items = Records(calls, self.options.archives["items"])
        self._fixed_year = calls.session.settings.year if self.options.query.year else _YEARLESS

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        start = bookmark or {"year": 0, "within": None, "stamps": {}}
        stamps: dict[str, str | None] = dict(start["stamps"])
        recent = resource.recent and f"{resource.recent}T00:00:00"  # the list has a filter by stamp, and none by date
        for year in (year for year in self._years(resource, cursor) if year >= start["year"]):
            within = start["within"] if year == start["year"] else None
            with suppress(NoSuchYear):
                for list_page in self.calls.listing.pages(
                    self.archive.read, year, (cursor or {}).get(str(year), recent), within
                ):
                    stamps = {**stamps, str(year): list_page.cursor}
                    mark = {
                        "year": year if list_page.bookmark else year + 1,
                        "within": list_page.bookmark,
                        "stamps": stamps,
                    }
                    yield Page(self._rows(resource, year, list_page.attachment), _cursor(stamps), mark)
        if not stamps:  # before the first year is opened there are no orders, but a wrong `year` must show
            self.calls.years.for_writing(self.archive)
        yield Page([], _cursor(stamps))

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        numbers = defaultdict(set)
        for id_ in ids:
            if found := re.fullmatch(r"([0-9]{4})(?:/(.+)|-.*)", id_):
                numbers[int(found[1])].add(found[2] or id_)
        return [row for year, keys in numbers.items() for row in self._holding(resource, year, self.key, keys)]

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        found: dict[str, Row] = {}
        for year in {self._year_of(create) for create in creates}:
            wanted = self.wanted(resource, [create for create in creates if self._year_of(create) == year])
            for searched in list(self._years(resource, None)) if year is None else [year]:
                for column, keys in wanted.items():
                    found |= {row.id: row for row in self._holding(resource, searched, column, keys)}
        return list(found.values())

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        outcomes: dict[int, Outcome] = {}
        payloads: dict[tuple[int, str], dict[int, Payload]] = defaultdict(dict)
        vat_rates = self._vat_rates(writes)
        for index, write in enumerate(writes):
            try:
                warehouse, (year, payload) = self._warehouse(write), self._payload(write, vat_rates)
                payloads[year, warehouse][index] = payload
            except UnfitValue as error:
                outcomes[index] = Refused(str(error))
        for (year, warehouse), batch in payloads.items():
            outcomes |= zip(batch, self._send(year, warehouse, list(batch.values())), strict=True)
        return self.with_keys(resource, writes, [outcomes[index] for index in range(len(writes))])

    def _years(self, resource: Resource, cursor: Any) -> Iterator[int]:
        """The last is decided late, as the first reply may show that the server's year is not ours."""
        if self._fixed_year is not None:
            yield self._fixed_year
            return
        session = self.calls.session
        known = [int(year) for year in cursor or ()]
        first = resource.first_day.year if resource.first_day else session.this_year - 1
        year = max(min(known or [first, session.this_year]), session.this_year - _MOST_YEARS)
        while year <= max([*known, session.this_year + (0 if known else 1)]):  # a sweep also tries next year
            yield year
            year += 1

    def _year_of(self, write: Write) -> int | None:
        if self._fixed_year == _YEARLESS:
            return _YEARLESS
        found = re.match(r"[0-9]{4}(?=-)", text_of(write.data, self.options.headers.date))
        return int(found[0]) if found else None

    def _vat_rates(self, writes: Sequence[Write]) -> Native:
        """By item, as they are now. Orders whose origin says nothing of VAT cost no call."""
        if not (column := self.options.items.vat_rate):
            return {}
        keys = {key for write in writes for key in self._lines.items_to_compare(write.data)}
        return {row.id: row.data[column] for row in self._items.fetch(Resource("items", frozenset({column})), keys)}

    def _warehouse(self, write: Write) -> str:
        if (place := write.data.get(_WAREHOUSE) or MAIN) not in self._places:
            raise UnfitValue(f'its warehouse "{place}" is not among the `warehouses`. Add it, then `syncd retry`.')
        if place != MAIN and not self.archive.write.warehouse:
            raise UnfitValue(
                f'its warehouse "{place}" needs `connector.orders.write.warehouse` in the mapping. Add it.'
            )
        return self._places[place][0]

    def _payload(self, write: Write, vat_rates: Native) -> tuple[int, Payload]:
        writer, column = self.archive.write, self.options.headers.join
        if write.current:
            raise UnfitValue("the API cannot change an order. Change it in the ERP.")
        if (year := self._year_of(write)) is None:
            raise UnfitValue("an order needs a date. Correct it where it was entered.")
        if not (join := text_of(write.data, column) or write.reference):
            raise UnfitValue(f"an order needs our reference in {column}. Name that as `reference` in the mapping.")
        left_out = {name.lower() for name in (*NO_COLUMNS, *self.options.headers.never_sent, column)}
        header = {name: cell for name, cell in self.record(write).items() if name.lower() not in left_out}
        lines = self._lines.records(write.data, join, vat_rates)
        return year, {writer.table: [{column: join, **header}], writer.lines_table: lines}

    def _send(self, year: int, warehouse: str, payloads: list[Payload]) -> list[Outcome]:
        if self._fixed_year not in (None, year):
            cause = f"it is dated in {year}, and `year` is {self._fixed_year}. Change that setting, or take it out."
            return [Unsent(cause, YEAR_WAIT)] * len(payloads)
        try:
            self.calls.listing.probe(self.archive, year)
        except NoSuchYear:
            cause = f"the business year {year} is not open. Open it in the ERP, and the order follows by itself."
            return [Unsent(cause, YEAR_WAIT)] * len(payloads)
        except CallFailed as failure:
            return [unsent(failure)] * len(payloads)
        outcomes = self.calls.writing.send(self.archive.at(warehouse), year, payloads)
        return [Done(_id(year, o.id), {self.key: o.id}) if isinstance(o, Done) and o.id else o for o in outcomes]

    def _holding(self, resource: Resource, year: int, column: str, keys: set[str]) -> list[Row]:
        try:
            attachments = list(self.calls.listing.holding(self.archive.read, year, column, keys))
        except NoSuchYear:
            return []
        rows = (row for attachment in attachments for row in self._rows(resource, year, attachment))
        return [row for row in rows if text_of(row.data, column) in keys]

    def _rows(self, resource: Resource, year: int, attachment: Attachment) -> list[Row]:
        reader = self.archive.read
        headers = self.cells.rows(attachment, reader.table, self.needed(resource) - NO_COLUMNS)
        lines = self._lines.by_order(attachment, reader.lines_table)
        return [self._row(year, header, lines.get(str(header[self.key]), [])) for header in headers]

    def _row(self, year: int, header: Native, lines: list[Native]) -> Row:
        number, data = str(header[self.key]), header | self._lines.content(lines)
        return Row(_id(year, number), data, {self.key: number}, remarks=self._lines.remarks(lines))


def _id(year: int, number: str) -> str:
    """Numbers may start again each year, so the id always says which."""
    return number if number.startswith(f"{year:04}-") else f"{year:04}/{number}"


def _cursor(stamps: dict[str, str | None]) -> dict[str, str | None] | None:
    return stamps if any(stamps.values()) else None
