"""Writing, and reading back, on every kind of server."""

import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from decimal import Decimal

import pytest

from syncd.connectors.salesdoc.documents.lines import as_stored, sold_lines
from syncd.model.outcomes import Done, Refused, Unknown, Unsent
from syncd.model.rows import Row, Write
from syncd.sandbox.wire import Response
from tests.connectors.salesdoc.site import (
    CATEGORY,
    CLIENT,
    ORDER,
    PRODUCT,
    SERVERS,
    UNIT,
    client,
    create,
    kinds,
    order,
    product,
    read,
    total,
    update,
)


@pytest.mark.parametrize("quirks", SERVERS, ids=lambda quirks: ",".join(quirks))
def test_a_catalogue_a_client_and_an_order_arrive_and_read_back(site, quirks):
    site.sim.quirks = replace(site.sim.quirks, **quirks)
    worker = site.worker()
    assert worker.check() == read(worker, PRODUCT) == []
    kg = create(worker, UNIT, Write({"code_1C": "SY3AB-KG", "short": "KG", "name": None}))
    teas = create(worker, CATEGORY, Write({"code_1C": "SY3AB-T", "name": "Teas"}))
    good = product("007", unit={"SD_id": kg, "short": "PZ"}, category={"SD_id": teas}, weight=Decimal("1204.54"))
    bad, tea = worker.write(PRODUCT, [product("BAD", unit={"SD_id": "gone"}), good])
    assert kinds([bad, tea]) == [Refused, Done]
    site.sim.set_stock("007", 10)
    shop = create(worker, CLIENT, client("SY3AB-C"))
    create(worker, ORDER, order("SY3AB-O", shop, tea.id, date="2031-03-02"))

    rows = [read(worker, resource)[0] for resource in (UNIT, PRODUCT, CLIENT, ORDER)]
    for resource, row in zip((UNIT, PRODUCT, CLIENT, ORDER), rows, strict=True):
        assert worker.fetch(resource, [row.id, "gone"]) == [row]
    unit, item, outlet, sale = (row.data for row in rows)
    assert unit["name"] == "KG"
    assert (item["code_1C"], item["weight"], item["active"], item["barCode"]) == ("007", Decimal("1204.54"), True, None)
    assert (outlet["active"], outlet["agents"][0]["id"]) == (True, "d0_3")
    assert (sale["date"], sale["status"], sale["debtDateExp"]) == ("2031-03-02", 1, None)
    assert (sale["lines"][0]["discount"], total(rows[-1])) == (10, 9)


@pytest.mark.parametrize("replaces", [False, True])
def test_an_update_keeps_all_that_is_not_mapped(site, replaces):
    site.sim.quirks.set_replaces = replaces
    worker = site.worker()
    shop = site.sim.add_customer("Shop", category="Kiosks", phone="1", street="Via Roma", code_1C="1C-9").id
    visits = {site.sim._record("Agent", "d0_3"): {1, 4}}
    site.sim.set_native("client", shop, waymark="Bazaar", lat="41.3110811", bank="NBU", mfo="00444", visits=visits)
    tea = site.sim.add_product("TEA", "Tea", category="Teas", barcode="200", active=False).id
    site.sim.set_native("product", tea, weight="0.25", sort=7)
    outlet, item = site.sim.native("client", shop), site.sim.native("product", tea)

    update(worker, CLIENT, shop, {"name": "Corner", "tel": None, "code_1C": "SY3AB-1"})
    update(worker, PRODUCT, tea, {"barCode": None, "unit": {"SD_id": None}, "code_1C": "TEA"})
    after = site.sim.native("client", shop)
    assert after == outlet | {"name": "Corner", "tel": "", "updatedAt": after["updatedAt"]}
    assert site.sim.native("product", tea) == item | {"barCode": "", "code_1C": "TEA"}


def test_a_client_without_a_category_can_be_updated(site):
    shop = site.sim.add_customer("Shop").id
    assert update(site.worker(), CLIENT, shop, {"code_1C": "SY3AB-1"}).ids["code_1C"] == "SY3AB-1"


def test_a_default_is_created_once_despite_a_race_and_a_lost_reply(site):
    site.sim.lose_next_reply(site.calling("setUnit"))
    workers = [site.worker() for _ in range(3)]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda n: create(workers[n], PRODUCT, product(f"P{n}")), range(3)))
    assert [row.data["short"] for row in read(workers[0], UNIT)] == ["PZ"]


def test_a_lower_batch_limit_is_learnt_once(site):
    site.sim.add_product("OLD", "Brings the unit along")
    site.sim.quirks.batch_limit = 3
    for prefix in "AB":
        assert kinds(site.worker().write(PRODUCT, [product(f"{prefix}{n}") for n in range(5)])) == [Done] * 5
    assert [len(body["data"]["product"]) for body in site.sent("setProduct")] == [5, 3, 2, 3, 2]


