"""The connector through its contract. The shop is set up and inspected through its own API."""

from contextlib import closing
from dataclasses import replace
from decimal import Decimal as D

import pytest

from syncd.connectors.probes import Use
from syncd.connectors.smartstore import Smartstore
from syncd.model.errors import BadReply, ConfigError, LockedOut, NotSent
from syncd.model.outcomes import Done, Refused, Unknown, Unsent
from syncd.model.rows import Resource, Write
from syncd.sandbox import smartstore
from syncd.sandbox.server import Server
from syncd.sandbox.wire import Response

CATEGORIES = Resource("Categories", frozenset({"Name"}), "Alias")
PRODUCTS = Resource("Products", frozenset({"Sku", "Name", "Gtin", "active", "category", "Weight"}))
CUSTOMERS = Resource("Customers", frozenset({"name", "Email", "VatNumber", "BillingAddress"}), "CustomerNumber")
ORDERS = Resource("Orders", frozenset({"number", "date", "customer", "status", "lines"}), "OrderNumber")
GUID = "0b9f3c52-7a41-4d0e-9c55-2f6f1d8e0a11"
ADDRESS = {"City": "Roma", "country": "IT"}
ALFA = Write(
    {"name": "Alfa", "Email": "a@alfa.example", "VatNumber": "IT1", "BillingAddress": ADDRESS}
    | {"CustomerNumber": "SY3AB.1"},
    reference="SY3AB.1",
)


def anything(_):
    return True


@pytest.fixture
def connect(site, local_gate):
    with Server(site) as server:

        def connect(**changes):
            address = {"url": f"{server.url}{site.quirks.sub_path}/odata/v1/", "ca_file": server.ca_file}
            settings = Smartstore.Settings(**site.settings(server.url) | address | changes)
            return closing(Smartstore(settings, local_gate(settings), None))

        yield connect


@pytest.fixture
def shop(connect):
    with connect() as shop:
        yield shop


def ask(shop, path, data=None, verb=None):
    answer = shop.call(path, data, verb)
    assert answer.ok, answer.body
    return answer.body.get("value", answer.body) if answer.body else None


def read(shop, resource, cursor=None, bookmark=None):
    return [row for page in shop.read(resource, cursor, bookmark) for row in page.rows]


def create(shop, resource, write):
    [outcome] = shop.write(resource, [write if isinstance(write, Write) else Write(write)])
    assert isinstance(outcome, Done), outcome
    return shop.fetch(resource, [outcome.id])[0]


def update(shop, resource, row, **data):
    [outcome] = shop.write(resource, [Write(data, row)])
    assert isinstance(outcome, Done), outcome
    return shop.fetch(resource, [row.id])[0]


def recover(shop, resource, write):
    """What the engine does after an unknown outcome."""
    write = replace(write, tried=True)
    found = shop.find(resource, [write])
    return shop.resume(resource, write, found[0]) if found else shop.write(resource, [write])[0]


def lose_reply(site, number):
    site.intercept(site.run, times=number)
    site.lose_next_reply()


def new_order(shop):
    tea = create(shop, PRODUCTS, {"Sku": "TEA", "Name": "Tea", "StockQuantity": 5})
    lines = [{"ProductId": tea.id, "Quantity": n, "price": D("9.99"), "discount": D(15)} for n in (2, 3)]
    data = {"customer": create(shop, CUSTOMERS, ALFA).id, "date": "2026-03-02", "lines": lines}
    return tea, Write(data | {"OrderNumber": "SY3AB.9"}, reference="SY3AB.9")


def test_three_settings_are_enough(shop):
    assert shop.check() == []


def test_a_wrong_id_is_named(connect):
    with connect(store_id=77, tax_category="Nope") as shop:
        assert [complaint.split(":")[0] for complaint in shop.check()] == ["store_id", "tax_category"]


def test_a_wrong_secret_is_tried_once(connect, site):
    with connect(secret_key="not-this-one") as shop:
        outcomes = shop.write(CUSTOMERS, [ALFA] * 4)
        with pytest.raises(LockedOut, match="secret_key"):
            shop.check()
    assert all(isinstance(outcome, Unsent) for outcome in outcomes)
    assert len(site.requests) == 1


