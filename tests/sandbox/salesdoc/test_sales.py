"""Clients, orders, returns and the ledger."""

from decimal import Decimal

import pytest

from syncd.sandbox.clerk import Customer, Order
from tests.sandbox.salesdoc.client import Api

EVERYTHING = {"include": "all", "agent": "all", "status": [1, 2, 3, 4, 5]}
CLIENT = {"SD_id": "a2_1"}
CASH = {"SD_id": "d0_2"}
HEADER = {"client": CLIENT, "agent": {"SD_id": "d0_3"}, "priceType": {"SD_id": "d0_2"}, "warehouse": {"SD_id": "d0_1"}}


@pytest.fixture
def api():
    api = Api()
    api.sim.add_product("TEA", "Tea", code_1C="TEA")
    api.sim.set_price("TEA", 50)
    api.sim.set_stock("TEA", 10)
    api.sim.add_customer("Corner", category="Shops", vat="123", email="a@example.com", city="Tashkent")
    return api


def send_order(api, quantity=4, line=None, **fields):
    lines = [{"product": {"code_1C": "TEA"}, "quantity": quantity, **(line or {})}]
    return api.write("setOrder", "order", **{"code_1C": "W-1", "status": 1, "orderProducts": lines, **HEADER, **fields})


def listed(api, method="getOrder", **filters):
    return [row["SD_id"] for row in api.rows(method, filter=filters)]


def test_a_client_has_no_email_or_city(api):
    assert api.sim.customers == [Customer("a2_1", "Corner", vat="123")]


def test_a_client_is_written_and_read_under_different_names(api):
    assert api.write("setClient", "client", **CLIENT, name="Kiosk", category={"SD_id": "d0_1"}) == [
        "shortName is required",
        "clientCategory is required",
    ]
    fields = {"shortName": "Kiosk", "orentir": "Park", "bankDetails": {"bankCode": "007"}}
    api.write("setClient", "client", **CLIENT, **fields, clientCategory={"SD_id": "d0_1"})
    [row] = api.rows("getClient")
    assert (row["name"], row["waymark"], row["bankDetails"]["mfo"], row["inn"]) == ("Kiosk", "Park", "007", "123")
    assert "shortName" not in row


@pytest.mark.parametrize(("delete", "days"), [("true", [5]), (True, [1, 5])])
def test_visits_add_up_unless_deleted_with_a_string(api, delete, days):
    row = {**CLIENT, "shortName": "Corner", "clientCategory": {"SD_id": "d0_1"}}
    api.write("setClient", "client", **row, agent={"SD_id": "d0_3", "visitDays": [1]})
    api.write("setClient", "client", **row, agent=[{"SD_id": "d0_3", "visitDays": [5]}], deleteVisits=delete)
    assert api.rows("getClient")[0]["agents"] == [{"id": "d0_3", "code": None, "days": days}]


def test_periods_are_whole_days_in_tashkent(api):
    api.wait(hours=16)
    api.sim.edit_customer("Corner", phone="1")
    assert api.rows("getClient")[0]["updatedAt"] == "2031-03-03 01:00:00"
    assert listed(api, "getClient", period={"update": {"from": "2031-03-03 12:00:00", "to": "2031-03-03"}}) == ["a2_1"]
    assert listed(api, "getClient", period={"update": {"from": "2031-03-01", "to": "2031-03-02"}}) == []


def test_three_defaults_hide_orders_even_from_a_lookup(api):
    sim = api.sim
    shown, shipped, coded = (sim.place_order("Corner", {"TEA": 1}).id for _ in range(3))
    departed = sim.place_order("Corner", {"TEA": 1}, agent=sim.add_agent("Gone", active=False)).id
    sim.set_order_status(shipped, "shipped")
    sim.set_native("order", coded, code_1C="1C-1")
    assert listed(api) == [shown]
    assert listed(api, SD_id=shipped) == []
    assert listed(api, status=[2]) == [shipped]
    assert listed(api, include="1c") == [coded]
    assert listed(api, agent="all") == [shown, departed]
    assert len(listed(api, **EVERYTHING)) == 4


