"""What connectors and the engine hand each other: plain rows, in a system's own words."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal

TOTAL = "total"  # the field of a remark which says that a document's lines do not come to the system's own total
PARTS = "BundleData"  # the field of a remark which says that an order's `bundles` took their parts from stock
Native = dict[str, Any]  # text, int, Decimal, bool, None, and lists and dicts of these


@dataclass(frozen=True)
class Resource:
    """What a mapping asks of a system for one entity."""

    name: str
    fields: frozenset[str] = frozenset()  # the top-level fields that the mapping reads
    reference: str | None = None  # the field that holds our reference
    since: date | None = None  # documents dated earlier need not be read
    options: Mapping[str, Any] = field(default_factory=dict)  # the entity's `options`, for the connector to interpret
    afresh: bool = False  # for an audit: ask the system even for what the connector has noted, if it can still tell
    sources: Mapping[str, date | None] = field(default_factory=dict)  # the resources synced from here, with `since`
    recent: date | None = None  # for a sweep: it may leave out documents dated earlier, whose changes a poll shows

    @property
    def first_day(self) -> date | None:
        """Of the documents that this read must give."""
        return self.recent or self.since


@dataclass(frozen=True)
class Remark:
    """What a person must be told about a row, because its fields alone would give a wrong picture.

    `parks`: syncd cannot carry the document faithfully, so it is listed and not copied. Only its status still spreads.
    `lists`: it is synced, and listed as a problem until the remark goes or a person accepts it with `syncd retry`.
    `notes`: it is synced, with a notice.

    What parks counts only where the document was entered, unless it withholds the status: lots that a clerk adds to
    our copy are no obstacle. Nothing is listed for a document that is not synced.
    """

    field: str  # the system's own field that gives cause for it. Unique within the row
    cause: str  # a sentence that names the field, and says what to do. Empty if there is nothing to tell
    effect: Literal["parks", "lists", "notes"] = "parks"
    withholds: tuple[str, ...] = ()  # top-level fields of `data` that must not be believed. They stay as last read
    about_copy: bool = False  # it only asks for a copy to be corrected, so it is a notice where there will be none


@dataclass(slots=True)
class Row:
    id: str  # stable, and unique within the resource
    data: Native
    ids: Mapping[str, str | None] = field(default_factory=dict)  # every id it has there, by the system's name for it
    incidental: bool = False  # only `fetch` gives it, so that a document can name it: the buyer of a guest's order
    remarks: Sequence[Remark] = ()
    stamp: str | None = None  # when it last changed, as text that sorts. One that goes back shows a restored backup


class DeferredRows(Sequence[Row]):
    """A page's rows, made only once they are looked at. A sweep that knows the `fingerprint` does not look.

    So the fingerprint must cover all that `make` goes by.
    """

    def __init__(self, ids: list[str], fingerprint: int | None, make: Callable[[], list[Row]]) -> None:
        self.ids, self.fingerprint = ids, fingerprint
        self._make = make
        self._rows: list[Row] | None = None

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[Row]:
        return iter(self._made())

    def __getitem__(self, at: Any) -> Any:
        return self._made()[at]

    def _made(self) -> list[Row]:
        if self._rows is None:
            self._rows = self._make()
        return self._rows


def ids_of(rows: Sequence[Row]) -> list[str]:
    return rows.ids if isinstance(rows, DeferredRows) else [row.id for row in rows]


@dataclass(frozen=True)
class Page:
    """Part of a read. Both marks are JSON values that only the connector interprets.

    `cursor` is where the next poll starts once this read has ended; the last page's counts. None means that the
    resource has no usable stamp, and is read in full each time. `bookmark` is where this read can be taken up again by
    another process; without one it goes on to the next page. After a page with one, more may be asked for before this
    one has been stored.

    `gone` lets a poll tell of a deletion, such as the price of an article that has changed and now has none. It may
    hold ids that never were a row. The engine asks for each that it knows, and takes it as deleted if `fetch` agrees.
    """

    rows: Sequence[Row]
    cursor: Any = None
    bookmark: Any = None
    gone: Sequence[str] = ()


@dataclass(frozen=True)
class Write:
    """A create, or an update of `current`, which was read a moment ago. `data` holds only what is to change.

    None in `data` means blank.
    """

    data: Native
    current: Row | None = None
    reference: str | None = None  # ours, on a create; it is in `data` too
    tried: bool = False  # this create was sent before, and may have been stored
    file: bytes | None = None  # for an entity with a file, what the source's `download` gave
    ours: bool = False  # syncd created `current`; for a price, stock or image, the product that it belongs to
    inactive: bool = False  # for a price, stock or image: another system has made its product inactive in this one


@dataclass(frozen=True)
class Answer:
    """The reply to a call that a person made by hand."""

    ok: bool
    body: Any  # a JSON value, or bytes
