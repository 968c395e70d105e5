"""For `syncd check --live`: the settings, the list functions that the flows need, and the columns that those give.

Nothing here calls a write function, since none can be tried without writing.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from syncd.connectors.description import SAMPLE_SIZE, Shape
from syncd.connectors.infoapi.api.envelope import Result, attachment_of
from syncd.connectors.infoapi.api.errors import NO_YEAR, Kind, NoSuchYear, failure_of
from syncd.connectors.infoapi.api.handlers import Calls, Records
from syncd.connectors.infoapi.api.tables import Attachment
from syncd.connectors.infoapi.catalogue.prices import PriceList
from syncd.connectors.infoapi.catalogue.stock import Stock
from syncd.connectors.infoapi.catalogue.units import CODE
from syncd.connectors.infoapi.documents.lines import DISCOUNT, LINES, VAT_RATE
from syncd.connectors.infoapi.documents.orders import NO_COLUMNS
from syncd.connectors.infoapi.options import Archive
from syncd.connectors.probes import Probe, Use
from syncd.model.errors import BadReply, CallFailed, Rejected
from syncd.model.rows import Resource
from syncd.model.text import printable

_MADE_UP = {"prices": [PriceList.part], "stock": [Stock.part], "orders": list(NO_COLUMNS)}


class Checks:
    def __init__(self, calls: Calls) -> None:
        self._calls = calls
        self._settings, self._options = calls.session.settings, calls.session.options
        self._samples: dict[str, Attachment | CallFailed] = {}  # so that each list is sampled once at most

    def faults(self) -> list[str]:
        """The first list function stands for the login."""
        items = self._options.archives["items"]
        try:
            for archive in self._options.readable[:1]:
                if fault := self._try(archive)[1]:
                    self._pass_over(archive)
                    return [fault]
            return [*self._unknown_warehouses(items), *self._unknown_articles(items)] if items.read.function else []
        except NoSuchYear as failure:
            return [str(failure)]

    def probes(self, uses: Mapping[str, Use]) -> Iterator[Probe]:
        answered: Result | None = None
        for archive in self._options.archives.values():
            own = {name: use for name, use in uses.items() if self._archive_of(name) is archive}
            if own:
                probe, result = self._reading(archive)
                answered = result or answered
                yield probe
            if any(use.target and name != "units" for name, use in own.items()):
                yield _writing(archive)
        if answered:
            yield self._version(answered)
        if "orders" in uses and not isinstance(self._samples.get("orders"), CallFailed):
            yield self._business_year()
            yield self._line_columns()
            text = (
                "an order in InfoAPI has no total, VAT or currency of its own, so syncd cannot hold its lines against "
                f"one. It adds them up itself, as {self._settings.currency}. Compare a few with the ERP's screens."
            )
            yield Probe("own total of orders", "notice", text, {"available": False})

    def describe(self, resource: Resource) -> Shape:
        if resource.name == "units":
            return Shape.of([CODE], complete=True)
        archive = self._archive_of(resource.name)
        sample = self._sample(archive)
        shape = _columns(sample, archive.read.table).plus(*_MADE_UP.get(resource.name, ()))
        if resource.name == "orders":
            shape = shape.plus(**{LINES: _columns(sample, archive.read.lines_table).plus(DISCOUNT, VAT_RATE)})
        # A table gives each row every column, and a read stops at one that is missing. A write may take others.
        return shape if shape.unknown else replace(shape, lacks=resource.fields)

    def _archive_of(self, resource: str) -> Archive:
        """Units, prices and stock are columns of the items."""
        return self._options.archives.get(resource, self._options.archives["items"])

    def _unknown_warehouses(self, items: Archive) -> list[str]:
        others = [code for code in self._settings.warehouse_codes if code != self._settings.warehouse]
        faults = {code: self._try(items.at(code))[1] for code in others}
        return [f'`warehouses` names "{code}", which cannot be read: {why}' for code, why in faults.items() if why]

    def _unknown_articles(self, items: Archive) -> list[str]:
        named = {"shipping_article": self._settings.shipping_article, "fee_article": self._settings.fee_article}
        rows = Records(self._calls, items).fetch(Resource(items.name), [key for key in named.values() if key])
        known = {row.id for row in rows}
        return [
            f'`{setting}` names the item "{key}", which the ERP lacks. Create it there, or correct the setting.'
            for setting, key in named.items()
            if key and key not in known
        ]

    def _reading(self, archive: Archive) -> tuple[Probe, Result | None]:
        """The probe of a list function, and its result if it ran."""
        name, function = f"permission to read {archive.name}", archive.read.function
        if not function:
            self._pass_over(archive)
            return _unnamed(name, archive, "read"), None
        try:
            result, fault = self._try(archive)
        except NoSuchYear as failure:
            self._pass_over(archive)
            return Probe(name, "failed", str(failure), {"function": function, "status": NO_YEAR}), None
        facts = {"function": function, "status": (result.failure or result.status).name}
        if fault:
            self._pass_over(archive)
            return Probe(name, "failed", fault, facts), None
        return Probe(name, facts=facts), result

    def _version(self, result: Result) -> Probe:
        ours, theirs = self._settings.api_version, result.version
        facts = {"asked": ours, "answered": theirs}
        if theirs and theirs.partition(".")[0] != "1":
            text = f"the server answers as version {theirs}, and syncd knows only protocol 1. Check `api_version`."
            return Probe("API version", "notice", text, facts)
        return Probe("API version", facts=facts)

    def _business_year(self) -> Probe:
        """An order can be written only under the year of its date."""
        name, now, fixed = "business year", self._calls.session.this_year, self._settings.year
        if not self._options.query.year:
            return Probe(name, facts={"in queries": False})
        if fixed:  # every call so far was made under it
            facts = {"fixed": True, "is the current one": fixed == now}
            text = f"`year` is {fixed}, so orders of {now} are neither read nor written. Change it, or take it out."
            return Probe(name, facts=facts) if fixed == now else Probe(name, "notice", text, facts)
        try:
            self._calls.listing.probe(self._options.archives["orders"], now)
        except NoSuchYear:
            text = f"the business year {now} is not open, so its orders wait. Open it in the ERP."
            return Probe(name, "notice", text, {"fixed": False, "open": False})
        return Probe(name, facts={"fixed": False, "open": True})

    def _line_columns(self) -> Probe:
        """A real server's lines may have a discount, a rate or a unit, which would make our sums wrong."""
        name, orders, columns = "columns of order lines", self._options.archives["orders"], self._options.lines
        try:
            sample = self._sample(orders)
            found = {column for row in sample.table(orders.read.lines_table) for column in row}
        except CallFailed as failure:
            return Probe(name, "notice", f"they could not be read: {failure}")
        usual = (columns.key, columns.join, columns.position, columns.item, columns.quantity, columns.price)
        known = {column.lower()[: sample.name_length] for column in usual if column}
        if not (others := printable(", ".join(sorted(found - known)), 300)):
            return Probe(name, facts={"seen": len(found)})
        text = (
            f"order lines also have {others}, which syncd leaves out of its sums. "
            "Check in your function manual that none of them changes a quantity, a price or the VAT."
        )
        return Probe(name, "notice", text, {"seen": len(found), "others": others})

    def _try(self, archive: Archive) -> tuple[Result, str | None]:
        """The cheapest read, and what is wrong with the settings or the mapping if it fails."""
        reader = archive.read
        result = self._calls.years.within_any(lambda year: self._in_year(archive, year))
        if result.failure and result.failure.kind in (Kind.LATER, Kind.DOUBT):
            raise failure_of(result.failure, reader.function)
        if result.failure:
            return result, result.failure.explain(reader.function)
        try:
            attachment = attachment_of(result, self._options)
            for table in filter(None, (reader.table, reader.lines_table)):
                attachment.table(table)
        except BadReply as error:
            return result, f"{reader.function}: {error}"
        self._calls.listing.release(reader)  # whatever made it refuse a read may be gone
        return result, None

    def _in_year(self, archive: Archive, year: int) -> Result:
        result = self._calls.session.probe(archive, year)
        if result.status.name == NO_YEAR:
            raise failure_of(result.status, archive.read.function)
        return result

    def _pass_over(self, archive: Archive) -> None:
        """What has just been refused is not asked for a sample."""
        self._samples[archive.name] = Rejected(f"the {archive.name} cannot be read.")

    def _sample(self, archive: Archive) -> Attachment:
        if archive.name not in self._samples:
            try:
                self._samples[archive.name] = self._first_page(archive)
            except CallFailed as failure:
                self._samples[archive.name] = failure
        if isinstance(sample := self._samples[archive.name], CallFailed):
            raise sample
        return sample

    def _first_page(self, archive: Archive) -> Attachment:
        reader = archive.read.model_copy(update={"page_size": archive.read.page_size and SAMPLE_SIZE})
        listing = self._calls.listing
        return self._calls.years.within_any(lambda year: next(listing.pages(reader, year, None, None))).attachment


def _writing(archive: Archive) -> Probe:
    name = f"function that writes {archive.name}"
    if not archive.write.function:
        return _unnamed(name, archive, "write")
    return Probe(name, facts={"function": archive.write.function, "tried": False})


def _unnamed(name: str, archive: Archive, part: str) -> Probe:
    text = f"`connector.{archive.name}.{part}.function` is empty in the mapping. Name it, or change the flows."
    return Probe(name, "failed", text)


def _columns(sample: Attachment, table: str) -> Shape:
    seen = Shape.sampled(sample.table(table))
    columns = {name: Shape(any_case=True, cut=len(name) == sample.name_length) for name in seen.fields}
    return replace(seen, fields=columns)