def test_orders_obey_only_their_own_periods(api):
    order = api.sim.place_order("Corner", {"TEA": 1})
    api.wait(days=3)
    later = {"from": "2031-03-05", "to": "2032-01-01"}
    assert len(api.rows("getOrder", period=later | {"by": "update"}, client={"SD_id": "nobody"})) == 1
    assert listed(api, period={"dateUpdate": later}) == []
    api.sim.edit_order(order.id, {"TEA": 2})
    assert listed(api, period={"dateUpdate": later}) == [order.id]
    assert listed(api, period={"dateCreate": {"from": "2031-03-02 09:00:01", "to": "2031-03-09"}}) == []


def test_an_order_takes_the_list_price_and_a_percent_discount(api):
    assert send_order(api, line={"discount": 10}) == []
    [row] = api.rows("getOrder", filter=EVERYTHING)
    assert (row["totalSumma"], row["discountSumma"], row["orderProducts"][0]["summa"]) == (200, 20, 180)
    assert api.sim.orders == [Order("d0_1", "Corner", {"TEA": 4}, Decimal(180), "new")]


def test_a_resent_order_moves_stock_by_the_difference(api):
    send_order(api, 4)
    send_order(api, 10)
    assert (len(api.sim.orders), api.sim.stock("TEA")) == (1, 0)
    assert send_order(api, 11) == ["Not enough stock of Tea"]
    assert api.sim.orders[0].lines == {"TEA": 10}


@pytest.mark.parametrize(
    ("fields", "error"),
    [
        ({"agent": {"code_1C": "nobody"}}, "Agent is not found"),
        ({"client": {"code_1C": ""}}, "client is required"),
        ({"code_1C": ""}, "code_1C is required"),
        ({"status": 6}, "status is invalid"),
        ({"quantity": 0}, "quantity is invalid"),
        ({"line": {"discount": 101}}, "discount is invalid"),
        ({"orderProducts": []}, "orderProducts is required"),
        ({"dateCreate": "2031-03-02 09:15:00+05:00"}, "dateCreate is invalid"),
        ({"dateShipment": "2031-03-02 09:15:00"}, "dateShipment is invalid"),
    ],
)
def test_a_bad_order_leaves_no_trace(api, fields, error):
    assert send_order(api, **fields) == [error]
    assert (api.sim.orders, api.sim.stock("TEA")) == ([], 10)


def test_a_clerks_order_ignores_a_shortage_and_keeps_its_terms_when_edited(api):
    order = api.sim.place_order("Corner", {"TEA": 12}, {"TEA": 10}, discounts={"TEA": 50})
    assert (order.total, api.sim.stock("TEA")) == (60, -2)
    assert api.write("setStatus", "order", SD_id=order.id, status=2) == []
    api.sim.edit_order(order.id, {"TEA": 2})
    assert (api.sim.orders[0].total, api.sim.stock("TEA")) == (10, 8)


@pytest.mark.parametrize(("status", "returned"), [(1, 0), (2, 200), (3, 200)])
def test_cancelling_gives_stock_back_and_counts_as_a_return_once_sent(api, status, returned):
    send_order(api)
    api.sim.set_order_status("d0_1", status)
    assert api.sim.stock("TEA") == 6
    api.write("setDeletedOrder", "deletedOrder", code_1C="W-1")
    [row] = api.rows("getOrder", filter=EVERYTHING)
    assert (row["status"], row["totalReturnsSumma"]) == (5, returned)
    assert (api.sim.stock("TEA"), api.sim.balance("Corner")) == (10, 0)


def test_a_code_moves_an_order_out_of_the_default_list(api):
    first, second = (api.sim.place_order("Corner", {"TEA": 1}).id for _ in range(2))
    api.set("setCode", {"document": "Order", "documents": [{"SD_id": first, "code_1C": "A"}]})
    good, stale = {"SD_id": second, "code_order": "B", "status": 0}, {"SD_id": "d0_99", "code_order": "C"}
    assert api.set("syncOrder", [good, stale]) == {
        "status": True,
        "result": {"completed": [good], "failed": [stale | {"error": "Order is not found"}]},
    }
    assert (listed(api), listed(api, include="1c")) == ([], [first, second])


