import random
import re
from decimal import Decimal

import pytest

from syncd.connectors.infoapi.documents.lines import amount_of, parts_of
from syncd.model.packaged import packaged
from syncd.model.rows import Write
from syncd.sandbox.infoapi import Quirks
from tests.connectors.infoapi.site import item, kinds, partner, shared


@pytest.mark.parametrize("form", ["PLAIN_OBJ", "PLAIN_OBJ_BASE64", "NATIVE_OBJ", "SQLITE", "ZIPSQLITE"])
def test_rows_are_created_changed_and_blanked_in_each_format(site, form):
    site.restart(("request_format: PLAIN_OBJ", f"request_format: {form}"))
    site.write("product", item("007", "Čaj", barkod="0123"), item("B", aktivan=False))
    first, second = site.api.fetch(site.resource("product"), ["007", "B"])
    outcomes = site.write("product", Write({"barkod": None}, first), Write({"naziv": "Žito"}, second))
    assert [outcome.id for outcome in outcomes] == ["007", "B"]
    assert [(p.name, p.barcode, p.active) for p in site.erp.products] == [("Čaj", "", True), ("Žito", "", False)]
    line = {"kolicina": 3, "cena": Decimal("9.99"), "discount": Decimal("12.5")}
    assert kinds(site.write("order", site.order("SY1AA.1", line))) == ["Done"]
    assert (site.erp.orders[0].total, site.erp.orders[0].lines) == (Decimal("26.22"), {"TEA": 3})


def test_split_lines_keep_quantity_and_amount():
    dice = random.Random(1)
    for _ in range(3000):
        quantity = Decimal(dice.randint(1, 5000)) / dice.choice([1, 10, 1000])
        price, discount = Decimal(dice.randint(0, 10**7)) / 10**4, Decimal(dice.randint(0, 1000)) / 10
        amount = amount_of(quantity, price, discount)
        parts = parts_of(quantity, amount, price * (100 - discount) / 100, 2)
        assert sum(count for count, _ in parts) == quantity
        assert sum(amount_of(*part) for part in parts) == amount
        assert abs(parts[0][1] - parts[-1][1]) <= Decimal("0.01")


def test_each_row_is_judged_alone_and_a_notice_is_no_failure(site):
    outcomes = site.write("product", item("A"), item("B", ""), item("C", "x" * 90))
    assert kinds(outcomes) == ["Done", "Refused", "Done"]
    assert len(site.erp.writes) == 1


def test_a_batch_refused_as_a_whole_is_split(site):
    outcomes = site.write("product", item("A"), item("B"), item("C", colour="red"), item("D"))
    assert kinds(outcomes) == ["Done", "Done", "Refused", "Done"]


@pytest.mark.parametrize("status", ["CARDINAL", "NEVER_HEARD_OF"])
def test_an_aborted_write_is_not_to_be_resent(site, status):
    site.erp.fail_next(status, stored_rows=1)
    writes = [partner("SY1AA.1"), partner("SY1AA.2")]
    assert [outcome.resend for outcome in site.write("customer", *writes)] == [False, False]
    assert [row.data["ext_ref"] for row in site.api.find(site.resource("customer"), writes)] == ["SY1AA.1"]


def test_unanswered_and_turned_away_writes_are_told_apart(site):
    site.erp.quirks.calls_per_minute["ARTIKLI_UPIS"] = 0
    assert kinds(site.write("product", item("A"))) == ["Unsent"]
    site.erp.lose_next_reply()
    (lost,) = site.write("customer", partner("SY1AA.1"))
    assert lost.resend and len(site.erp.customers) == 1


def test_an_unlicensed_function_is_held_until_a_person_resumes(site):
    site.erp.quirks.unlicensed = {"ARTIKLI_UPIS"}
    for _ in range(2):
        (held,) = site.write("product", item("A"))
        assert "licence" in held.cause and "syncd resume" in held.cause
        site.restart()
        site.next_round()
    assert len(site.erp.writes) == 1
    assert kinds(site.write("customer", partner("SY1AA.1"))) == ["Done"]
    site.erp.quirks.unlicensed = set()
    site.gate.reopen()
    assert kinds(site.write("product", item("A"))) == ["Done"]