def test_lines_may_count_towards_the_batch_limit(site):
    shop, tea = site.stock_the_shop()
    site.sim.quirks = replace(site.sim.quirks, count_nested_rows=True, batch_limit=4)
    small = [order(f"O{n}", shop, tea) for n in range(3)]
    large = order("LARGE", shop, tea, lines=small[0].data["lines"] * 5)
    assert kinds(site.worker().write(ORDER, [large, *small])) == [Refused, Done, Done, Done]


def test_a_request_refused_as_a_whole_parks_only_the_bad_row(site):
    refusal = Response.json({"status": False, "error": {"code": 400, "message": "Error"}})
    site.sim.answer_next(refusal, lambda request: b"BAD" in request.body, float("inf"))
    outcomes = site.worker().write(PRODUCT, [product(sku) for sku in ("A", "BAD", "C", "D")])
    assert kinds(outcomes) == [Done, Refused, Done, Done]


def test_a_row_that_the_reply_leaves_out_is_unknown(site):
    result = {"completed": 2, "error": 0, "data": {"client": [{"SD_id": 7, "code_1C": "B"}]}}
    site.sim.answer_next(Response.json({"status": True, "result": result}), site.calling("setClient"))
    first, second = site.worker().write(CLIENT, [client("A"), client("B")])
    assert isinstance(first, Unknown) and second.id == "7"


def test_after_a_failure_the_later_batches_are_not_sent(site):
    site.sim.answer_next(Response.html(502, "Bad Gateway"), site.calling("setClient"))
    assert kinds(site.worker(batch_limit=1).write(CLIENT, [client("A"), client("B")])) == [Unknown, Unsent]


def test_two_creates_never_share_a_code(site):
    outcomes = site.worker().write(PRODUCT, [product("TEA"), product("tea"), product(None)])
    assert kinds(outcomes) == [Done, Refused, Refused]


def test_a_code_that_the_server_cuts_is_still_recognised(site):
    site.sim.quirks.code_length = 5
    assert site.worker().write(PRODUCT, [product("TEA-250")])[0].ids["code_1C"] == "TEA-2"


def test_an_order_names_the_settings_that_it_lacks(site):
    (outcome,) = site.worker(agent_id=None).write(ORDER, [order("O", *site.stock_the_shop())])
    assert isinstance(outcome, Refused) and "`agent_id`" in outcome.cause
    assert site.sim.writes == []


def test_a_status_is_set_alone_and_a_closed_order_stays_closed(site):
    site.stock_the_shop()
    worker, id = site.worker(), site.sim.place_order("Corner shop", {"TEA": 1}).id
    assert update(worker, ORDER, id, {"status": "2"}).id == id
    assert site.sim.orders[0].status == "shipped"
    site.sim.set_order_status(id, 4)
    assert update(worker, ORDER, id, {"status": 3}).id == id
    assert [site.sim.method_of(request) for request in site.sim.writes] == ["setStatus"]


@pytest.mark.parametrize("replaces", [False, True])
def test_a_new_note_leaves_the_rest_of_an_order_alone(site, replaces):
    site.sim.quirks.set_replaces = replaces
    shop, tea = site.stock_the_shop()
    worker = site.worker()
    id = create(worker, ORDER, order("O", shop, tea, bonusProducts=[{"product": {"SD_id": tea}, "quantity": 1}]))
    before = site.sim.native("order", id)
    assert isinstance(update(worker, ORDER, id, {"comment": "Back door"}), Done)
    shipment_day = before["dateDocument"][:10] + " 00:00:00"  # the API takes no time of day for it
    assert site.sim.native("order", id) == before | {"comment": "Back door", "dateDocument": shipment_day}
    assert [(line["quantity"], line["price"]) for line in read(worker, ORDER)[0].data["lines"]] == [(4, 2.5), (1, 0)]


def test_lines_always_add_up_to_the_header():
    dice = random.Random(1)
    for _ in range(500):
        lines = [
            {"quantity": Decimal(dice.randint(1, 90)), "price": Decimal(dice.randint(1, 10**8)) / 100}
            for _ in range(dice.randint(1, 9))
        ]
        gross = sum(line["quantity"] * line["price"] for line in lines)
        header = round(gross * dice.randint(0, 1001) / 1001, 2)
        sums = {"totalSummaAfterDiscount": header, "discountSumma": gross - header}
        sold, remarks = sold_lines({"orderProducts": lines, **sums})
        assert (total(Row("1", {"lines": sold})), remarks) == (header, [])
        assert all(0 <= line["discount"] <= 100 for line in sold)


def test_written_lines_meet_the_total_with_four_decimals():
    dice = random.Random(2)
    for _ in range(300):
        lines = [
            {
                "quantity": Decimal(dice.choice((1, 3, 70, 3000, 45_001))),
                "price": Decimal(dice.randint(1, 10**10)) / 10**8,
                "discount": Decimal(dice.choice((0, 0, 5))),
            }
            for _ in range(dice.randint(1, 4))
        ]
        charged = total(Row("1", {"lines": lines}))
        stored = as_stored(lines, charged, Decimal("0.01"), discounts=True)
        assert all(line["price"] == round(line["price"], 4) and 0 <= line["discount"] < 100 for line in stored)
        assert sum(total(Row("1", {"lines": [line]})) for line in stored) == charged
