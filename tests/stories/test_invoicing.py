"""What an invoice needs to know of a buyer reaches Mexal, and only once the operator asks for it."""

from decimal import Decimal

import pytest

from tests.stories.terminal import command
from tests.stories.test_audit import found

pytestmark = pytest.mark.slow

TEA, ORDERS = "TEA-250", "documenti/ordini-clienti"
ADA, UGO = "VRDDAA80A41H294X", "NREGUO75C10F205Z"
EVERYONE = ["erp", "field", "shop"]


@pytest.fixture
def world(world):
    world.flows = {
        "product": {"between": EVERYONE},
        "customer": {"between": EVERYONE, "only": {"shop": {"email": "filled"}}},
        "order": {"from": ["shop", "field"], "to": "erp", "since": "2020-01-01"},
    }
    world.erp.add_product(TEA, "Green tea")
    world.write_config()
    return world


def switch_on(world):
    for name in EVERYONE:
        world.settings[name]["invoicing_data"] = True


def register(world, name, **fields):
    """A private buyer, who gives no company."""
    id_, (first, last) = world.shop.add_customer(name, **fields).id, name.split()
    world.shop.set_native("Customers", id_, Company=None, FirstName=first, LastName=last, FullName=name)
    return id_


def account(world, name, fields):
    native = world.erp.native("clienti", world.erp.customer(name).id)
    return [str(native.get(field) or "").strip() for field in fields.split()]


def attribute(world, id_, key, value):
    world.shop.add_native("GenericAttributes", EntityId=int(id_), KeyGroup="Customer", Key=key, Value=value)


def test_a_consumer_gets_one_account_as_a_person_and_a_firm_one_with_its_sdi_code(world):
    switch_on(world)
    world.settings["erp"]["consumer_orders"] = "OX"
    world.settings["shop"]["customer_attributes"] = {"sdi_code": "CodiceSDI", "pec": "PEC"}
    ada = register(world, "Ada Verdi", vat="vrd daa 80a41 h294x", street="Via Po 1")
    address = world.shop.native("Customers", ada)["BillingAddressId"]
    italy = world.shop.native("Addresses", address)["CountryId"]
    rimini = world.shop.add_native("StateProvinces", CountryId=italy, Name="Rimini", Abbreviation="RN")
    world.shop.set_native("Addresses", address, StateProvinceId=int(rimini))
    alfa = world.shop.add_customer("Alfa Srl", vat="IT00000000018").id
    attribute(world, alfa, "CodiceSDI", "ab12cd3")
    attribute(world, alfa, "PEC", "alfa@pec.example")
    # A sole trader whom the ERP knows by both numbers, and the shop by the fiscal code alone.
    trader = world.erp.add_customer("Neri Ugo", vat="00000000026").id
    world.erp.set_native("clienti", trader, codice_fiscale=UGO, gest_per_fisica="S", cognome="Neri", nome="Ugo")
    register(world, "Ugo Neri", vat=UGO)
    world.erp.lose_next_reply()
    world.settle()
    world.shop.place_order("Ada Verdi", {TEA: 2}, {TEA: 10})
    world.shop.place_order("Alfa Srl", {TEA: 1}, {TEA: 10})
    world.settle()

    person = "partita_iva codice_fiscale gest_per_fisica nome cognome"
    assert sorted(c.name for c in world.erp.customers) == ["Ada Verdi", "Alfa Srl", "Neri Ugo"]
    assert account(world, "Ada Verdi", f"{person} provincia gest_fatt_el") == ["", ADA, "S", "Ada", "Verdi", "RN", "S"]
    assert account(world, "Neri Ugo", person) == ["00000000026", UGO, "S", "Ugo", "Neri"]
    firm = account(world, "Alfa Srl", "gest_per_fisica nome codice_sdi pec gest_fatt_el")
    assert firm == ["N", "", "AB12CD3", "alfa@pec.example", "S"]
    totals = {order.id[:2]: world.erp.gross(order.id) for order in world.erp.orders}
    assert totals == {"OX": Decimal("24.40"), "OC": Decimal("12.20")}

    world.shop.set_native("Customers", ada, LastName="Bianchi", FullName="Ada Bianchi")
    guest = world.shop.guest_order("A. Bianchi", "other@shop.example", {TEA: 1}, {TEA: 10})
    attribute(world, world.shop.native("Orders", guest.id)["CustomerId"], "VatNumber", ADA)
    world.settle()
    assert account(world, "Ada Bianchi", person) == ["", ADA, "S", "Ada", "Bianchi"]
    assert (len(world.erp.customers), len(world.erp.orders)) == (3, 3)
    assert not found(world)


