"""Sifts the pages of a read for what may be news, while the page before is being stored."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

from syncd.engine.shift import Shift
from syncd.engine.turns import lets_units_in
from syncd.merge.reading import Reading, interpret, is_news
from syncd.model import wire
from syncd.model.rows import Page, Row
from syncd.store import fingerprints

_WORTH_A_THREAD = 100  # rows


def interpret_all(shift: Shift, rows: Iterable[Row]) -> dict[str, Reading]:
    rules, system, rows = shift.rules, shift.job.system, list(rows)
    prints = _fingerprints(shift, rows)
    return {row.id: interpret(row, system, rules, prints[row.id]) for row in rows}


def slice_of(shift: Shift, read: Iterable[Page]) -> Iterator[tuple[Page, list[Reading], bool]]:
    """Each page with its news, and whether the read is to pause there. No page is asked for in vain."""
    with shift.glance() as glance:
        is_brief = lets_units_in(shift.job.system, shift.job.entity, shift.setup, shift.unswept(glance))
    pages = iter(read)
    with ThreadPoolExecutor(1) as ahead:
        page = next(pages, None)
        while page is not None:
            pause = shift.stopping() or (page.bookmark is not None and (is_brief or shift.is_over))
            is_early = page.bookmark is not None and len(page.rows) >= _WORTH_A_THREAD and not pause
            coming = ahead.submit(next, pages, None) if is_early else None
            yield page, news_in(shift, page), pause
            page = coming.result() if coming else next(pages, None)


def news_in(shift: Shift, page: Page) -> list[Reading]:
    """Most rows are as they were when last read. Those are not translated, take no lock and write nothing."""
    system, entity, rules = shift.job.system, shift.job.entity, shift.rules
    rows = {row.id: row for row in page.rows}
    shift.counts["read"] += len(rows)
    prints = _fingerprints(shift, rows.values())
    with shift.glance() as glance:
        changed = fingerprints.changed(glance.sql, system, entity, prints) if rows else set()
        readings = [interpret(row, system, rules, prints[id_]) for id_, row in rows.items() if id_ in changed]
        filtered = glance.links_at(system, entity, [reading.row.id for reading in readings if not reading.admitted])
    return [reading for reading in readings if reading.admitted or is_news(reading, filtered.get(reading.row.id))]


def _fingerprints(shift: Shift, rows: Iterable[Row]) -> dict[str, int | None]:
    """They change with the mapping too."""
    version = shift.versions[shift.job.system, shift.job.entity]["digest"]
    return {row.id: wire.fingerprint((version, row.data, row.ids, row.incidental)) for row in rows}
