import json
import re
import shlex
from contextlib import closing
from pathlib import Path

import pytest
from typer.testing import CliRunner

from syncd.cli.main import app
from syncd.model.errors import SyncdError
from syncd.model.holds import Harm
from syncd.model.problems import ProblemKind
from syncd.operations.problems import ADVICE, Listed, by_cause
from syncd.setup.loading import Job

pytestmark = pytest.mark.slow

VAT = "00000000018"


@pytest.fixture
def syncd(world):
    """Returns what the command printed, or its error."""

    def run(command):
        variables = {"DATABASE_URL": world.database_url, "SYNCD_CONFIG": str(world.write_config())}
        done = CliRunner().invoke(app, shlex.split(command), env=variables)
        if isinstance(done.exception, SyncdError):
            return f"refused: {done.exception}"
        assert done.exit_code in (0, 3), (done.output, done.exception)
        return done.stdout

    return run


def catalogue(system):
    return sorted((product.sku, product.name) for product in system.products)


def lines(system):
    return [order.lines for order in system.orders]


def test_linking_mends_an_ambiguous_key_and_the_price_and_the_order_follow(world, syncd):
    world.flows["price"] = {"from": "erp", "to": "field"}
    world.erp.add_product("TEA", "Tea")
    world.erp.set_price("TEA", 10)
    green = world.field.add_product("TEA", "Green tea", barcode="2000000000015")
    world.field.add_customer("Corner shop")
    world.field.place_order("Corner shop", {"TEA": 2}, {"TEA": 5})
    black = world.field.add_product("TEA", "Black tea")
    assert not world.sync()
    assert "syncd link product field:" in syncd("problems")
    assert f"field:{black.id} (Black tea)" in syncd("link product erp:TEA field:TEA")
    assert "both in field" in syncd(f"link product field:{green.id} field:{black.id}")
    assert "Linked product erp:TEA" in syncd(f"link product erp:TEA field:{green.id}")
    assert f"syncd unlink product field:{green.id}" in syncd(f"link product erp:TEA field:{black.id}")
    assert "set aside" in syncd(f"unlink product field:{black.id}")
    world.settle()
    assert catalogue(world.field) == [("TEA", "Black tea"), ("TEA", "Tea")]
    assert [(product.name, product.barcode) for product in world.erp.products] == [("Tea", "2000000000015")]
    assert (lines(world.erp), world.field.price("TEA")) == ([{"TEA": 2}], 10)
    assert {"linked_by_hand", "unlinked"} <= {entry.event for entry in world.journal}


def test_a_changed_key_is_accepted_and_may_be_changed_back(world, syncd):
    world.erp.add_product("TEA", "Tea")
    assert world.sync()
    world.field.edit_product("TEA", sku="TEA-NEW")
    assert not world.sync()
    assert "`syncd link`" in world.problems[0].cause
    before = world.writes
    assert "is accepted" in syncd("link product erp:TEA field:TEA-NEW")
    assert world.sync(full=True)
    assert world.writes == before
    assert "Nothing to do" in syncd("link product erp:TEA field:TEA-NEW")
    world.field.edit_product("TEA-NEW", name="Green tea")
    assert world.sync()
    assert catalogue(world.erp) == [("TEA", "Green tea")]
    world.field.edit_product("TEA-NEW", sku="TEA")
    assert world.sync()


def test_rows_with_no_common_key_are_linked_once_their_copies_are_unlinked(world, syncd):
    account = world.erp.add_customer("Alfa Srl")
    client = world.field.add_customer("Alfa", phone="02 555")
    syncd("matches --keep-apart")  # a mistake
    assert world.sync()
    command = f"link customer erp:{account.id} field:{client.id}"
    unlinks = re.findall("syncd (unlink .*)", syncd(command))
    assert [syncd(unlink).split()[0] for unlink in unlinks] == ["Unlinked", "Unlinked"]
    assert "Linked" in syncd(command)
    world.field.delete_customer("Alfa Srl")
    world.settle()
    assert [(c.name, c.phone, c.active) for c in world.field.customers] == [("Alfa Srl", "02 555", True)]
    assert [(c.name, c.phone, c.active) for c in world.erp.customers] == [
        ("Alfa Srl", "02 555", True),
        ("Alfa", "02 555", True),
    ]
    assert [(entry.system, entry.kind) for entry in world.listed] == [("erp", "notice")]