def test_no_account_changes_until_it_is_switched_on_and_then_an_outlet_keeps_its_own_name(world):
    world.field.add_customer("Corner shop", vat="00000000018")
    world.field.set_native("client", "Corner shop", firmName="Corner LLC")
    register(world, "Ada Verdi", vat=ADA)
    world.settle()
    assert account(world, "Corner shop", "partita_iva") == ["00000000018"]
    assert account(world, "Ada Verdi", "codice_fiscale nome") == ["", ""]

    world.settings["shop"]["invoicing_data"] = True
    assert "erp: notice: `invoicing_data` is not set" in command(world, "check")
    switch_on(world)
    world.settle()
    assert sorted(c.name for c in world.erp.customers) == ["Ada Verdi", "Corner LLC"]
    assert world.shop.customer("Ada Verdi").vat == ADA
    world.erp.edit_customer("Corner LLC", name="Corner Group LLC", phone="555")
    world.settle()
    client = world.field.native("client", "Corner shop")
    assert (client["firmName"], client["tel"]) == ("Corner Group LLC", "555")
    assert "customer_attributes" in command(world, "check", "--live")


def test_a_sale_without_vat_bears_the_code_of_its_customer_or_else_of_where_it_goes(world):
    world.settings["erp"] |= {"eu_exemption": "N41", "export_exemption": "N08"}
    world.shop.quirks.eu_vat = True
    buyers = {"Berlin GmbH": "DE", "Zurich AG": "CH", "Paris SA": "FR"}
    for name in buyers:
        world.shop.add_customer(name, street="Main street 1")
        world.shop.mark_vat_valid(name)
    world.settle()
    world.erp.set_native("clienti", world.erp.customer("Paris SA").id, assog_iva="E10")
    for name, country in buyers.items():
        world.shop.place_order(name, {TEA: 1}, {TEA: 100}, bill_to={"country": country})
    world.settle()
    codes = {order.customer: world.erp.native(ORDERS, order.id)["cod_iva"][1].strip() for order in world.erp.orders}
    assert codes == {"Berlin GmbH": "N41", "Zurich AG": "N08", "Paris SA": "E10"}


def test_a_consumer_without_a_fiscal_code_and_one_abroad_get_accounts_and_pay_the_vat_that_was_charged(world):
    switch_on(world)
    world.settings["erp"] |= {"consumer_orders": "OX", "eu_exemption": "N41", "export_exemption": "N08"}
    world.settle()
    world.shop.guest_order("Ada Verdi", "ada@shop.example", {TEA: 3}, {TEA: Decimal("8.19")}, shipping=5)
    world.shop.guest_order("Jan Berg", "jan@shop.example", {TEA: 1}, {TEA: 10}, bill_to={"country": "DE"})
    world.erp.lose_next_reply()
    world.settle()
    fields = "gest_per_fisica cognome codice_fiscale gest_no_piva tp_nazionalita gest_fatt_el"
    assert account(world, "Ada Verdi", fields) == ["S", "Verdi", "", "S", "I", ""]
    assert account(world, "Jan Berg", fields) == ["S", "Berg", "", "S", "C", ""]
    charged = [world.shop.native("Orders", order.id)["OrderTotal"] for order in world.shop.orders]
    assert sorted((order.id[:2], world.erp.gross(order.id)) for order in world.erp.orders) == [
        ("OX", total) for total in sorted(charged)
    ]
    assert not found(world)


def test_goods_that_leave_the_eu_for_an_eu_company_are_an_export(world):
    world.settings["erp"] |= {"eu_exemption": "N41", "export_exemption": "N08"}
    world.shop.quirks.eu_vat = True
    world.shop.add_customer("Berlin GmbH", street="Main street 1")
    world.shop.mark_vat_valid("Berlin GmbH")
    world.settle()
    abroad = {"street": "Quai 1", "city": "Basel", "country": "CH"}
    world.shop.place_order("Berlin GmbH", {TEA: 1}, {TEA: 100}, bill_to={"country": "DE"}, ship_to=abroad)
    world.settle()
    assert world.erp.native(ORDERS, world.erp.orders[0].id)["cod_iva"][1].strip() == "N08"


def test_an_exempt_customer_who_was_charged_vat_keeps_the_vat(world):
    world.erp.add_customer("Alfa Srl", email="alfa@shop.example")
    world.erp.set_native("clienti", world.erp.customer("Alfa Srl").id, assog_iva="E10")
    world.settle()
    world.shop.place_order("Alfa Srl", {TEA: 1}, {TEA: 100})
    world.settle()
    assert world.erp.gross(world.erp.orders[0].id) == 122