def test_421_and_a_missing_permission_are_put_into_words(shop, site):
    site.answer_next(Response(421), anything)
    with pytest.raises(NotSent, match="HTTPS"):
        read(shop, PRODUCTS)
    site.answer_next(Response.json({"error": {"message": "Zugriff verweigert: catalog.product.read"}}, 500), anything)
    with pytest.raises(NotSent, match=r"permission.*catalog\.product\.read"):
        read(shop, PRODUCTS)
    read(shop, PRODUCTS)


@pytest.mark.parametrize(
    "reply", [Response.html(200, "Hi"), Response.html(404, "No"), Response(200, b'{"value":['), Response.json({})]
)
def test_a_bad_reply_is_never_no_rows(shop, site, reply):
    site.answer_next(reply, anything, times=9)
    with pytest.raises(BadReply):
        shop.fetch(PRODUCTS, ["1"])


def test_a_call_stays_below_the_api(shop):
    assert not shop.call("Products(99999)").ok
    with pytest.raises(ConfigError):
        shop.call("../../admin")


def test_products_go_in_batches_and_come_back_in_pages(shop, site):
    outcomes = shop.write(PRODUCTS, [Write({"Sku": f"P{n}", "Name": f"P {n}"}) for n in range(130)])
    assert len(site.writes) == 2
    first, second = shop.read(PRODUCTS)
    assert [*first.rows, *second.rows] == shop.fetch(PRODUCTS, [outcome.id for outcome in outcomes])
    assert read(shop, PRODUCTS, bookmark=first.bookmark) == second.rows
    assert len(read(shop, PRODUCTS, second.cursor)) == 130


def test_odd_text_stays_text(shop):
    writes = [Write({"Sku": sku, "Name": "x"}) for sku in ("O'Neil", "a+b&c%20#/", 'x"),(\\', "ЧАЙ", "plain")]
    shop.write(PRODUCTS, writes)
    assert sorted(row.data["Sku"] for row in shop.find(PRODUCTS, writes)) == sorted(w.data["Sku"] for w in writes)


def test_a_product_is_published_only_once_it_has_a_price(shop, site):
    tea = create(shop, PRODUCTS, {"Sku": "TEA", "Name": "Tea", "active": True})
    assert update(shop, PRODUCTS, tea, active=True, Name="Tea").data["active"] is None
    assert len(site.writes) == 1
    tea = update(shop, PRODUCTS, tea, Price=D(3))
    assert tea.data["active"] is False
    assert update(shop, PRODUCTS, tea, active=True).data["active"] is True
    stored = ask(shop, f"Products({tea.id})")
    assert stored["ProductTypeId"] == 5
    assert stored["TaxCategoryId"]


def test_a_new_category_replaces_the_first_link_only(shop):
    a, b, c = (create(shop, CATEGORIES, {"Name": name}).id for name in "abc")
    tea = create(shop, PRODUCTS, {"Sku": "TEA", "Name": "Tea", "category": a})
    ask(shop, f"Products({tea.id})/ProductCategories({b})", {})
    assert update(shop, PRODUCTS, tea, category=c).data["category"] == c
    assert {str(link["CategoryId"]) for link in ask(shop, "ProductCategories")} == {b, c}


def test_a_create_that_keeps_failing_ends_up_refused(shop, site):
    site.answer_next(Response.json({"error": {"code": "422", "message": "Disk full"}}, 422), times=9)
    outcomes = [shop.write(PRODUCTS, [Write({"Sku": "A", "Name": "A"}, tried=n > 0)])[0] for n in range(4)]
    assert [type(outcome) for outcome in outcomes] == [Unknown, Unknown, Unknown, Refused]
    assert "Disk full" in outcomes[-1].cause


def test_a_lost_create_that_was_deleted_since_is_not_made_again(shop):
    write = Write({"Sku": "A", "Name": "A"})
    ask(shop, f"Products({create(shop, PRODUCTS, write).id})", verb="DELETE")
    assert "recycle bin" in recover(shop, PRODUCTS, write).cause


@pytest.mark.parametrize("step", range(6))
def test_a_customer_is_whole_whichever_reply_is_lost(shop, site, step):
    lose_reply(site, step)
    assert isinstance(shop.write(CUSTOMERS, [ALFA])[0], Unknown)
    assert isinstance(recover(shop, CUSTOMERS, ALFA), Done)
    [row] = read(shop, CUSTOMERS)
    assert (row.data["VatNumber"], row.data["BillingAddress"]["country"]) == ("IT1", "IT")
    assert len(ask(shop, "Addresses?$filter=City eq 'Roma'")) == 1
    assert len(ask(shop, f"CustomerRoleMappings?$filter=CustomerId eq {row.id}")) == 1