def test_an_unlinked_row_stays_apart_and_its_orders_wait_until_it_is_linked(world, syncd):
    world.flows |= {"price": {"from": "erp", "to": "field"}, "stock": {"from": "erp", "to": "field"}}
    for sku, price in (("TEA", 10), ("JAM", 3)):
        world.erp.add_product(sku, sku.title())
        world.erp.set_price(sku, price)
        world.erp.receive(sku, price * 10)
    world.field.add_product("TEA", "Tea")
    world.field.add_customer("Corner shop")
    assert world.sync()
    world.field.place_order("Corner shop", {"TEA": 1}, {"TEA": 5})
    assert world.sync()
    world.field.add_product("X" * 40, "Unfit")
    world.field.place_order("Corner shop", {"TEA": 2, "X" * 40: 1}, {"TEA": 5, "X" * 40: 1})
    assert not world.sync()

    assert "now wait: 1" in syncd("unlink product field:TEA")
    world.erp.add_product("X", "Fit")
    world.erp.set_price("TEA", 11)
    world.field.edit_product("TEA", name="Fig jam")
    world.field.place_order("Corner shop", {"TEA": 3}, {"TEA": 5})
    world.erp.deliver(world.erp.orders[0].id)
    assert not world.sync(full=True)
    assert ["set aside" in p.cause for p in world.problems if p.entity == "order"] == [True, True]
    assert (world.field.price("TEA"), world.erp.product("TEA").name) == (10, "Tea")
    assert (lines(world.erp), world.field.orders[0].status) == ([{"TEA": 1}], "delivered")

    for command in ("unlink product field:X", "link product erp:X field:Unfit", "unlink product field:JAM"):
        assert "refused" not in syncd(command)
    assert "Linked" in syncd("link product erp:JAM field:TEA")
    world.settle()
    assert sorted(lines(world.erp), key=lambda of: sum(of.values()) + len(of)) == [
        {"TEA": 1},
        {"JAM": 3},
        {"JAM": 2, "X": 1},
    ]
    assert (world.field.product("TEA").name, world.field.price("TEA"), world.field.stock("TEA")) == ("Jam", 3, 25)
    assert (len(world.erp.products), len(world.field.products), world.erp.price("TEA")) == (3, 4, 11)


def test_separate_records_are_never_matched_and_are_created_once_their_keys_differ(world, syncd):
    world.erp.add_product("TEA", "Tea")
    world.field.add_product("TEA", "Tea")
    assert world.sync()
    assert "a record of its own" in syncd("unlink product field:TEA --separate")
    world.field.edit_product("TEA", name="Teapot")
    assert not world.sync(full=True)
    assert {problem.kind for problem in world.problems} == {"ambiguous"}
    assert (catalogue(world.erp), catalogue(world.field)) == ([("TEA", "Tea")], [("TEA", "Teapot")])
    world.field.edit_product("TEA", sku="POT")
    world.settle()
    assert catalogue(world.erp) == catalogue(world.field) == [("POT", "Teapot"), ("TEA", "Tea")]


def test_an_unlink_outlasts_our_reference_and_drops_what_the_row_had_not_yet_spread(world, syncd):
    world.erp.add_customer("Alfa Srl", vat=VAT)
    assert world.sync()
    world.field.edit_customer("Alfa Srl", name="Beta")
    world.erp.drop_next_request(world.erp.is_write)
    assert not world.sync()
    assert "is not settled" in syncd("unlink customer field:Beta")
    world.wait(minutes=6)
    with world.database.autocommit() as sql:  # the write has run out of time, and is not yet sent again
        sql.run("update link set intent = null")
    assert "Unlinked" in syncd("unlink customer field:Beta")
    world.settle()
    assert ([c.name for c in world.erp.customers], [c.name for c in world.field.customers]) == (["Alfa Srl"], ["Beta"])
    assert "may create" in syncd("link customer 'erp:Alfa Srl' --create")
    assert not world.sync()
    assert "Clear it from the row" in world.problems[0].cause
    world.field.delete_customer("Beta")
    assert world.sync(full=True)
    assert ([c.name for c in world.field.customers], world.listed) == (["Alfa Srl"], [])


