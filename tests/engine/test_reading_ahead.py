"""A read whose next pages are fetched and sifted before the present one is stored."""

from concurrent.futures import wait
from contextlib import closing

import pytest

from syncd.engine import pages
from syncd.engine.context import JobContext
from syncd.engine.pages import Ahead
from syncd.model.errors import NotSent
from syncd.model.rows import Page, Row
from syncd.setup.loading import Job
from syncd.store import checkpoints

READ = Job("read", "erp", "product")


@pytest.fixture
def engine(world, monkeypatch):
    """It is always as far ahead as it may be."""
    begin_next = Ahead.begin_next

    def finish_next(ahead):
        begin_next(ahead)
        wait(filter(None, [ahead._coming]))

    world.erp.add_product("TEA", "Green tea")
    assert world.sync()
    monkeypatch.setattr(pages, "_FULL_PAGE", 1)
    monkeypatch.setattr(Ahead, "begin_next", finish_next)
    with closing(world.engine()) as engine:
        engine.request_reads("erp", urgent=True)
        yield engine


def read_names(engine, names, failure=None):
    """Reads a page of the one product for each name. Returns the names that were asked for."""
    connector, asked = engine.connector("erp"), []
    [row] = connector.fetch(engine.setup.resource("erp", "product"), ["TEA"])

    def read(*_):
        for name in names:
            asked.append(name)
            yield Page([Row(row.id, row.data | {"descr_completa": name}, row.ids)], bookmark=name)
        if failure:
            raise failure
        yield Page([])

    connector.read = read
    engine.run(READ)
    return asked


def stored(engine):
    """A row that a read meets again is asked for by id, so that shows whether the second page was taken in."""
    with engine.database.autocommit() as sql:
        [link] = sql.tuples("select seen ->> 'name', recheck from link where system = 'erp' and entity = 'product'")
        return *link, checkpoints.load(sql, "erp", "product").bookmark


def test_a_row_that_changes_back_on_the_next_page_is_not_taken_for_unchanged(engine):
    read_names(engine, ["Sencha", "Green tea"])
    assert stored(engine) == ("Sencha", True, None)


def test_the_pages_before_a_failure_are_stored_and_bookmarked(engine):
    read_names(engine, ["Sencha", "Matcha"], NotSent("too many requests"))
    assert stored(engine) == ("Sencha", True, "Matcha")


def test_no_page_is_asked_for_after_the_one_that_ends_the_slice(engine, monkeypatch):
    is_over = iter([False, True])
    monkeypatch.setattr(JobContext, "is_over", property(lambda _: next(is_over)))
    assert read_names(engine, ["Sencha", "Matcha", "Bancha"]) == ["Sencha", "Matcha"]
    assert stored(engine) == ("Sencha", True, "Matcha")