def test_a_customer_is_refused_before_anything_is_stored(shop, site):
    writes = [Write({"name": "A"}), Write(ALFA.data | {"BillingAddress": {"country": "QQ"}})]
    assert [type(outcome) for outcome in shop.write(CUSTOMERS, writes)] == [Refused, Refused]
    assert not site.writes


def test_a_taken_email_names_its_holder(shop):
    holder = create(shop, CUSTOMERS, ALFA)
    assert shop.write(CUSTOMERS, [Write({"Email": ALFA.data["Email"]})])[0].holder == holder.id


def test_an_edit_goes_back_to_where_the_value_came_from(shop):
    ann = create(shop, CUSTOMERS, {"Email": "ann@x.example", "FirstName": "Ann", "LastName": "De Vos"})
    ann = update(shop, CUSTOMERS, ann, name="Ann Mary De Vos", VatNumber="IT2", BillingAddress=ADDRESS)
    assert [ann.data[name] for name in ("Company", "FirstName", "VatNumber")] == [None, "Ann Mary", "IT2"]
    assert ann.data["BillingAddress"]["City"] == "Roma"


def test_an_order_is_made_once_when_its_reply_is_lost(shop, site):
    _, write = new_order(shop)
    site.lose_next_reply()
    assert isinstance(shop.write(ORDERS, [write])[0], Unknown)
    assert isinstance(recover(shop, ORDERS, write), Done)
    [row] = read(shop, ORDERS)
    assert [{name: line[name] for name in write.data["lines"][0]} for line in row.data["lines"]] == write.data["lines"]
    assert len(ask(shop, "Addresses?$filter=City eq 'Roma'")) == 3  # the account's, and the order's two


def test_an_order_that_an_earlier_release_left_half_posted_is_watched_until_it_is_whole(shop):
    _, write = new_order(shop)
    create(shop, ORDERS, write)
    for item in ask(shop, "OrderItems"):
        ask(shop, f"OrderItems({item['Id']})", verb="DELETE")
    [page] = shop.read(ORDERS)
    assert page.rows[0].data["lines"] is None
    recover(shop, ORDERS, write)
    [row] = read(shop, ORDERS, page.cursor | {"since": "2999-01-01T00:00:00Z"})
    assert len(row.data["lines"]) == 2


def test_delivery_does_not_mark_an_order_paid(shop):
    order = update(shop, ORDERS, create(shop, ORDERS, new_order(shop)[1]), status="delivered")
    assert (order.data["status"], order.data["PaymentStatusId"]) == ("delivered", 10)


@pytest.mark.parametrize(("ours", "stock"), [(True, 5), (False, 10)])
def test_cancelling_restocks_once_and_only_what_was_taken(shop, ours, stock):
    tea, write = new_order(shop)
    order = create(shop, ORDERS, write if ours else write.data | {"OrderNumber": None, "OrderGuid": GUID})
    for status in ("cancelled", "confirmed", "cancelled"):
        assert update(shop, ORDERS, order, status=status).data["status"] == "cancelled"
    assert ask(shop, f"Products({tea.id})")["StockQuantity"] == stock


def test_the_buyer_of_an_order_without_a_customer_is_incidental(shop):
    order = create(shop, ORDERS, new_order(shop)[1])
    ask(shop, f"Customers({order.data['customer']})", verb="DELETE")
    [buyer] = shop.fetch(CUSTOMERS, [read(shop, ORDERS)[0].data["customer"]])
    assert (buyer.incidental, buyer.data["name"], buyer.data["Email"]) == (True, "Alfa", "a@alfa.example")
    assert read(shop, CUSTOMERS) == []


