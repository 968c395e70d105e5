"""Sifts the pages of a read for what may be news, while the page before is being stored."""

from collections.abc import Iterable, Iterator, Set
from typing import NamedTuple

from syncd.engine.ahead import Ahead
from syncd.engine.shift import Shift
from syncd.engine.turns import lets_units_in
from syncd.merge.reading import Reading, interpret, is_news
from syncd.model import wire
from syncd.model.rows import Page, Row
from syncd.store import fingerprints

_WORTH_A_THREAD = 100  # rows


class Sifted(NamedTuple):
    page: Page
    news: list[Reading]
    pause: bool  # the read is to pause after it


def interpret_all(shift: Shift, rows: Iterable[Row]) -> dict[str, Reading]:
    rules, system, rows = shift.rules, shift.job.system, list(rows)
    prints = _fingerprints(shift, rows)
    return {row.id: interpret(row, system, rules, prints[row.id]) for row in rows}


def slice_of(shift: Shift, read: Iterable[Page]) -> Ahead[Sifted]:
    """While one page is being stored, the next is sifted and the one after it fetched. None is asked for in vain."""
    return Ahead(_sifted(shift, Ahead(_until_pause(shift, read), _allows_more, eager=True)), _allows_more)


def _until_pause(shift: Shift, read: Iterable[Page]) -> Iterator[Sifted]:
    with shift.glance() as glance:
        is_brief = lets_units_in(shift.job.system, shift.job.entity, shift.setup, shift.unswept(glance))
    for page in read:
        yield Sifted(page, [], shift.stopping() or (page.bookmark is not None and (is_brief or shift.is_over)))


def _sifted(shift: Shift, pages: Iterable[Sifted]) -> Iterator[Sifted]:
    news: list[Reading] = []
    for page, _, pause in pages:
        news = news_in(shift, page, unstored={reading.row.id for reading in news})
        yield Sifted(page, news, pause)


def _allows_more(sifted: Sifted) -> bool:
    return sifted.page.bookmark is not None and len(sifted.page.rows) >= _WORTH_A_THREAD and not sifted.pause


def news_in(shift: Shift, page: Page, unstored: Set[str] = frozenset()) -> list[Reading]:
    """Most rows are as they were when last read. Those are not translated, take no lock and write nothing.

    The links of `unstored` rows may be about to change, so nothing is concluded from them.
    """
    system, entity, rules = shift.job.system, shift.job.entity, shift.rules
    rows = {row.id: row for row in page.rows}
    shift.counts["read"] += len(rows)
    prints = _fingerprints(shift, rows.values())
    with shift.glance() as glance:
        changed = fingerprints.changed(glance.sql, system, entity, prints) | unstored if rows else set()
        readings = [interpret(row, system, rules, prints[id_]) for id_, row in rows.items() if id_ in changed]
        filtered = glance.links_at(system, entity, [reading.row.id for reading in readings if not reading.admitted])
    return [r for r in readings if r.admitted or r.row.id in unstored or is_news(r, filtered.get(r.row.id))]


def _fingerprints(shift: Shift, rows: Iterable[Row]) -> dict[str, int | None]:
    """They change with the mapping too."""
    version = shift.versions[shift.job.system, shift.job.entity]["digest"]
    return {row.id: wire.fingerprint((version, row.data, row.ids, row.incidental)) for row in rows}
