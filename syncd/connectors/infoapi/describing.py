"""The fields of each resource: the columns of a few rows, and what the connector makes up."""

from dataclasses import replace

from syncd.connectors.description import SAMPLE_SIZE, Shape
from syncd.connectors.infoapi.formats import Attachment
from syncd.connectors.infoapi.options import Archive
from syncd.connectors.infoapi.order_lines import DISCOUNT, LINES
from syncd.connectors.infoapi.orders import NO_COLUMNS
from syncd.connectors.infoapi.price_list import PriceList
from syncd.connectors.infoapi.register import Calls
from syncd.connectors.infoapi.stock import Stock
from syncd.connectors.infoapi.units import CODE
from syncd.model.errors import CallFailed, Rejected
from syncd.model.rows import Resource

_MADE_UP = {"prices": [PriceList.part], "stock": [Stock.part], "orders": list(NO_COLUMNS)}


class Descriptions:
    """Calls each list function once at most."""

    def __init__(self, calls: Calls) -> None:
        self._calls = calls
        self._samples: dict[str, Attachment | CallFailed] = {}

    def pass_over(self, archive: Archive) -> None:
        """What has just been refused is not asked for again."""
        self._samples[archive.name] = Rejected(f"{archive.read.function} cannot be read.")

    def of(self, resource: Resource, archive: Archive) -> Shape:
        if resource.name == "units":
            return Shape.of([CODE], complete=True)
        sample = self._sample(archive)
        shape = _columns(sample, archive.read.table).plus(*_MADE_UP.get(resource.name, ()))
        if resource.name == "orders":
            shape = shape.plus(**{LINES: _columns(sample, archive.read.lines_table).plus(DISCOUNT)})
        # A table gives each row every column, and a read stops at one that is missing. A write may take others.
        return shape if shape.unknown else replace(shape, lacks=resource.fields)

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
        return self._calls.years.within_any(lambda year: next(listing.sheets(reader, year, None, None))).attachment


def _columns(sample: Attachment, table: str) -> Shape:
    seen = Shape.sampled(sample.table(table))
    columns = {name: Shape(any_case=True, cut=len(name) == sample.name_length) for name in seen.fields}
    return replace(seen, fields=columns)
