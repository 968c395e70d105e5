from contextlib import closing

import pytest

from syncd.engine.once import sync_once
from syncd.setup.loading import Job

VAT = "00000000018"


@pytest.fixture
def world(world):
    world.erp.add_product("TEA-250", "Green tea")
    world.erp.add_customer("Alfa Srl", vat=VAT, phone="1", street="Via Po 1")
    assert world.sync()
    return world


def both(world, name="Alfa Srl"):
    return world.erp.customer(name), world.field.customer(name)


def test_edits_cross_over_in_both_directions(world):
    world.erp.edit_product("TEA-250", name="Sencha", active=False)
    world.field.edit_customer("Alfa Srl", phone="")
    world.settle()
    assert (world.field.product("TEA-250").name, world.field.product("TEA-250").active) == ("Sencha", False)
    assert world.erp.customer("Alfa Srl").phone == ""


def test_edits_to_different_fields_of_one_record_are_merged(world):
    world.erp.edit_customer("Alfa Srl", street="Via Roma 2")
    world.field.edit_customer("Alfa Srl", phone="2")
    world.settle()
    assert {(customer.street, customer.phone) for customer in both(world)} == {("Via Roma 2", "2")}


@pytest.mark.parametrize("order", [["erp", "field"], ["field", "erp"]])
def test_of_two_edits_to_one_field_the_earlier_system_wins_and_the_other_is_journalled(world, order):
    world.flows["customer"]["between"] = order
    world.erp.edit_customer("Alfa Srl", phone="erp")
    world.field.edit_customer("Alfa Srl", phone="field")
    world.settle()
    assert {customer.phone for customer in both(world)} == {order[0]}
    changes = [change for entry in world.journal for change in entry.detail.get("changes", ())]
    assert [change["lost"] for change in changes if "lost" in change] == [order[1]]


def test_an_edit_to_an_owned_field_is_put_back(world):
    world.flows["customer"]["owners"] = {"vat": "erp"}
    world.field.edit_customer("Alfa Srl", vat="999", phone="2")
    world.settle()
    assert {(customer.vat, customer.phone) for customer in both(world)} == {(VAT, "2")}


def test_one_way_puts_edits_back_and_creates_nothing_in_the_source(world):
    world.flows["product"] = {"from": "erp", "to": "field"}
    world.field.edit_product("TEA-250", name="Renamed")
    world.field.add_product("SUG-5", "Sugar")
    world.settle()
    assert world.field.product("TEA-250").name == "Green tea"
    assert not world.erp.writes


def test_what_the_erp_cuts_and_respells_never_flows_back(world):
    whole = "Чай зелёный, " + "very long leaf " * 6 + "end"
    world.field.edit_product("TEA-250", name=whole)
    world.settle()
    assert world.erp.product("TEA-250").name.startswith("Chay zel")
    assert world.field.product("TEA-250").name == whole


def test_a_loss_that_the_mapping_does_not_declare_is_a_problem_and_spreads_nowhere(world):
    world.erp.quirks.cut_long_text = True
    world.edit_mapping("mexal", "telefono, max: 20", "telefono")
    world.sync()
    world.field.edit_customer("Alfa Srl", phone="1234567890 1234567890 123")
    assert not world.sync()
    assert [problem.kind for problem in world.problems] == ["loss"]
    assert world.field.customer("Alfa Srl").phone == "1234567890 1234567890 123"
    world.edit_mapping("mexal", "telefono", "telefono, max: 20")
    world.settle()
    assert world.field.customer("Alfa Srl").phone == "1234567890 1234567890 123"


def test_an_edit_between_our_poll_and_our_write_survives(world):
    world.erp.edit_customer("Alfa Srl", phone="2")
    world.field.edit_customer("Alfa Srl", street="Via Nuova 3")
    with closing(world.engine()) as engine:
        sync_once(engine, only=lambda job: job != Job("read", "field", "customer"))
    assert world.field.customer("Alfa Srl").phone == "2"
    world.settle()
    assert {(customer.street, customer.phone) for customer in both(world)} == {("Via Nuova 3", "2")}


def test_an_edit_just_after_our_write_survives(world):
    def edit_after_write(request):
        reply = world.erp.run(request)
        world.erp.edit_customer("Alfa Srl", phone="777")
        return reply

    world.erp.intercept(edit_after_write)
    world.field.edit_customer("Alfa Srl", phone="2")
    world.settle()
    assert {customer.phone for customer in both(world)} == {"777"}


def test_a_changed_sku_is_a_problem_and_creates_nothing(world):
    world.field.edit_product("TEA-250", sku="TEA-500")
    assert not world.sync()
    assert [problem.kind for problem in world.problems] == ["key_changed"]
    assert [product.sku for product in world.erp.products] == ["TEA-250"]
    world.field.edit_product("TEA-500", sku="TEA-250")
    world.settle()


def test_a_newly_mapped_field_is_filled_in_and_is_no_edit(world):
    world.edit_mapping("model", "    barcode:", "    cost: number\n    barcode:")
    world.edit_mapping("mexal", "    barcode:", "    cost: {field: cos_std, zero_is_blank: true}\n    barcode:")
    world.edit_mapping(
        "salesdoc", "    barcode:", "    cost: {field: sort, scale: 100, zero_is_blank: true}\n    barcode:"
    )
    world.field.set_native("product", "TEA-250", sort=25)
    world.settle()
    assert str(world.erp.native("articoli", "TEA-250")["cos_std"]) == "0.25"


def test_a_product_that_waits_for_its_price_may_be_switched_on_and_off(world):
    world.flows = {"product": {"between": ["erp", "shop"]}}
    world.erp.add_product("TEA", "Green tea")
    for active in (True, False, True, False):
        world.erp.edit_product("TEA", active=active)
        assert world.sync(), world.problems