def test_a_hold_ends_once_a_read_shows_that_the_cause_is_gone(site):
    site.rows("product")
    site.erp.quirks.unlicensed = dict.fromkeys(("ARTIKLI_UPIS", "ARTIKLI_LISTA"), "MODULE_LICENCE_EXPIRED")
    assert kinds(site.write("product", item("A")) + site.write("product", item("A"))) == ["Unsent", "Unsent"]
    site.erp.quirks.unlicensed = set()
    site.next_round()
    assert kinds(site.write("product", item("A"))) == ["Done"]
    assert len(site.erp.writes) == 2


def test_an_order_waits_for_its_year_and_the_rest_go(site):
    early, usual = site.order("SY1AA.1", year=site.year + 1), site.order("SY1AA.2")
    waiting, done = site.write("order", early, usual)
    assert waiting.retry_after > 60 and len(site.erp.writes) == 1
    assert [row.id for row in site.api.find(site.resource("order"), [early, usual])] == [done.id]
    site.erp.open_year(site.year + 1)
    site.next_round()
    (done,) = site.write("order", early)
    assert [row.id for row in site.api.fetch(site.resource("order"), [done.id])] == [done.id]


def test_keys_are_read_back_and_filters_applied_locally_where_the_mapping_has_none(site):
    filters = "{sifra: sifra, pib: pib, ext_ref: ext_ref}"
    site.restart(("row:           row", "row: null"), ("key:           key", "key: null"), (filters, "{}"))
    site.erp.add_customer("Other")
    done, refused = site.write("customer", partner("SY1AA.1"), partner("SY1AA.2", ""))
    assert done.id == site.erp.customer("Alfa").id and "INVALID_VALUE" in refused.cause


def trade(world):
    world.field.add_product("TEA", "Чай à la crème " + "x" * 80)
    world.field.add_customer("Alfa", vat="100200300")
    world.books.add_product("CUP", "Čaša", unit="KOM")
    world.field.place_order("Alfa", {"TEA": 3}, {"TEA": "2.50"})
    world.settle()
    assert [(order.customer, order.total) for order in world.books.orders] == [("Alfa", Decimal("7.5"))]
    assert world.field.product("CUP").name == "Čaša"
    assert world.field.product("TEA").name.startswith("Чай à")
    world.books.deliver(world.books.orders[0].id)
    world.settle()
    assert world.field.orders[0].status == "delivered"


def test_trade_goes_through_once_though_replies_are_lost(site):
    site.erp.lose_next_reply(times=3)
    trade(site.world)
    assert len(site.erp.customers) == 1


def test_everything_can_be_renamed_by_editing_the_mapping_alone(site):
    names = site.erp.quirks.names = Quirks.renamed()
    site.erp.quirks.reply_format = "ZIPDBF"
    text = (packaged("mappings") / "infoapi.yaml").read_text()
    ours = r"(?!(?<=\n    )(?:email|status):)"  # two shared fields are spelt like their columns
    site.restart((text, re.sub(rf"{ours}\b({'|'.join(names)})\b", lambda found: names[found[1]], text)))
    trade(site.world)
    site.restart(warehouses={"main": ["02", "01"]}, shipping_article="CUP")
    site.next_round()
    site.erp.set_stock("CUP", 2, "02")
    site.erp.set_stock("CUP", 3)
    site.write("product", item_named(names, "JUG", pdv=10))
    assert kinds(site.write("price", Write({names["sifra"]: "CUP", "list": "main", names["cena"]: 4}))) == ["Done"]
    assert shared(site, "price")["CUP main"] == {"product": "CUP", "list": "main", "amount": 4}
    assert shared(site, "stock")["CUP main"] == {"product": "CUP", "warehouse": "main", "quantity": 5}
    assert shared(site, "product")["JUG"]["vat_rate"] == 10
    order = site.order("SY1AA.9").data | {"status": "NOVA", "shipping": 2, "total": Decimal("7.01")}
    order["lines"] = [{names[name]: cell for name, cell in order["lines"][0].items()}]
    (done,) = site.write("order", Write({names.get(name, name): cell for name, cell in order.items()}))
    assert [shared(site, "order")[done.id][name] for name in ("shipping", "total")] == [2, Decimal("7.01")]
    assert site.erp.database.ships_from[done.id] == "02"


def item_named(names, sku, **columns):
    return Write({names[name]: cell for name, cell in item(sku, **columns).data.items()})
