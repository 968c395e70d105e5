"""What SalesDoc's values mean: currencies, sums, refusals, statuses and warehouses."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from syncd.connectors.salesdoc.api.company import code_in
from syncd.connectors.salesdoc.documents.lines import sold_lines
from syncd.model.errors import NotSent, Rejected
from syncd.model.outcomes import Done, Refused, Unknown
from syncd.model.rows import TOTAL, Resource, Write
from syncd.sandbox.wire import Response
from tests.connectors.salesdoc.site import (
    BALANCE,
    CLIENT,
    ORDER,
    PAYMENT,
    PRICE,
    RETURN,
    STOCK,
    add_dollars,
    client,
    create,
    kinds,
    of,
    order,
    owes,
    read,
    update,
)

SHOP, OURS = "Corner shop", "SY3AB-1"
TODAY = datetime.now(UTC).date()


@pytest.fixture
def site(site):
    site.sim.set_currency("UZS")
    site.shop, site.tea = site.stock_the_shop()
    site.sim.add_product("CUP", "Cup")
    return site


def remarked(rows):
    return [[(remark.field, remark.effect) for remark in row.remarks if remark.cause] for row in rows]


def lines(row):
    return [(line["quantity"], line["price"], line["discount"]) for line in row.data["lines"]]


def statuses_sent(site):
    sent = (request.json() for request in site.sim.writes)
    return [[row["status"] for rows in body["data"].values() for row in rows] for body in sent]


def test_what_is_in_dollars_is_parked_and_what_is_in_soums_goes_on(site):
    sim, (dollars, dollar_cash) = site.sim, add_dollars(site.sim)
    for price_type in ("d0_2", sim.add_price_type("Wholesale"), dollars):
        sim.place_order(SHOP, {"TEA": 1}, {"TEA": 100}, price_type=price_type)
    sim.set_native("order", sim.place_order(SHOP, {"TEA": 1}).id, paymentType=dollar_cash)
    sim.set_native("order", sim.place_order(SHOP, {"TEA": 1}).id, paymentType=sim.add_payment_type("Card"))
    sim.place_return(SHOP, {"TEA": 1}, price_type=dollars)
    for payment_type in ("d0_2", dollar_cash):
        sim.take_payment(SHOP, 100, payment_type=payment_type)
    worker = site.worker()
    orders, payments = read(worker, ORDER), read(worker, PAYMENT)
    assert remarked(orders) == [[], [], [("priceType", "parks")], [("paymentType", "parks")], []]
    assert "is in USD, and `currency` is UZS, so its total of 100" in orders[2].remarks[0].cause
    assert remarked(read(worker, RETURN)) == [[("priceType", "parks")]]
    assert (remarked(payments), payments[1].remarks[0].withholds) == ([[], [("paymentType", "parks")]], ("amount",))
    for resource, rows in ((ORDER, orders), (PAYMENT, payments)):
        assert worker.fetch(resource, [row.id for row in rows]) == rows == worker.latest(resource, 50)[::-1]


def test_the_currency_that_the_rate_is_quoted_against_is_converted(site):
    dollars, dollar_cash = add_dollars(site.sim)
    site.sim.place_order(SHOP, {"TEA": 2}, {"TEA": 50}, price_type=dollars)
    site.sim.take_payment(SHOP, 3, payment_type=dollar_cash)
    site.sim.take_payment(SHOP, 500)
    worker = site.worker(rate=12_000, rate_currency="USD")
    (sale,), (balance,) = read(worker, ORDER), read(worker, BALANCE)
    assert (lines(sale), sale.data["total"], sale.remarks) == ([(2, 600_000, 0)], 1_200_000, ())
    assert [row.data["amount"] for row in read(worker, PAYMENT)] == [36_000, 500]
    assert (balance.data["amount"], balance.remarks) == (-36_500, ())


def test_an_unknown_currency_is_the_usual_one_only_where_there_is_no_other(site):
    sim, worker = site.sim, site.worker()
    sim.set_currency("national")
    sim.take_payment(SHOP, 1, payment_type=sim.add_payment_type("Bank", "bank"))
    sim.place_order(SHOP, {"TEA": 1})
    sim.place_order(SHOP, {"TEA": 1}, price_type=sim.add_price_type("Special", currency=""))

    def parked(worker):
        return [bool(row.remarks) for resource in (PAYMENT, ORDER) for row in read(worker, resource)]

    assert parked(worker) == [False] * 3
    sim.take_payment(SHOP, 1, payment_type=sim.add_payment_type("Notes", "$"))
    assert parked(worker) == [True] * 4
    assert "`currencies`" in read(worker, PAYMENT)[0].remarks[0].cause
    stated = dict.fromkeys(("National", "Bank", "special"), "UZS")
    assert parked(site.worker(currency="UZS", currencies=stated)) == [False, True, False, False]


@pytest.mark.parametrize("change", [{"currency": None}, {"currency": None, "price_type_id": None}])
def test_without_a_currency_in_the_settings_dollars_are_still_no_soums(site, change):
    site.sim.place_order(SHOP, {"TEA": 1})
    assert remarked(read(site.worker(**change), ORDER)) == [[]]
    site.sim.place_order(SHOP, {"TEA": 1}, price_type=add_dollars(site.sim)[0])
    assert [bool(row.remarks) for row in read(site.worker(**change), ORDER)] == ["price_type_id" in change, True]


def test_a_server_without_the_lesser_lists_still_gives_its_documents(site):
    site.sim.quirks.disabled_methods = {"getValyutaType", "getPaymentType", "getDefectWarehouse", "getOrderReplace"}
    site.sim.place_order(SHOP, {"TEA": 1})
    site.sim.place_return(SHOP, {"TEA": 1})
    site.sim.take_payment(SHOP, 1)
    worker = site.worker()
    assert [remarked(read(worker, resource)) for resource in (ORDER, RETURN, PAYMENT)] == [[[]]] * 3
    with pytest.raises(NotSent, match="getPaymentType is disabled"):
        worker.check()


def test_labels_are_read_as_clerks_type_them():
    labels = ("uzs ", "So'm", "SUM", "сўм", "Cash $", "у.е.", "MXN", "cash", "POS", "Top up", "sum or $")
    codes = ["UZS", "UZS", "UZS", "UZS", "USD", "USD", "MXN", None, None, None, None]
    assert [code_in(label, "UZS") for label in labels] == codes
    assert code_in("som", "KGS") == "KGS"


def test_nothing_is_written_under_a_type_in_another_currency(site):
    dollars, dollar_cash = add_dollars(site.sim)
    worker = site.worker(price_type_id=dollars, payment_type_id=dollar_cash)
    writes = {
        PRICE.name: of(site.tea, list="main", price=Decimal(126_000)),
        ORDER.name: order(OURS, site.shop, site.tea),
        RETURN.name: order(OURS, site.shop, site.tea),
        PAYMENT.name: Write({**owes(site.shop, 5).data, "code_1C": OURS}),
        BALANCE.name: owes(site.shop, 5),
    }
    for name, write in writes.items():
        (outcome,) = worker.write(Resource(name), [write])
        assert isinstance(outcome, Refused) and "is in USD, and `currency` is UZS" in outcome.cause
    with pytest.raises(Rejected, match=r"price_type_id: .* is in USD"):
        read(worker, PRICE)
    assert not site.sim.writes


def test_a_balance_with_a_part_in_dollars_is_neither_read_nor_written(site):
    _, dollar_cash = add_dollars(site.sim)
    site.sim.take_payment(SHOP, 500)
    site.sim.take_payment(SHOP, 3, payment_type=dollar_cash)
    worker = site.worker()
    (remark,) = read(worker, BALANCE)[0].remarks
    assert (remark.withholds, "part of 3" in remark.cause) == (("amount",), True)
    assert isinstance(update(worker, BALANCE, site.shop, {"amount": Decimal(0)}), Refused)
    site.sim.take_payment(SHOP, -3, payment_type=dollar_cash)
    assert [(row.data["amount"], row.remarks) for row in read(worker, BALANCE)] == [(-500, ())]


@pytest.mark.parametrize("entry_type", [3, 6, 7])
def test_money_that_goes_back_is_parked_but_our_own_debit_is_not(site, entry_type):
    def post(request):
        response = site.sim.run(request)
        list(site.sim._branch["Payment"])[-1].fields["transactionType"] = entry_type
        return response

    site.sim.intercept(post, site.calling("setCurrentBalance"))
    create(site.worker(), BALANCE, owes(site.shop, 70))
    site.sim.pay_out(SHOP, 20)
    site.sim.take_payment(SHOP, -5)
    assert remarked(read(site.worker(), PAYMENT)) == [[("transactionType", "parks")], [("amount", "parks")]]


@pytest.mark.parametrize("as_amount", [False, True])
def test_a_discount_is_the_same_as_a_percent_and_as_an_amount(site, as_amount):
    site.sim.quirks.discount_as_amount = as_amount
    site.sim.place_order(SHOP, {"TEA": 10, "CUP": 1}, {"TEA": 15_000, "CUP": 1000}, {"TEA": 5, "CUP": "0.5"})
    (row,) = read(site.worker(), ORDER)
    assert (lines(row), row.data["total"], row.remarks) == ([(10, 15_000, 5), (1, 1000, Decimal("0.5"))], 143_495, ())


def test_amounts_that_would_also_add_up_as_percents_are_not_taken_for_them():
    rows = ((50, 10, 40), (150, 10, 140))
    sold = [
        {"quantity": Decimal(1), "price": Decimal(p), "discount": Decimal(d), "summa": Decimal(s)} for p, d, s in rows
    ]
    found, _ = sold_lines({"orderProducts": sold, "totalSummaAfterDiscount": Decimal(180)})
    assert [line["discount"] for line in found] == [20, Decimal("6.67")]


def test_a_total_that_the_lines_do_not_explain_parks_the_document(site):
    for total in (90, 110, "100.004"):
        id = site.sim.place_order(SHOP, {"TEA": 10}, {"TEA": 10}).id
        site.sim.set_native("order", id, totalSummaAfterDiscount=total)
    for change in ({"summa": -90}, {"discount": 10}):
        site.sim.set_native("return", site.sim.place_return(SHOP, {"TEA": 10}, {"TEA": 10}).id, **change)
    orders, returns = (read(site.worker(), resource) for resource in (ORDER, RETURN))
    assert remarked(orders + returns) == [[(TOTAL, "parks")], [(TOTAL, "parks")], [], [(TOTAL, "parks")], []]
    assert "come to 100.00, but SalesDoc's own total is 110.00" in orders[1].remarks[0].cause
    assert (lines(orders[1]), lines(returns[1])) == ([(10, 10, 0)], [(10, 10, 10)])
    assert isinstance(update(site.worker(), RETURN, returns[0].id, {"status": 5}), Refused) and not site.sim.writes


@pytest.mark.parametrize("quirk", ["discount_as_amount", "hide_line_discounts", "numbers_as_strings"])
@pytest.mark.parametrize("sum_before_refusal", [False, True])
def test_refused_goods_are_left_out_and_listed_only_on_our_copy(site, quirk, sum_before_refusal):
    site.sim.quirks = replace(site.sim.quirks, sum_before_refusal=sum_before_refusal, **{quirk: True})
    for code in (None, OURS):
        id = site.sim.place_order(SHOP, {"TEA": 10, "CUP": 2}, {"TEA": 100, "CUP": 5}, {"TEA": 10}, bonus={"CUP": 1}).id
        site.sim.set_native("order", id, code_1C=code, status=3)
        site.sim.refuse_goods(id, {"TEA": 3, "CUP": 2})
    theirs, ours = read(site.worker(), ORDER)
    assert (lines(theirs), theirs.data["total"]) == ([(7, 100, 10), (1, 0, 0)], 630)
    assert remarked([theirs, ours]) == [[], [("returned", "lists")]]
    assert "3 of d0_1 (Green tea), 2 of d0_2 (Cup), worth 280.00" in ours.remarks[0].cause


def test_an_order_with_refused_goods_takes_only_a_status(site):
    worker = site.worker()
    id = create(worker, ORDER, order(OURS, site.shop, site.tea, status=2))
    site.sim.refuse_goods(id, {"TEA": 1})
    assert isinstance(update(worker, ORDER, id, {"comment": "Late"}), Refused)
    assert update(worker, ORDER, id, {"comment": "Late", "status": 3}).left == ("comment",)
    assert [(sale.lines, sale.status) for sale in site.sim.orders] == [({"TEA": 3}, "delivered")]
    assert len(site.sent("setOrder")) == 1


@pytest.mark.parametrize(
    ("server", "setting", "status", "remarks"),
    [
        ("refused", "refused", 5, []),
        ("closed", "closed", 3, []),
        ("refused", "closed", 3, [("returned", "lists")]),
        ("refused", None, 4, [("status", "parks")]),
        ("closed", None, 4, [("status", "parks")]),
    ],
)
def test_status_4_is_what_the_setting_says(site, server, setting, status, remarks):
    site.sim.quirks.status_4 = server
    site.sim.set_order_status(site.sim.place_order(SHOP, {"TEA": 10}, {"TEA": 100}, {"TEA": 10}).id, 4)
    site.sim.place_return(SHOP, {"TEA": 1}, status=4)
    (row,), (returned,) = (read(site.worker(status_4=setting), resource) for resource in (ORDER, RETURN))
    assert (row.data["status"], remarked([row]), lines(row), row.data["total"]) == (
        status,
        [remarks],
        [(10, 100, 10)],
        900,
    )
    assert remarked([returned]) == [[] if setting == "closed" else [("status", "parks")]]


@pytest.mark.parametrize("empties", [False, True])
def test_a_cancelled_order_keeps_its_lines_and_is_not_reopened(site, empties):
    site.sim.quirks.cancelling_empties_lines = empties
    worker = site.worker()
    id = create(worker, ORDER, order(OURS, site.shop, site.tea, status=2))
    update(worker, ORDER, id, {"status": 5})
    (row,) = read(worker, ORDER)
    assert (lines(row), row.data["total"], remarked([row])) == ([(4, Decimal("2.5"), 10)], 9, [[]])
    assert isinstance(update(worker, ORDER, id, {"status": 3}), Refused)


def test_an_order_whose_every_line_is_refused_is_not_delivered(site):
    id = site.sim.place_order(SHOP, {"TEA": 10}, {"TEA": 100}).id
    site.sim.set_order_status(id, 3)
    site.sim.refuse_goods(id, {"TEA": 10})
    (remark,) = read(site.worker(), ORDER)[0].remarks
    assert (remark.effect, "status" in remark.withholds, "worth 1000.00" in remark.cause) == ("parks", True, True)


@pytest.mark.parametrize("resource", [ORDER, RETURN], ids=["order", "return"])
def test_delivered_follows_sent_in_two_requests_for_all(site, resource):
    worker = site.worker()
    ids = [create(worker, resource, order(f"O{n}", site.shop, site.tea)) for n in range(3)]
    site.sim.requests.clear()
    changes = [{"status": 3}, {"status": 2}, {"status": 3}]
    outcomes = worker.write(resource, [Write(*pair) for pair in zip(changes, worker.fetch(resource, ids), strict=True)])
    assert (kinds(outcomes), statuses_sent(site)) == ([Done] * 3, [[2, 2, 2], [3, 3]])


def test_an_edit_whose_last_step_fails_leaves_only_the_status(site):
    worker = site.worker()
    id = create(worker, ORDER, order(OURS, site.shop, site.tea))
    site.sim.answer_next(Response(429, headers={"Retry-After": "600"}), site.calling("setStatus"))
    assert update(worker, ORDER, id, {"comment": "Late", "status": 3}).left == ("status",)
    assert [site.sim.native("order", id)[name] for name in ("comment", "status")] == ["Late", 2]


def test_an_old_delivered_order_is_created_although_it_is_locked_at_once(site):
    site.sim.quirks.locked_after_days = 21
    create(site.worker(), ORDER, order(OURS, site.shop, site.tea, status=3, date="2020-01-01"))
    assert statuses_sent(site) == [[3]]


def test_a_server_that_creates_only_new_orders_is_led_through_the_steps(site):
    site.sim.quirks.creates_only_new = True
    worker, write = site.worker(), order(OURS, site.shop, site.tea, status=3)
    site.sim.drop_next_request(site.calling("setStatus"))
    assert kinds(worker.write(ORDER, [write])) == [Unknown]
    (row,) = worker.find(ORDER, [replace(write, tried=True)])
    assert isinstance(worker.resume(ORDER, write, row), Done)
    assert [sale.status for sale in site.sim.orders] == ["delivered"]


def test_a_fine_price_and_a_smiley_do_not_spoil_an_order(site):
    site.sim.quirks.refuses_emoji = site.sim.quirks.allow_shortage = True
    line = {"product": {"SD_id": site.tea}, "quantity": Decimal(3000), "price": Decimal("0.123449")}
    write = order(OURS, site.shop, site.tea, lines=[line], total=Decimal("370.35"), comment="Ring \U0001f514")
    stored = site.sim.native("order", create(site.worker(), ORDER, write))
    assert (stored["totalSummaAfterDiscount"], stored["comment"]) == (Decimal("370.35"), "Ring :bell:")


def test_a_warehouse_without_a_name_parks_a_document_both_ways(site):
    site.sim.place_order(SHOP, {"TEA": 1})
    assert remarked(read(site.worker(warehouse_id=None), ORDER)) == [[]]
    van = site.sim.add_warehouse("Van 1")
    site.sim.place_order(SHOP, {"TEA": 1}, warehouse=van)
    rows = read(site.worker(), ORDER)
    assert remarked(rows) == [[], [("store", "parks")]] and f'"Van 1" ({van})' in rows[1].remarks[0].cause
    assert remarked(read(site.worker(warehouses={"van": van}), ORDER)) == [[], []]
    (outcome,) = site.worker().write(ORDER, [order(OURS, site.shop, site.tea, warehouse="north")])
    assert '"north"' in outcome.cause and not site.sim.writes


def test_a_defect_warehouse_can_be_named_and_has_no_stock_for_sale(site):
    defect = site.sim.add_warehouse("Damaged", defect=True)
    worker = site.worker(warehouses={"defect": defect, "all": ["d0_1", defect]})
    assert worker.check() == [] and defect in [choice.id for choice in worker.choices("warehouses")]
    assert site.worker(warehouse_id=defect).check()[0].startswith("warehouse_id: ")
    assert {row.data["warehouse"] for row in read(worker, STOCK)} == {"main", "all"}
    alone, summed = worker.write(STOCK, [of(site.tea, warehouse=name, quantity=7) for name in ("defect", "all")])
    assert alone.harmless and isinstance(summed, Done) and site.sim.stock("TEA") == 7


@pytest.mark.parametrize(("setting", "days"), [({}, [1, 2, 3, 4, 5, 6]), ({"visit_days": ["4", "1"]}, [1, 4])])
def test_a_new_client_and_one_that_gets_its_first_agent_have_visit_days(site, setting, days):
    worker = site.worker(**setting)
    new = create(worker, CLIENT, client(OURS))
    update(worker, CLIENT, site.shop, {"agent": {"SD_id": "d0_3"}})
    for id in (new, site.shop):
        assert site.sim.native("client", id)["agents"] == [{"id": "d0_3", "code": None, "days": days}]


@pytest.mark.parametrize("days", [[], [0], [8], "Monday"])
def test_visit_days_are_weekdays(site, days):
    with pytest.raises(ValueError, match="visit_days"):
        site.settings(visit_days=days)


def enter(sim, resource, count):
    if resource is PAYMENT:
        return [sim.take_payment(SHOP, 1).id for _ in range(count)]
    place = sim.place_order if resource is ORDER else sim.place_return
    return [place(SHOP, {"TEA": 1}).id for _ in range(count)]


@pytest.mark.parametrize("resource", [ORDER, RETURN, PAYMENT], ids=lambda resource: resource.name)
def test_no_look_up_reads_a_document_from_before_since(site, resource):
    site.sim.skew = timedelta(days=-90)
    enter(site.sim, resource, 30)
    site.sim.skew = timedelta()
    new, recent, served = enter(site.sim, resource, 8), replace(resource, since=TODAY - timedelta(days=9)), []
    site.sim.intercept(lambda request: served.append(site.sim.run(request)) or served[-1], lambda _: True, float("inf"))
    worker = site.worker(page_limit=20)
    creates = [replace(order(f"SY3AB-{n}", site.shop, site.tea), tried=True) for n in range(4)]
    for _ in range(2):  # before the first full read, and after it
        assert [row.id for row in worker.fetch(recent, [*new, "deleted"])] == new
        assert worker.find(recent, creates) == []
        read(worker, recent)
    old_days = [str(TODAY - timedelta(days=days)).encode() for days in (89, 90)]
    assert not any(day in response.body for response in served for day in old_days)


@pytest.mark.parametrize(("resource", "kind"), [(ORDER, "order"), (RETURN, "return")], ids=["order", "return"])
def test_a_document_that_falls_behind_since_is_not_taken_for_deleted(site, resource, kind):
    site.sim.skew = timedelta(days=-20)
    passed, backdated, _ = ids = enter(site.sim, resource, 3)
    site.sim.skew = timedelta()
    read(site.worker(), replace(resource, since=TODAY - timedelta(days=30)))
    site.sim.set_native(kind, backdated, dateCreate="2020-01-01 10:00:00")
    moved = replace(resource, since=TODAY)
    read(site.worker(), moved)
    assert sorted(row.id for row in site.worker().fetch(moved, ids)) == ids
    site.sim.set_native(kind, passed, code_1C=OURS)
    owed = order(OURS, site.shop, site.tea, date=str(TODAY - timedelta(days=20)))
    assert [row.id for row in site.worker().find(moved, [owed])] == [passed]


def test_the_latest_documents_are_found_without_reading_the_oldest(site):
    made = []
    for days in (2000, 30, 0):
        site.sim.skew = timedelta(days=-days)
        made += enter(site.sim, ORDER, 3)
    assert [row.id for row in site.worker(page_limit=4).latest(replace(ORDER, since=TODAY), 5)] == made[:3:-1]
    assert all("period" in body["params"]["filter"] for body in site.sent("getOrder") if body["params"]["limit"] > 1)
    assert len(site.worker().latest(ORDER, 50)) == 9


def test_lines_in_whole_soums_may_miss_a_total_that_was_rounded_once():
    line = {"quantity": Decimal(1), "price": Decimal(1006), "discount": Decimal(10), "summa": Decimal(905)}
    found, remarks = sold_lines({"orderProducts": [line] * 3, "totalSummaAfterDiscount": Decimal(2716)})
    assert (round(sum(1006 * (100 - each["discount"]) / 100 for each in found), 2), remarks) == (2716, [])
    assert sold_lines({"orderProducts": [line] * 3, "totalSummaAfterDiscount": Decimal(2717)})[1]


def test_som_is_the_somoni_where_that_is_the_currency():
    assert [code_in("сом.", own) for own in ("TJS", "KGS", "UZS")] == ["TJS", "KGS", "UZS"]