def test_an_order_outlives_its_client(api):
    api.sim.place_order("Corner", {"TEA": 1})
    api.sim.delete_customer("Corner")
    assert (api.rows("getClient"), api.rows("getOrder")[0]["client"]["clientName"]) == ([], "Corner")


def test_a_return_has_negative_totals_and_positive_lines(api):
    api.sim.place_return("Corner", {"TEA": 2})
    assert api.rows("getOrderDefect") == []
    [row] = api.get("getOrderDefect", filter={"status": [3]})["result"]["order"]
    assert (row["summa"], row["defectProducts"][0]["summa"]) == (-100, 100)


@pytest.mark.parametrize(("status", "stock", "balance"), [(2, 10, 0), (3, 12, 100)])
def test_a_return_counts_from_delivery(api, status, stock, balance):
    lines = [{"product": {"code_1C": "TEA"}, "quantity": 2}]
    api.write("setOrderDefect", "orderDefect", code_1C="R-1", status=status, defectProducts=lines, **HEADER)
    assert (api.sim.stock("TEA"), api.sim.balance("Corner")) == (stock, balance)


def test_the_ledger_repeats_orders_and_returns_and_filters_after_paging(api):
    send_order(api)
    assert api.rows("getBalance") == []
    api.sim.set_order_status("d0_1", 3)
    api.sim.place_return("Corner", {"TEA": 1})
    payment = api.sim.take_payment("Corner", 30, "d0_1")
    assert [(row["transactionType"], row["amount"]) for row in api.rows("getPayment")] == [(1, -200), (9, 50), (3, 30)]
    assert api.rows("getPayment", limit=2, filter={"transactionType": 3}) == []
    assert api.rows("getBalance")[0]["by-currency"] == [{"currency_id": "d0_2", "amount": -120}]
    assert api.sim.payments == [payment]
    api.sim.delete_payment(payment.id)
    assert (len(api.rows("getPayment")), api.sim.balance("Corner")) == (2, -150)


def test_a_payment_is_upserted_and_cannot_be_a_refund(api):
    row = {"code_1C": "P-1", "paymentDate": "2031-03-04 11:00:00", "client": CLIENT, "paymentType": CASH}
    assert [api.write("setPayment", "payment", **row, amount=amount) for amount in (5, 7, -1)] == [
        [],
        [],
        ["amount is invalid"],
    ]
    assert [payment.amount for payment in api.sim.payments] == [7]


def test_opening_balances_add_up_and_a_current_balance_posts_the_difference(api):
    for _ in range(2):
        api.write("setBalance", "balance", amount=-10, paymentDate="2031-03-01", client=CLIENT, paymentType=CASH)
    for _ in range(2):
        api.write("setCurrentBalance", "currentBalance", **CLIENT, balance=-50, paymentType=CASH)
    assert [row["amount"] for row in api.rows("getPayment")] == [-10, -10, -30]


def test_an_agent_without_visit_days_is_not_tied_to_the_client(api):
    api.write("setClient", "client", **CLIENT, shortName="C", clientCategory={"SD_id": "d0_1"}, agent={"SD_id": "d0_3"})
    assert api.rows("getClient")[0]["agents"] == []


def test_a_status_moves_only_as_on_the_screens_and_an_old_order_may_be_locked(api):
    send_order(api)
    refused = [bool(api.write("setStatus", "order", code_1C="W-1", status=to)) for to in (3, 2, 3, 5, 1, 4)]
    assert refused == [True, False, False, True, False, True]
    api.sim.quirks.locked_after_days = 21
    api.wait(days=22)
    assert api.write("setStatus", "order", code_1C="W-1", status=2) == ["dateCreate is invalid"]


def figures(api):
    [row] = api.rows("getOrder", filter=EVERYTHING)
    line = [row["orderProducts"][0][name] for name in ("quantity", "summa", "returned")]
    totals = row["totalSummaAfterDiscount"], row["totalReturnsSumma"]
    return *line, *totals, api.sim.stock("TEA"), api.sim.balance("Corner")


