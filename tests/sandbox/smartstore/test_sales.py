from decimal import Decimal

import pytest

from syncd.sandbox.clerk import Customer, Order
from tests.sandbox.smartstore.client import (
    ACCOUNT,
    Api,
    stocked,
    with_order,
)


def test_a_customer_takes_five_steps():
    api = Api()
    created = api.post("Customers", **ACCOUNT)
    id = created["Id"]
    assert (created["CreatedOnUtc"], api.shop.customers) == ("0001-01-01T00:00:00Z", [])
    (role,) = api.ids("CustomerRoles?$filter=SystemName eq 'Registered'")
    api.post("CustomerRoleMappings", CustomerId=id, CustomerRoleId=role)
    api.post("GenericAttributes", EntityId=id, KeyGroup="Customer", Key="VatNumber", Value="IT1")
    address = api.post("Addresses", City="Rimini")["Id"]
    assert [api.status("POST", f"Customers({id})/Addresses({address})") for _ in range(2)] == [201, 200]
    api.send("PATCH", f"Customers({id})", {"BillingAddressId": address})
    assert api.shop.customers == [Customer(str(id), "Alfa", "IT1", "a@alfa.example", city="Rimini")]


def test_a_deleted_customer_keeps_its_email():
    api = Api()
    api.send("DELETE", f"Customers({api.post('Customers', **ACCOUNT)['Id']})")
    assert b"DuplicateEmail" in api.send("POST", "Customers", ACCOUNT).body


def test_guests_and_system_accounts():
    api = Api()
    guest = api.post("Customers", Company="Alfa")
    system = api.ids("Customers?$filter=IsSystemAccount")[0]
    assert guest["Company"] is None
    assert [api.status("PATCH", f"Customers({id})", {"Company": "A"}) for id in (guest["Id"], system)] == [422, 403]
    assert [api.status("DELETE", f"Customers({id})") for id in (guest["Id"], system, 99)] == [204] * 3
    assert api.post("Customers", Email="a b@alfa.example")["Username"] == "a b@alfa.example"


@pytest.mark.parametrize(("version", "vat"), [("6.4", "IT1"), ("5.1", "")])
def test_deleting_an_attribute_may_keep_it(version, vat):
    api = with_order(version=version)
    (id,) = api.ids("GenericAttributes?$filter=Key eq 'VatNumber'")
    assert api.status("DELETE", f"GenericAttributes({id})") == 204
    assert api.shop.customer("Alfa").vat == vat


def test_fulfill_picks_the_first_province_and_changes_nothing():
    api = Api()
    api.post("Addresses?SmApiFulfillCountry=ITA&SmApiFulfillStateProvince=MI")
    api.send("PATCH", "Addresses(1)?SmApiFulfillCountry=DE", {})
    address = api.get("Addresses(1)?$expand=Country,StateProvince")
    assert (address["Country"]["Name"], address["StateProvince"]["Name"]) == ("Italy", "Michigan")
    assert api.post("Addresses?SmApiFulfillCountry=XX")["CountryId"] is None


def test_checkout():
    api = with_order()
    extras = {"discounts": {"P1": 10}, "shipping": 5, "fee": 1, "order_discount": 4, "ship_to": {"city": "Roma"}}
    assert api.shop.place_order("Alfa", {"P1": 2}, {"P1": 10}, **extras) == Order("2", "Alfa", {"P1": 2}, 18, "new")
    order = api.get("Orders(2)?$expand=Customer,BillingAddress,ShippingAddress")
    assert (order["OrderTotal"], order["TaxRates"].strip(), order["VatNumber"]) == (Decimal("24.4"), "22:4.4;", None)
    assert (order["BillingAddress"]["City"], order["ShippingAddress"]["City"]) == ("Rimini", "Roma")
    assert order["BillingAddressId"] != order["Customer"]["BillingAddressId"]
    assert api.shop.stock("P1") == -4


def test_a_guest_is_named_only_in_the_billing_address():
    api = stocked()
    assert api.shop.guest_order("Ada Neri", "ada@neri.example", {"P1": 1}, paid=True).customer == "Ada Neri"
    assert api.get("Orders(1)/Customer")["Email"] is None
    assert api.shop.is_paid("1")


def test_expanded_collections_are_cut():
    api = with_order(max_top=2)
    order = api.get("Orders(1)?$expand=OrderItems($select=Sku;$expand=Product($select=Id))")
    assert len(order["OrderItems"]) == 2
    assert api.status("GET", order["OrderItems@odata.nextLink"]) == 404


