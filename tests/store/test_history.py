from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from structlog.testing import capture_logs

from syncd.store import outbox, shared
from syncd.store.reporting import history

START = datetime(2026, 1, 1, tzinfo=UTC)


def day(number):
    return START + timedelta(days=number)


@pytest.fixture
def sql(database):
    """A journal with one entry a day, whose id is ten times its day."""
    with database.autocommit() as sql:
        sql.run(
            """insert into journal (id, at, run, event, entity, system, detail)
               select n * 10, %(start)s + n * interval '24h', 'r', 'merged', 'product', 'erp', '{}'
               from generate_series(1, 100) n""",
            start=START,
        )
        yield sql


def test_pruning_goes_in_batches_and_spares_what_is_not_published(sql, monkeypatch):
    monkeypatch.setattr(outbox, "PRUNED_AT_ONCE", 30)
    assert outbox.prune(sql, day(1)) == 0
    assert [outbox.prune(sql, day(41)) for _ in range(3)] == [30, 10, 0]
    shared.remember(sql, "events", "published", 450)
    assert [outbox.prune(sql, day(200)) for _ in range(2)] == [5, 0]
    assert sql.value("select min(id) from journal") == 460


def test_the_removal_of_old_history_is_logged_once_with_its_count_and_the_setting(world, sql, monkeypatch):
    monkeypatch.setattr(outbox, "PRUNED_AT_ONCE", 30)
    with closing(world.engine()) as engine, capture_logs() as logs:
        engine.clock = lambda: day(90 + 70.5)
        for _ in range(4):
            engine.request_reads("erp")
    assert sql.value("select count(*) from journal") == 30
    assert logs == [
        {"event": "journal.pruned", "log_level": "warning", "count": 70, "setting": "journal.keep", "keep": "90d"}
    ]


def test_an_entry_from_a_clock_that_ran_ahead_does_not_stop_pruning(sql):
    sql.run("update journal set at = %(at)s where id = 10", at=day(9000))
    assert outbox.prune(sql, day(11)) == 9


def test_a_time_span_is_found_across_gaps_in_the_ids(sql):
    for since, until, days in [(3, 6, [3, 4, 5]), (-5, 2, [1]), (100, 200, [100]), (101, 200, []), (-5, 1, [])]:
        first, last = history.ids_between(sql, day(since), day(until))
        assert [number for number in range(1, 101) if first <= number * 10 <= last] == days