def test_refused_goods_lower_the_order_and_only_a_whole_refusal_brings_them_back(api):
    send_order(api, 10, status=3)
    api.sim.set_order_status("d0_1", 4)
    assert figures(api) == (0, 0, 10, 0, 500, 10, 0)
    api.sim.set_order_status("d0_1", 1)
    assert figures(api) == (10, 500, 0, 500, 0, 0, 0)
    api.sim.set_order_status("d0_1", 3)
    api.sim.refuse_goods("d0_1", {"TEA": 3})
    assert figures(api) == (7, 350, 3, 350, 150, 0, -350)


def test_a_discount_may_be_read_as_an_amount_and_a_price_keeps_four_decimals(api):
    api.sim.quirks.discount_as_amount = True
    send_order(api, line={"discount": 10, "price": 50.00004})
    [line] = api.rows("getOrder", filter=EVERYTHING)[0]["orderProducts"]
    assert (line["price"], line["discount"], line["summa"]) == (50, 20, 180)


def test_a_defect_warehouse_has_its_own_list_and_no_stock_for_sale(api):
    defect = api.sim.add_warehouse("Damaged", defect=True)
    api.sim.place_return("Corner", {"TEA": 2}, warehouse=defect)
    assert [listed(api, method) for method in ("getWarehouse", "getDefectWarehouse", "getStock")] == [
        ["d0_1"],
        [defect],
        ["d0_1"],
    ]
    assert send_order(api, warehouse={"SD_id": defect}) == ["Warehouse is not found"]


def test_a_merge_moves_the_balance_and_leaves_the_orders_with_the_deleted_client(api):
    kept = api.sim.add_customer("Kept").id
    send_order(api, status=3)
    api.sim.merge_clients("Corner", "Kept")
    assert (listed(api, "getClient"), api.sim.balance("Kept")) == ([kept], -200)
    assert api.rows("getOrder", filter=EVERYTHING)[0]["client"]["SD_id"] == CLIENT["SD_id"]


VENDORS_FIELDS = {
    "getProduct": """name active sort volume weight packQuantity barCode part_number sapCode ikpu imageID imageUrl
        thumbUrl category subCategory unit brand group trade""",
    "getClient": """name firmName address tel comment inn nspCode lat lon active waymark category type channel city
        bankDetails agents updatedAt createdAt allowKredit allowConsig contract photo expeditor""",
    "getOrder": """status dateCreate dateDocument orderCreated dateDelivered debtDateExp totalSumma discountSumma
        totalSummaAfterDiscount totalReturnsSumma totalReturnsCount comment consignment consigDate invoiceNumber client
        agent expeditor priceType paymentType store trade note orderProducts bonus""",
    **dict.fromkeys(
        ("getOrderDefect", "getOrderReplace"),
        "type status date dateLoad totalSumma discount summa comment reason client agent expeditor priceType store "
        "defectProducts",
    ),
    "getPayment": """paymentDate expirationDate amount comment transactionType paymentType client agent cashbox trade
        orders""",
    "getBalance": "name active balance by-currency",
    "getPriceType": "name active valyutaType paymentType type",
    **dict.fromkeys(("getPaymentType", "getValyutaType"), "name active short"),
}


def test_rows_have_the_vendors_fields_and_no_other(api):
    send_order(api, status=3)
    api.sim.place_return("Corner", {"TEA": 1})
    api.sim.place_exchange("Corner", {"TEA": 1}, {"TEA": 1})
    rows = {method: api.rows(method, filter=EVERYTHING)[0] for method in VENDORS_FIELDS}
    for method, names in VENDORS_FIELDS.items():
        assert set(rows[method]) == {"CS_id", "SD_id", "code_1C", *names.split()}, method
    line = {"product", "quantity", "price", "summa"}
    assert set(rows["getOrder"]["orderProducts"][0]) == {*line, "discount", "returned", "block"}
    assert set(rows["getOrderDefect"]["defectProducts"][0]) == {*line, "exp_date"}