def test_a_shop_order_reaches_the_erp_and_another_shop(world, local_gate, new_shop):
    world.add("shop", new_shop())
    other = world.add("outlet", new_shop())
    world.flows = {
        "product": {"between": ["shop", "outlet", "erp"]},
        "customer": {"between": ["shop", "outlet", "erp"]},
        "order": {"from": "shop", "to": ["outlet", "erp"], "since": "2020-01-01"},
    }
    settings = Smartstore.Settings(**world.settings["shop"])
    with closing(Smartstore(settings, local_gate(settings), None)) as shop:
        tea = create(shop, PRODUCTS, {"Sku": "TEA", "Name": "Tea", "Price": 5, "active": True})
        buyer = create(shop, CUSTOMERS, {"name": "Alfa", "Email": "a@alfa.example", "BillingAddress": ADDRESS})
        line = {"ProductId": tea.id, "Quantity": 2, "price": D(5), "discount": D(10)}
        create(shop, ORDERS, {"customer": buyer.id, "lines": [line]})
    world.settle()
    assert len([request for request in other.writes if request.path.endswith("/Orders")]) == 1


OLD_AND_ODD = smartstore.Quirks(version="5.1", sub_path="/shop", max_top=25, case_sensitive=True, sql_server=True)


@pytest.mark.parametrize("site", [smartstore.Smartstore(quirks=OLD_AND_ODD)])
def test_an_old_shop_under_a_sub_path_takes_a_whole_order(shop):
    assert shop.check() == []
    order = create(shop, ORDERS, new_order(shop)[1])
    assert read(shop, ORDERS) == [order]


def test_a_setting_stands_in_for_a_missing_permission(connect, site):
    def failed_probes(shop):
        uses = {"Products": Use(Resource("Products", frozenset({"vat_rate"})), source=False, target=True)}
        return [probe.text for probe in shop.probes(uses) if probe.verdict == "failed"]

    site.quirks.settings_permission_missing = True
    with connect() as shop:
        rates, gross = failed_probes(shop)
    with connect(tax_rates={1: 22}, prices_include_tax=True) as shop:
        assert shop.check() == failed_probes(shop) == []
        create(shop, PRODUCTS, {"Sku": "A", "Name": "A"})
    assert "`tax_rates`" in rates
    assert "`prices_include_tax`" in gross


def test_a_422_after_the_row_was_stored_is_unknown(shop, site):
    site.quirks.slug_save_fails = True
    writes = [Write({"Sku": sku, "Name": sku}) for sku in "AB"]
    assert [type(outcome) for outcome in shop.write(PRODUCTS, writes)] == [Unknown, Unknown]
    assert shop.find(PRODUCTS, writes)


def test_an_order_from_the_checkout_reads_as_it_was_charged(shop, site):
    site.add_product("TEA", "Tea", 10)
    site.add_customer("Alfa")
    site.place_order("Alfa", {"TEA": 3})
    [order], [buyer] = read(shop, ORDERS), read(shop, CUSTOMERS)
    [line] = order.data["lines"]
    assert (line["Quantity"], line["price"], line["discount"], order.data["customer"]) == (3, 10, 0, buyer.id)


def test_a_batch_of_filed_products_takes_a_request_for_each_step(shop, site):
    category = create(shop, CATEGORIES, {"Name": "Tea"}).id
    writes = [Write({"Sku": f"P{n}", "Name": "P", "Gtin": f"80{n}", "category": category}) for n in range(30)]
    shop.write(PRODUCTS, [Write({"Sku": "FIRST", "Name": "P"})])
    site.requests.clear()
    assert shop.find(PRODUCTS, writes) == []
    shop.write(PRODUCTS, writes)
    assert [row.data["category"] for row in read(shop, PRODUCTS)] == [None, *[category] * 30]
    assert len([request for request in site.requests if not request.path.endswith("/Categories")]) == 6


@pytest.mark.parametrize("deleted", [False, True])
def test_pages_read_side_by_side_miss_no_row(shop, site, deleted):
    site.quirks.max_top = 4
    made = [site.add_product(f"P{n}", "P").id for n in range(30)]

    def delete_first(request):
        site.delete_product("P9")
        return site.run(request)

    site.intercept(delete_first, lambda request: "$skip=6" in request.target, times=deleted)
    got = [row.id for row in read(shop, PRODUCTS)]
    assert [id_ for id_ in got if id_ != made[9]] == made[:9] + made[10:]
    assert any("$skip" in request.target for request in site.requests)


def test_a_proxy_that_takes_only_short_addresses_still_finds_each_product(shop, site):
    site.quirks.max_request_line = 2048
    made = site.add_product("SKU-299", "P").id
    assert [row.id for row in shop.find(PRODUCTS, [Write({"Sku": f"SKU-{n}"}) for n in range(300)])] == [made]
