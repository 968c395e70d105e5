"""A first sync on messy data brings no surprise."""

import pytest

from syncd.model.errors import ConfigError
from tests.stories.terminal import command

THREE = ["erp", "field", "shop"]


def names(rows):
    return sorted(row.name for row in rows)


def assert_clean(world):
    world.settle()
    assert world.listed == []
    command(world, "status")
    command(world, "audit")


def test_the_shop_gets_only_customers_with_an_email_and_keeps_one_that_loses_it(world):
    world.flows = {"customer": {"between": ["erp", "shop"], "only": {"shop": {"email": "filled"}}}}
    world.erp.add_customer("Alfa", email="alfa@example.com")
    world.erp.add_customer("Beta")
    assert "Beta" not in command(world, "plan", "--all")
    assert_clean(world)
    assert names(world.shop.customers) == ["Alfa"]

    world.erp.edit_customer("Beta", email="beta@example.com")
    world.erp.edit_customer("Alfa", email="", phone="051 1")
    assert_clean(world)
    assert names(world.shop.customers) == ["Alfa", "Beta"]
    kept = world.shop.customer("Alfa")
    assert (kept.active, kept.email, kept.phone) == (True, "alfa@example.com", "051 1")


def test_a_filter_takes_parked_customers_off_the_list_and_editing_it_loses_nothing(world):
    flow = {"between": ["erp", "shop"]}
    world.flows = {"customer": flow}
    world.erp.add_customer("Alfa")
    world.erp.add_customer("Beta", email="beta@example.com", city="Bari")
    assert not world.sync()
    world.erp.add_customer("Gamma", email="gamma@example.com", city="Roma")
    flow["only"] = {"shop": {"city": ["milano", "BARI"]}}
    assert_clean(world)
    assert names(world.shop.customers) == ["Beta"]

    world.shop.edit_customer("Beta", phone="080 2")
    flow["only"] = {"shop": {"city": "Roma"}}
    assert_clean(world)
    assert names(world.shop.customers) == ["Beta", "Gamma"]
    assert world.erp.customer("Beta").phone == "080 2"


def test_the_price_and_stock_of_a_left_out_product_are_no_problem_and_follow_it(world):
    one_way = {"from": "erp", "to": "shop"}
    world.flows = {"product": one_way | {"only": {"shop": {"barcode": "filled"}}}, "price": one_way, "stock": one_way}
    world.erp.add_product("TEA", "Tea")
    world.erp.set_price("TEA", 4)
    world.erp.receive("TEA", 7)
    assert_clean(world)
    assert world.shop.products == []
    world.erp.edit_product("TEA", barcode="2000000000015")
    assert_clean(world)
    assert (world.shop.price("TEA"), world.shop.stock("TEA")) == (4, 7)


def test_an_order_that_needs_left_out_records_is_listed_and_follows_once_they_qualify(world):
    world.flows["customer"]["only"] = {"erp": {"vat": "filled"}}
    world.flows["product"]["only"] = {"erp": {"barcode": "filled"}}
    world.flows["price"] = {"from": "erp", "to": "field"}
    world.field.add_product("TEA", "Tea")
    world.field.set_price("TEA", 4)
    world.field.add_customer("Alfa")
    world.field.place_order("Alfa", {"TEA": 2})
    assert not world.sync()
    assert {problem.entity for problem in world.problems} == {"order"}
    assert "erp gets a customer only if its vat is filled" in " ".join(problem.cause for problem in world.problems)

    world.field.edit_customer("Alfa", vat="IT00000000018")
    del world.flows["product"]["only"]
    world.settle()
    assert [order.lines for order in world.erp.orders] == [{"TEA": 2}]
    assert world.erp.price("TEA") == 4


@pytest.mark.parametrize(
    ("only", "advice"),
    [
        ({"email": "filled"}, "Name the system first"),
        ({"shop": {"emial": "filled"}}, 'Did you mean "email"'),
        ({"shop": {"email": []}}, "say what email must be"),
        ({"shop": {"agent": "Rossi"}}, "can only be filled or blank"),
    ],
)
def test_a_wrong_filter_is_refused_with_advice(world, only, advice):
    world.flows = {"customer": {"between": ["erp", "shop"], "only": only}}
    with pytest.raises(ConfigError, match=advice):
        world.engine()
