"""Sifts the pages of a read for what may be news, while the page before is being stored."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence, Set
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import Generic, NamedTuple, TypeVar

from syncd.engine.context import JobContext
from syncd.merge.reading import Reading, interpret, is_news
from syncd.model import wire
from syncd.model.rows import Page, Row
from syncd.setup.loading import Setup
from syncd.store import indexes

_WORTH_A_THREAD = 100  # rows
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
    with context.read_only() as work:
        is_brief = lets_units_in(context.job.system, context.job.entity, context.setup, context.unswept(work))
    for page in read:
        yield Step(page, context.stopping() or (page.bookmark is not None and (is_brief or context.is_over)))


def _sifted(context: JobContext, fetched: Ahead[Step]) -> Iterator[Step]:
    news: list[Reading] = []
    for step in fetched:
        fetched.begin_next()
        news = news_in(context, step.page, unstored={reading.row.id for reading in news})
        yield step._replace(news=news)


def _allows_more(step: Step) -> bool:
    return step.page.bookmark is not None and len(step.page.rows) >= _WORTH_A_THREAD and not step.pause


def news_in(context: JobContext, page: Page, unstored: Set[str] = frozenset()) -> list[Reading]:
    """Most rows are as they were when last read. Those are not translated, take no lock and write nothing.

    The links of `unstored` rows may be about to change, so nothing is concluded from them.
    """
    system, entity, rules = context.job.system, context.job.entity, context.rules
    rows = {row.id: row for row in page.rows}
    context.counts["read"] += len(rows)
    prints = _fingerprints(context, rows.values())
    with context.read_only() as work:
        changed = indexes.changed_rows(work.sql, system, entity, prints) | unstored if rows else set()
        readings = [interpret(row, system, rules, prints[id_]) for id_, row in rows.items() if id_ in changed]
        filtered = work.links_at(system, entity, [reading.row.id for reading in readings if not reading.admitted])
    return [r for r in readings if r.admitted or r.row.id in unstored or is_news(r, filtered.get(r.row.id))]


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
