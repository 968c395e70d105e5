"""Sifts the pages of a read for what may be news, while the page before is being stored."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

from syncd.engine.shift import Shift
from syncd.merge.reading import Reading, interpret, is_news
from syncd.model.rows import Page, Row
from syncd.store import fingerprints

_WORTH_A_THREAD = 100  # rows


def interpret_all(shift: Shift, rows: Iterable[Row]) -> dict[str, Reading]:
    rules, system = shift.rules, shift.job.system
    return {row.id: interpret(row, system, rules, shift.fingerprint(row)) for row in rows}


def slice_of(shift: Shift, pages: Iterator[Page]) -> Iterator[tuple[Page, list[Reading], bool]]:
    """Each page with its news, and whether the read is to pause there. No page is asked for in vain."""
    with ThreadPoolExecutor(1) as ahead:
        page = next(pages, None)
        while page is not None:
            pause = shift.stopping() or (page.bookmark is not None and shift.is_over)
            coming = ahead.submit(next, pages, None) if len(page.rows) >= _WORTH_A_THREAD and not pause else None
            yield page, news_in(shift, page), pause
            page = coming.result() if coming else next(pages, None)


def news_in(shift: Shift, page: Page) -> list[Reading]:
    """Most rows are as they were when last read. Those are not translated, take no lock and write nothing."""
    system, entity, rules = shift.job.system, shift.job.entity, shift.rules
    rows = {row.id: row for row in page.rows}
    shift.counts["read"] += len(rows)
    prints = {id_: shift.fingerprint(row) for id_, row in rows.items()}
    with shift.glance() as glance:
        changed = fingerprints.changed(glance.sql, system, entity, prints) if rows else set()
        readings = [interpret(row, system, rules, prints[id_]) for id_, row in rows.items() if id_ in changed]
        filtered = glance.links_at(system, entity, [reading.row.id for reading in readings if not reading.admitted])
    return [reading for reading in readings if reading.admitted or is_news(reading, filtered.get(reading.row.id))]