def test_a_product_entered_anew_under_another_code_takes_the_deleted_ones_place(world, syncd):
    world.erp.add_product("TEA", "Tea")
    assert world.sync()
    world.erp.delete_product("TEA")
    world.erp.add_product("TEA-2", "Tea")
    assert world.sync(full=True)
    syncd("unlink product field:TEA-2")
    assert "Linked" in syncd("link product erp:TEA-2 field:TEA")
    world.settle()
    assert (catalogue(world.erp), world.field.product("TEA").active) == ([("TEA-2", "Tea")], True)


def test_only_a_typed_copy_is_linked_to_an_order(world, syncd):
    world.erp.add_product("TEA", "Tea")
    world.erp.add_customer("Alfa Srl", vat=VAT)
    assert world.sync()
    world.field.add_product("X" * 40, "Unfit")
    sent = world.field.place_order("Alfa Srl", {"TEA": 1}, {"TEA": 5})
    stuck = world.field.place_order("Alfa Srl", {"X" * 40: 1}, {"X" * 40: 5})
    assert not world.sync()
    [copy] = world.erp.orders
    typed = world.erp.place_order("Alfa Srl", {"TEA": 7}, {"TEA": 5})
    assert not world.sync()

    def name(order):
        return next(f"erp:{id_}" for id_ in remote_ids(world) if order.id in id_)

    assert "linking would lose one" in syncd(f"link order field:{stuck.id} {name(copy)}")
    assert "in erp already" in syncd(f"link order field:{sent.id} {name(typed)}")
    assert "could lose or double" in syncd(f"unlink order {name(copy)}")
    assert "Linked" in syncd(f"link order field:{stuck.id} {name(typed)}")
    assert "Unlinked" in syncd(f"unlink order {name(typed)}")
    assert [problem.kind for problem in world.problems if problem.entity == "order"] == ["waiting"]
    assert "Linked" in syncd(f"link order field:{stuck.id} {name(typed)}")
    world.erp.deliver(typed.id)
    world.sync()
    assert (len(world.erp.orders), [order.status for order in world.field.orders]) == (2, ["new", "delivered"])
    assert not [problem for problem in world.problems if problem.entity == "order"]


def test_an_order_that_is_read_and_not_yet_merged_is_not_set_aside(world, syncd):
    world.field.add_product("TEA", "Tea")
    world.field.add_customer("Corner shop")
    order = world.field.place_order("Corner shop", {"TEA": 1}, {"TEA": 5})
    with closing(world.engine()) as engine:
        engine.run(Job("read", "field", "order"))
    assert "could lose or double" in syncd(f"unlink order field:{order.id}")


def test_an_order_that_may_be_partly_stored_stays_parked_through_unlink_and_link(world, syncd):
    def break_off(request):
        world.books.fail_next("SURPRISE")
        return world.books.run(request)

    world.flows = {"order": {"from": "field", "to": "books", "since": "2020-01-01"}}
    for system in (world.books, world.field):
        system.add_product("TEA", "Tea")
        system.add_customer("Alfa Srl", vat=VAT)
    world.field.place_order("Alfa Srl", {"TEA": 1}, {"TEA": 5})
    world.books.intercept(break_off)
    assert not world.sync()
    world.wait(minutes=6)
    assert not world.sync()
    assert "now wait: 1" in syncd("unlink product field:TEA")
    assert "Linked" in syncd("link product books:TEA field:TEA")
    assert not world.sync()
    assert (world.writes["books"], ["syncd retry" in problem.cause for problem in world.problems]) == (1, [True])


def remote_ids(world):
    with world.database.autocommit() as sql:
        return [
            row.remote_id
            for row in sql.rows(
                "select remote_id from link where system = 'erp' and entity = 'order' and remote_id is not null"
            )
        ]


def test_wrong_arguments_are_named(world, syncd):
    world.flows["price"] = {"from": "erp", "to": "field"}
    for command, said in {
        "link product TEA field:TEA": "is not SYSTEM:ID",
        "link prodct erp:TEA field:TEA": '"product"',
        "link product erb:TEA field:TEA": '"erp"',
        "link product erp:TEA field:TEA": 'erp has no product "TEA"',
        "unlink price erp:TEA": "the product instead",
        "problems --system erb": '"erp"',
        "retry prodct": '"product"',
    }.items():
        assert said in syncd(command)


