"""How a buyer logs in, is taxed and is addressed changes only on purpose."""

import pytest

from syncd.model.outcomes import Done, Refused, Unknown
from syncd.model.rows import Write
from tests.connectors.smartstore.calls import CUSTOMERS, put, read, row

GERMAN = "DE123456789"


@pytest.fixture
def marco(site):
    id_ = site.add_customer("Alfa", email="marco@alfa.example", vat=GERMAN, street="Via Roma 1", city="Pisa").id
    site.mark_vat_valid("Alfa")
    return id_


def address(site, id_):
    return site.native("Addresses", site.native("Customers", id_)["BillingAddressId"])


@pytest.mark.parametrize(
    ("number", "status"),
    [(None, "empty"), ("DE999999999", "unknown"), ("AT123456789", "unknown")]
    + [(same, "valid") for same in ("de 123 456 789", "123456789")],
)
def test_the_vat_status_goes_with_the_number(shop, site, marco, number, status):
    assert isinstance(put(shop, CUSTOMERS, marco, VatNumber=number), Done)
    assert (row(shop, CUSTOMERS, marco).data["VatNumber"], site.vat_status("Alfa")) == (number, status)


def test_a_number_is_cleared_without_the_right_to_delete_customers(shop, site, marco):
    site.quirks.missing_permissions = {"customer.delete"}
    assert isinstance(put(shop, CUSTOMERS, marco, VatNumber=None), Done)
    assert row(shop, CUSTOMERS, marco).data["VatNumber"] is None


def test_a_new_number_is_never_valid_for_a_moment(shop, site, marco):
    site.intercept(site.run)
    site.drop_next_request()
    assert isinstance(put(shop, CUSTOMERS, marco, VatNumber="DE999999999"), Unknown)
    assert (row(shop, CUSTOMERS, marco).data["VatNumber"], site.vat_status("Alfa")) == (GERMAN, "unknown")


def test_other_fields_leave_login_and_tax_alone(shop, site, marco):
    before = site.native("Customers", marco)
    put(shop, CUSTOMERS, marco, name="Alfa GmbH", VatNumber=GERMAN, BillingAddress={"City": "Bonn", "country": "DE"})
    changed = {name for name, value in site.native("Customers", marco).items() if value != before[name]}
    assert changed == {"Company"}


def test_a_first_link_keeps_the_buyers_login_and_lists_the_difference(trade, site):
    trade.flows = {"customer": {"from": "erp", "to": "shop"}}
    id_ = site.add_customer("Alfa", email="marco@alfa.example", vat="IT00000000018").id
    login = {name: site.native("Customers", id_)[name] for name in ("Email", "Username")}
    trade.erp.add_customer("Alfa Srl", email="accounts@alfa.example", vat="IT00000000018", city="Pisa")
    trade.erp.add_customer("Beta Srl", email="old@beta.example")
    assert not trade.sync()
    [problem] = trade.problems
    assert "marco@alfa.example" in problem.cause and "accounts@alfa.example" in problem.cause
    assert login.items() <= site.native("Customers", id_).items()
    assert (site.customer("Alfa Srl").city, site.vat_status("Beta Srl")) == ("Pisa", "unknown")
    trade.erp.edit_customer("Alfa Srl", email="marco@alfa.example")
    trade.erp.edit_customer("Beta Srl", email="new@beta.example")
    trade.settle()
    assert site.customer("Beta Srl").email == "new@beta.example"


@pytest.mark.parametrize(("logged_in", "user"), [(None, "b@x.example"), ("2026-01-01T00:00:00Z", "a@x.example")])
def test_on_our_own_account_the_user_name_follows_until_it_is_used(shop, site, logged_in, user):
    id_ = put(shop, CUSTOMERS, name="Ours", Email="a@x.example", CustomerNumber="SY3AB.1").id
    site.set_native("Customers", id_, LastLoginDateUtc=logged_in)
    put(shop, CUSTOMERS, id_, Email="b@x.example")  # known by its reference, as after the loss of the database
    assert [site.native("Customers", id_)[name] for name in ("Email", "Username")] == ["b@x.example", user]


@pytest.mark.parametrize(
    ("street", "lines"),
    [("Via Po 2, Scala B", ["Via Po 2", "Scala B"]), ("Via Po 2", ["Via Po 2", None]), (None, [None, None])],
)
def test_both_street_lines_are_one_street(shop, site, marco, street, lines):
    site.set_native("Addresses", address(site, marco)["Id"], Address2="Scala B")
    assert read(shop, CUSTOMERS)[0].data["BillingAddress"]["Address1"] == "Via Roma 1, Scala B"
    put(shop, CUSTOMERS, marco, BillingAddress={"Address1": street})
    assert [address(site, marco)[name] for name in ("Address1", "Address2")] == lines
    assert row(shop, CUSTOMERS, marco).data["BillingAddress"]["Address1"] == street


def test_a_second_street_line_reaches_the_erp_and_is_not_erased_by_it(trade, site, marco):
    trade.flows = {"customer": {"between": ["erp", "shop"]}}
    beta = site.add_customer("Beta", email="b@beta.example", street="Via Po 2").id
    for id_ in (marco, beta):
        site.set_native("Addresses", address(site, id_)["Id"], Address2="Scala B")
    trade.erp.add_customer("Beta", email="b@beta.example", street="Via Po 2", city="Bari")
    trade.settle()
    assert trade.erp.customer("Alfa").street == "Via Roma 1, Scala B"
    assert [address(site, beta)[name] for name in ("Address2", "City")] == ["Scala B", "Bari"]
    assert any("Scala B" in entry.cause for entry in trade.listed)


def test_an_address_whose_reply_is_lost_is_made_once(shop, site):
    id_ = site.add_native("Customers", Email="a@x.example", Username="a@x.example")
    site.lose_next_reply()
    outcomes = [put(shop, CUSTOMERS, id_, BillingAddress={"City": "Bari"}) for _ in range(2)]
    assert [type(outcome) for outcome in outcomes] == [Unknown, Done]
    assert [address["City"] for address in site.natives("Addresses")] == ["Bari"]


def test_the_email_of_a_deleted_account_is_refused_with_the_cause(shop, site, marco):
    site.delete_customer("Alfa")
    [outcome] = shop.write(CUSTOMERS, [Write({"name": "New", "Email": "marco@alfa.example"})])
    assert isinstance(outcome, Refused) and "e-mail address" in outcome.cause and "deleted" in outcome.cause
