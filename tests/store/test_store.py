import re
from contextlib import closing
from datetime import UTC, datetime

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from msgspec.structs import astuple
from psycopg import IntegrityError
from sqlmodel import SQLModel

from syncd.model.errors import ConfigError, DatabaseDown
from syncd.model.links import Link
from syncd.model.packaged import packaged
from syncd.model.problems import ProblemKind
from syncd.model.reasons import verbatim
from syncd.model.records import Record
from syncd.operations.status import overview
from syncd.setup.loading import load_setup
from syncd.store import tables
from syncd.store.database import REVISION, Database, Sql
from syncd.store.records.batches import LINKS, RECORDS, Table
from syncd.store.records.unit_of_work import UnitOfWork

AS_FORMAT_3 = """
    alter table link rename staged to fresh; drop table payment_cover;
    alter table pending_deduction rename to allowance;
    alter index pending_deduction_pkey rename to allowance_pkey;
    alter index ix_pending_deduction_document_id rename to ix_allowance_document_id;
    update link set agreed = agreed || (select jsonb_object_agg('id ' || name, true)
                                        from jsonb_array_elements_text(ids_sent) name) where ids_sent is not null;
    alter table link drop put_back, drop linked_by_hand, drop spared, drop maybe_stored, drop ambiguous,
        drop unreadable, drop unsupported, drop aside_from, drop apart, drop ids_sent, drop accepted, drop unwritable,
        drop held, drop stamp, drop counted_at, drop former, drop remapped, drop traits, drop orders_on;
    alter table checkpoint drop generation, drop full_sweep_at, drop sweep_from;
    drop index link_dated, link_open, link_entered;
    drop table link_words, sample, login, alert, alert_message; alter table link drop added_at;
    drop index link_problem, link_notice, record_of_customer, record_of_order, record_joined, journal_orders"""


def test_the_migrations_build_exactly_the_schema(database):
    assert ScriptDirectory(packaged("migrations")).get_current_head() == REVISION
    with database.schema() as connection:
        assert compare_metadata(MigrationContext.configure(connection), SQLModel.metadata) == []


def test_a_database_of_the_first_format_opens_whole(world):
    world.erp.add_product("TEA", "Green tea")
    world.settle()
    world.erp.add_product("JAM", "Fig jam")
    world.field.drop_next_request()
    assert not world.sync()
    counts = [(stream.linked, stream.owed) for stream in world.state.entities]
    journal = world.journal
    with world.database.autocommit() as sql:
        words = sql.tuples("select * from link_words order by link_id")
        sql.run(AS_FORMAT_3)
        sql.run(
            """drop table headcount; alter table link drop column fingerprint; drop index link_to_update, link_staged;
               alter table journal alter detail type jsonb; alter table link alter seen drop default;
               update checkpoint set version = version - 'digest'; update alembic_version set version_num = '0001'"""
        )
    world.database.migrate()
    state = overview(load_setup(world.write_config()), world.database)
    assert [(stream.linked, stream.owed) for stream in state.entities] == counts
    assert world.journal == journal
    with world.database.autocommit() as sql:
        assert sql.tuples("select * from link_words order by link_id") == words != []
    world.settle()
    assert sorted(product.sku for product in world.field.products) == ["JAM", "TEA"]


def test_no_step_of_a_sync_reads_all_links_or_records(world, monkeypatch):
    plans, tuples = {}, Sql.tuples

    def explained(method):
        def explaining(sql, statement, **parameters):
            if statement.lstrip().startswith(("select", "with", "update", "delete")):
                plans[statement] = str(tuples(sql, f"explain {statement}", **parameters))
            return method(sql, statement, **parameters)

        return explaining

    world.erp.add_product("TEA", "Green tea")
    world.erp.add_customer("Alfa")
    assert world.sync()
    world.field.place_order("Alfa", {"TEA": 1}, {"TEA": 5})
    world.erp.edit_product("TEA", name="Sencha")
    for method in (Sql.run, Sql.tuples, Sql.rows, Sql.value):
        monkeypatch.setattr(Sql, method.__name__, explained(method))
    assert world.sync(full=True)
    assert len(plans) > 20
    assert [s for s, plan in plans.items() if re.search(r"Seq Scan on (link|shared_record|journal)", plan)] == []


def test_the_head_of_a_queue_is_found_without_sorting_the_rest(database, monkeypatch):
    now = datetime.now(UTC)
    with database.transaction("test") as sql:
        due = {"merge_due": True, "recheck": True, "push_at": now, "seen": {"name": "Tea " * 150}}
        Table(sql, LINKS).insert([Link(id_, "shop", "product", str(id_), **due) for id_ in range(1, 20_000)])
        plans, tuples = [], sql.tuples
        monkeypatch.setattr(
            sql, "tuples", lambda query, **given: plans.append(tuples(f"explain {query}", **given)) or []
        )
        ledger = UnitOfWork(sql, now, "test")
        ledger.links_to_merge("product", 250, ready=["erp"])
        ledger.links_to_push("shop", "product", 250, creates=True)
        ledger.links_to_recheck("shop", "product", 250)
    assert [re.findall(r"Sort|link_\w+", str(plan)) for plan in plans] == [
        ["link_to_merge"],
        ["link_to_push"],
        ["link_to_recheck"],
    ]