def test_problems_are_grouped_by_cause_and_retry_takes_any_id(world, syncd):
    rows = [world.field.add_product(f"{'X' * 40}{number}", f"Long {number}") for number in range(7)]
    world.field.add_product("", "No code")
    world.field.add_product("TEA", "Tea", category="Drinks")
    assert not world.sync()
    report = json.loads(syncd("problems --json"))
    assert [(group["kind"], group["count"]) for group in report["groups"]] == [
        ("unfit", 7),
        ("unfit", 1),
        ("notice", 1),
    ]
    assert (len(report["problems"]), len(report["notices"]), report["systems"]) == (8, 1, [])
    text = syncd("problems")
    assert (text.count("To do:"), "and 2 more" in text, text.splitlines()[-1][:6]) == (2, True, "notice")
    assert rows[-1].sku in syncd("problems product --all")
    assert syncd("problems --system field") == syncd("problems customer") == "No problems.\n"
    assert syncd(f"retry product {rows[0].id}") == "1 will be tried again.\n"
    assert syncd("retry --system erp") == "8 will be tried again.\n"
    assert "Nothing" in syncd("retry --system field")


def test_a_cause_is_the_sentence_without_the_records_own_values():
    causes = {
        "Alfa Srl": "Alfa Srl: Valore 'x y' non valido per il campo 'partita_iva'",
        "Beta": "Beta: Valore 'z' non valido per il campo 'partita_iva'",
        "Gamma": "Gamma: Valore 'z' non valido per il campo 'cod_paese'",
        "A": 'sku "A" is also on erp A, field b, so it is not matched.',
        "B": 'sku "B" is also on erp B, so it is not matched.',
        "C": 'sku "C" is also on shop 12, so it is not matched.',
    }
    groups = by_cause(Listed(1, "erp", "customer", key, None, "refused", cause) for key, cause in causes.items())
    assert [[entry.key for entry in group.entries] for group in groups] == [
        ["A", "B", "C"],
        ["Alfa Srl", "Beta"],
        ["Gamma"],
    ]


def test_the_runbook_has_every_kind_of_problem_and_hold():
    rows = re.findall(r"^\| `(\w+)` \|", (Path(__file__).parents[2] / "docs/runbook.md").read_text(), re.MULTILINE)
    assert {*ProblemKind, *Harm, "moved"} - {Harm.REPEATED} <= set(rows)
    assert set(ADVICE) == set(ProblemKind)


def test_an_order_that_was_sent_keeps_its_customer_when_that_row_is_linked_anew(world, syncd):
    world.erp.add_product("TEA", "Tea")
    world.erp.add_customer("Alfa", vat=VAT)
    world.erp.add_customer("Gamma")
    assert world.sync()
    order = world.field.place_order("Alfa", {"TEA": 1}, {"TEA": 5})
    assert world.sync()
    for command in ("unlink customer field:Alfa", "unlink customer field:Gamma", "link customer erp:Gamma field:Alfa"):
        assert "refused" not in syncd(command)
    world.field.set_order_status(order.id, "shipped")
    world.sync()
    assert [order.customer for order in world.erp.orders] == ["Alfa"]


def test_an_order_that_may_be_partly_stored_stays_parked_when_its_product_is_linked_anew(world, syncd):
    world.flows = {"order": {"from": "field", "to": "books", "since": "2020-01-01"}}
    for system in (world.books, world.field):
        system.add_product("TEA", "Tea")
        system.add_customer("Alfa", vat=VAT)
    world.field.place_order("Alfa", {"TEA": 1}, {"TEA": 5})
    world.books.intercept(lambda request: (world.books.fail_next("SURPRISE"), world.books.run(request))[1])
    world.sync()
    world.wait(minutes=6)
    world.sync()
    before = world.writes["books"]
    for command in ("unlink product books:TEA", "link product books:TEA field:TEA"):
        assert "refused" not in syncd(command)
        world.sync()
    assert world.writes["books"] == before
