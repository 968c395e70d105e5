"""Sifts the pages of a read for what may be news, while the page before is being stored."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence, Set
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import cache
from importlib import metadata
from typing import Generic, NamedTuple, TypeVar

from syncd.engine.context import JobContext
from syncd.merge.reading import Reading, interpret, is_news
from syncd.model import wire
from syncd.model.rows import DeferredRows, Page, Row, ids_of
from syncd.setup.loading import Setup
from syncd.store.records import indexes

_FULL_PAGE = 100  # rows. A smaller one is worth neither a thread nor a fingerprint of its own
T = TypeVar("T")


class Ahead(Generic[T]):
    """Gets an iterator's next item in another thread, while the present one is being worked on.

    It gets ahead only when told to, and only past an item that `allows` it. No item may be None.
    """

    def __init__(self, items: Iterator[T], allows: Callable[[T], bool]) -> None:
        self._items, self._allows = items, allows
        self._thread = ThreadPoolExecutor(1)
        self._present: T | None = None
        self._coming: Future[T | None] | None = None

    def __iter__(self) -> Iterator[T]:
        while (item := self._coming.result() if self._coming else self._next()) is not None:
            self._present, self._coming = item, None
            yield item

    def begin_next(self) -> None:
        if self._coming is None and self._present is not None and self._allows(self._present):
            self._coming = self._thread.submit(self._next)

    def close(self) -> None:
        """Waits for an item that has been begun."""
        self._thread.shutdown()

    def _next(self) -> T | None:
        return next(self._items, None)


class Step(NamedTuple):
    page: Page
    pause: bool  # the read is to pause after it
    news: Sequence[Reading] = ()  # once it has been sifted


def interpret_all(context: JobContext, rows: Iterable[Row]) -> dict[str, Reading]:
    rules, system, rows = context.rules, context.job.system, list(rows)
    prints = _fingerprints(context, rows)
    return {row.id: interpret(row, system, rules, prints[row.id]) for row in rows}


@contextmanager
def slice_of(context: JobContext, read: Iterable[Page]) -> Iterator[Ahead[Step]]:
    """A page is fetched while the one before is sifted, and sifted when the caller says. None is asked for in vain."""
    with (
        closing(Ahead(_fetched(context, read), _allows_more)) as fetched,
        closing(Ahead(_sifted(context, fetched), _allows_more)) as sifted,
    ):
        yield sifted


def _fetched(context: JobContext, read: Iterable[Page]) -> Iterator[Step]:
    @cache
    def is_brief() -> bool:
        with context.read_only() as work:
            return lets_units_in(context.job.system, context.job.entity, context.setup, context.unswept(work))

    for page in read:
        yield Step(page, context.stopping() or (page.bookmark is not None and (is_brief() or context.is_over)))


def _sifted(context: JobContext, fetched: Ahead[Step]) -> Iterator[Step]:
    news: list[Reading] = []
    for step in fetched:
        fetched.begin_next()
        news = news_in(context, step.page, unstored={reading.row.id for reading in news})
        yield step._replace(news=news)


def _allows_more(step: Step) -> bool:
    return step.page.bookmark is not None and len(step.page.rows) >= _FULL_PAGE and not step.pause


def news_in(context: JobContext, page: Page, unstored: Set[str] = frozenset()) -> list[Reading]:
    """Most rows are as they were when last read. Those are not translated, take no lock and change no link.

    The links of `unstored` rows may be about to change, so nothing is concluded from them.
    """
    system, entity, rules, ids = context.job.system, context.job.entity, context.rules, ids_of(page.rows)
    context.counts["read"] += len(set(ids))
    if not ids:
        return []
    with context.read_only() as work:
        stored = indexes.row_fingerprints(work.sql, system, entity, ids)
        as_stored = _page_fingerprint(context, page, stored) if unstored.isdisjoint(ids) else None
        if as_stored is not None and as_stored == indexes.page_fingerprint(work.sql, system, entity, ids):
            return []
    rows = {row.id: row for row in page.rows}
    prints = _fingerprints(context, rows.values())
    changed = [id_ for id_, new in prints.items() if new is None or new != stored.get(id_) or id_ in unstored]
    readings = [interpret(rows[id_], system, rules, prints[id_]) for id_ in changed]
    left_out = {reading.row.id for reading in readings if not reading.admitted}
    _keep_fingerprint(context, page, {id_: new for id_, new in prints.items() if id_ not in left_out})
    with context.read_only() as work:
        filtered = work.links_at(system, entity, left_out)
    return [r for r in readings if r.admitted or r.row.id in unstored or is_news(r, filtered.get(r.row.id))]


def _keep_fingerprint(context: JobContext, page: Page, of_rows: Mapping[str, int | None]) -> None:
    """This need not wait until the page is stored: it matches nothing until the links have these fingerprints."""
    if (fingerprint := _page_fingerprint(context, page, of_rows)) is not None:
        with context.database.autocommit() as sql:
            indexes.keep_page_fingerprint(sql, context.job.system, context.job.entity, ids_of(page.rows), fingerprint)


def _page_fingerprint(context: JobContext, page: Page, of_rows: Mapping[str, int | None]) -> int | None:
    """Of a page together with its rows' fingerprints, so it matches only while the links show what the page says.

    Other code may make other rows of the same page, so it changes with the release, and daily for a patched one.
    """
    rows = page.rows
    if not isinstance(rows, DeferredRows) or len(rows) < _FULL_PAGE or None in (rows.fingerprint, *of_rows.values()):
        return None
    version = context.versions[context.job.system, context.job.entity]["digest"]
    code = _release(), context.clock().toordinal()
    return wire.fingerprint((version, code, rows.fingerprint, [*map(of_rows.get, rows.ids)]))


@cache
def _release() -> str:
    return metadata.version("syncd")


def _fingerprints(context: JobContext, rows: Iterable[Row]) -> dict[str, int | None]:
    """They change with the mapping too, and with a remark, whose cause need not be in the row."""
    version = context.versions[context.job.system, context.job.entity]["digest"]
    return {
        row.id: wire.fingerprint((version, row.data, row.ids, row.incidental, *(r.cause for r in row.remarks)))
        for row in rows
    }


def lets_units_in(system: str, entity: str, setup: Setup, unswept: Collection[tuple[str, str]]) -> bool:
    """Whether a read should pause after one page, so that the units which its rows name are known for the rest."""
    named = setup.rules[entity].entity.needs
    return any((system, name) in unswept and setup.rules[name].kind.comes_with_other_rows for name in named)