def test_any_text_survives_as_an_element_of_an_array(database):
    texts = ['a"b', "c\\d", "NULL", "{e,f}", " ", "", "\n\t\x1b", "čć😀\u2028"]
    with database.autocommit() as sql:
        for given in (texts, *([text] for text in texts)):
            assert sql.value("select %(texts)s::text[]", texts=given) == given


def test_the_columns_that_an_insert_leaves_out_come_back_blank(database):
    with database.transaction("test") as sql:
        for shape, blank in ((LINKS, Link(1, "shop", "product")), (RECORDS, Record(2, "product"))):
            Table(sql, shape).insert([blank])
            assert [astuple(item) for item in Table(sql, shape).by_id([blank.id])] == [astuple(blank)]


def test_links_and_records_have_a_column_for_each_field():
    for shape, table in ((Link, tables.LinkTable), (Record, tables.RecordTable)):
        assert set(shape.__struct_fields__) == set(table.model_fields) - {"added_at"}  # only the database sets it


@pytest.mark.parametrize("twin", [{"record_id": 1}, {"remote_id": "A"}])
def test_the_database_allows_one_link_per_record_and_per_row(database, twin):
    with pytest.raises(IntegrityError), database.transaction("test") as sql:
        ledger = UnitOfWork(sql, None, "test")
        for link in (ledger.new_link("erp", "product"), ledger.new_link("erp", "product")):
            for name, value in twin.items():
                setattr(link, name, value)
        ledger.flush()


def test_a_wrong_or_dead_address_is_explained(tmp_path):
    for url in ("mysql://u:hidden@host/db", "postgres://u:hid/den@host/db", "postgres://u:hid@den@host/db"):
        with pytest.raises(ConfigError, match="DATABASE_URL"):
            Database(url)
    with closing(Database(f"postgres://u:hidden@/db?host={tmp_path}")) as database, pytest.raises(DatabaseDown) as down:
        database.migrate()
    assert "hidden" not in str(down.value)


def test_whoever_waits_for_a_link_is_woken_when_it_makes_way_for_another(database):
    with database.transaction("test") as sql:
        ledger = UnitOfWork(sql, None, "test")
        unmatched, order = ledger.new_link("shop", "customer", "51"), ledger.new_link("shop", "order", "7")
        order.awaits, order.awaited = "reference", [unmatched.id]
        ledger.flush()
        ledger = UnitOfWork(sql, None, "test")
        ledger.drop(*ledger.links([unmatched.id]))
        ledger.flush()
        ledger.wake()
        assert [link.merge_due for link in ledger.links([order.id])] == [True]


def test_a_change_does_not_read_the_links_that_wait_for_something_else(database):
    with database.transaction("test") as sql:
        ledger = UnitOfWork(sql, None, "test")
        agent, product = ledger.new_link("field", "agent", "1"), ledger.new_link("field", "product", "2")
        for number in range(500):
            ledger.new_link("erp", "order", str(number)).await_records([agent.id])
        ledger.flush()
        sql.run("analyze link")
        ledger = UnitOfWork(sql, None, "test")
        ledger.links([product.id])[0].see({"name": "Tea"})
        ledger.flush()
        read = "select sum(pg_stat_get_xact_tuples_returned(oid)) from pg_class where relname like 'link%'"
        before = sql.value(read)
        ledger.wake()
        assert sql.value(read) == before


@pytest.mark.parametrize(("names_itself", "kind", "woken"), [(0, "waiting", 1), (1, "waiting", 0), (0, "notice", 0)])
def test_a_create_that_stalls_wakes_only_the_others_that_were_told_to_wait(database, names_itself, kind, woken):
    with database.transaction("test") as sql:
        ledger = UnitOfWork(sql, datetime.now(UTC), "test")
        parent = ledger.new_link("shop", "category")
        child = parent if names_itself else ledger.new_link("shop", "category")
        child.record_id, parent.record_id, parent.push_at = 2, 1, ledger.now
        parent.flag("write name", ProblemKind.UNFIT, verbatim("too long"))
        child.flag("write parent", ProblemKind(kind), verbatim("not there"))
        child.awaits, child.awaited = "reference", [1]
        ledger.flush()
        ledger = UnitOfWork(sql, None, "test")
        ledger.links([parent.id])[0].push_at = None
        ledger.flush()
        ledger.wake()
        assert sql.value("select count(*) from link where merge_due") == woken