@pytest.mark.parametrize(("version", "orders"), [("6.4", [1]), ("5.1", [])])
def test_expanding_to_a_deleted_row_drops_the_parent(version, orders):
    api = with_order(version=version)
    api.shop.delete_product("P1")
    api.shop.delete_customer("Alfa")
    page = api.get("OrderItems?$expand=Product&$count=true")
    assert (len(page["value"]), page["@odata.count"]) == (2, 3)
    assert api.ids("Orders?$expand=Customer") == orders


def test_lines_nested_in_a_patch_replace_the_orders_own():
    api = with_order()
    assert api.status("PATCH", "Orders(1)", {"OrderItems": [{"ProductId": 9}]}) == 422
    assert len(api.shop.orders[0].lines) == 3
    assert api.status("PATCH", "Orders(1)", {"OrderItems": [{"ProductId": 1, "Quantity": 7}]}) == 204
    assert api.shop.orders[0].lines == {"P1": 7}


def test_a_bad_nested_line_takes_its_order_along():
    api = Api()
    assert api.status("POST", "Orders", {"CustomerId": 1, "OrderItems": [{"ProductId": 9}]}) == 422
    assert api.shop.orders == []


def test_cancel_restocks_an_order_that_took_nothing_and_then_does_nothing():
    api = stocked()
    api.post("Orders", CustomerId=1, OrderItems=[{"ProductId": 1, "Quantity": 2}])
    for action in ("Cancel", "Cancel", "PaymentPaid"):
        assert api.post(f"Orders(1)/{action}")["PaymentStatusId"] == 0
    assert (api.shop.stock("P1"), [mail.kind for mail in api.shop.mails]) == (2, ["cancelled"])


def test_completing_marks_the_order_paid():
    api = with_order()
    order = api.post("Orders(1)/CompleteOrder")
    assert (order["OrderStatusId"], order["PaymentStatusId"], order["ShippingStatusId"]) == (30, 30, 40)
    assert [mail.kind for mail in api.shop.mails] == ["placed", "completed"]


def test_a_paid_order_completes_on_delivery():
    api = with_order()
    assert api.post("Orders(1)/PaymentPaid")["OrderStatusId"] == 20
    assert api.status("POST", "Orders(1)/AddShipment", {"carrier": "X"}) == 500
    assert [api.status("POST", "Orders(1)/AddShipment", {"isShipped": True}) for _ in range(2)] == [200, 204]
    assert api.shop.orders[0].status == "shipped"
    api.post("Shipments(1)/Deliver", notifyCustomer=False)
    assert [mail.kind for mail in api.shop.mails] == ["placed", "shipped", "completed"]


@pytest.mark.parametrize(
    ("version", "body", "status", "refunded"),
    [
        ("6.4", {"AmountToRefund": -1}, 200, "-1"),
        ("6.4", {"Online": True}, 200, "0"),
        ("5.1", {"online": False}, 200, "8.54"),
        ("5.1", {"Online": False}, 500, "0"),
        ("5.1", {"online": False, "amountToRefund": 1}, 500, "0"),
    ],
)
def test_each_version_reads_a_refund_in_its_own_way(version, body, status, refunded):
    api = with_order(version=version)
    api.shop.pay("1")
    assert api.status("POST", "Orders(1)/PaymentRefund", body) == status
    assert api.get("Orders(1)")["RefundedAmount"] == Decimal(refunded)


def test_only_its_own_columns_stamp_an_order():
    api = with_order()
    before = api.get("Orders(1)")["UpdatedOnUtc"]
    api.send("PATCH", "OrderItems(1)", {"Quantity": 9})
    api.post("OrderNotes", OrderId=1, Note="Ring twice")
    assert api.get("Orders(1)")["UpdatedOnUtc"] == before
    api.send("PATCH", "Orders(1)", {"OrderStatusId": 40})
    assert api.get("Orders(1)")["UpdatedOnUtc"] != before
    assert (api.shop.stock("P1"), len(api.shop.mails)) == (-2, 1)


def test_version_5_lacks_columns_and_needs_a_billing_address():
    api = Api(version="5.1")
    assert api.status("GET", "Orders?$select=CompletedOn") == 400
    assert api.status("POST", "Orders", {"CustomerId": 1}) == 422
    assert api.status("POST", "Customers", {}) == 500


def test_sync_mappings_are_unique():
    api, mapping = Api(), {"EntityId": 1, "EntityName": "Product", "ContextName": "erp", "SourceKey": "A"}
    assert [api.status("POST", "SyncMappings", mapping | {"EntityId": id}) for id in (1, 2)] == [201, 422]
