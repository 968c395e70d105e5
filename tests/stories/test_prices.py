import io
import random
from decimal import Decimal

import pytest
from PIL import Image

from syncd.model.errors import ConfigError
from syncd.setup.loading import load_setup

pytestmark = pytest.mark.slow

TEA = "TEA-250"


@pytest.fixture
def world(world):
    world.flows = {
        "product": {"between": ["erp", "field", "shop"]},
        "price": {"from": "erp", "to": ["field", "shop"]},
    }
    world.erp.add_product(TEA, "Green tea")
    world.write_config()
    return world


def test_a_missing_price_is_not_zero_and_an_edit_in_a_target_is_put_back(world):
    world.settle()
    assert (world.field.price(TEA), world.shop.is_buyable(TEA)) == (None, False)
    world.erp.set_price(TEA, 10)
    world.settle()
    assert (world.field.price(TEA), world.shop.gross_price(TEA), world.shop.is_buyable(TEA)) == (
        10,
        Decimal("12.2"),
        True,
    )
    world.field.set_price(TEA, 9)
    world.shop.set_price(TEA, 0)
    world.sync(full=True)  # a price that is gone shows only in a sweep
    world.settle()
    assert world.field.price(TEA) == world.shop.price(TEA) == world.erp.price(TEA) == 10


def test_each_list_goes_to_the_systems_that_name_it_and_gross_uses_the_products_rate(world):
    world.erp.set_native("articoli", TEA, alq_iva="10")
    world.erp.set_price(TEA, 11, price_list=3)  # a list with VAT
    world.erp.set_price(TEA, 8, price_list=2)
    world.shop.add_role("Resellers")
    world.settings["erp"] |= {"price_lists": {"main": 3, "wholesale": 2}}
    world.settings["shop"]["price_lists"] = {"wholesale": "Resellers"}
    world.settle()
    assert (world.field.price(TEA), world.shop.gross_price(TEA), world.shop.tier_price(TEA, "Resellers")) == (10, 11, 8)


def test_a_new_products_price_goes_with_it_to_the_owner_but_no_other_does(world):
    world.shop.add_product("NEW-1", "Novelty", price=7)
    world.shop.add_product(TEA, "Green tea", price=9)
    world.settle()
    assert (world.erp.price("NEW-1"), world.field.price("NEW-1"), world.erp.price(TEA)) == (7, 7, None)


def test_a_rounded_exchange_rate_does_not_drift_back(world):
    world.flows["price"] = {"between": ["field", "erp"]}
    world.field.set_currency("UZS")
    world.settings["field"] |= {"currency": "UZS", "rate": "13333", "round_to": "100"}
    world.erp.set_price(TEA, "10.01")
    world.settle()
    assert (world.erp.price(TEA), world.field.price(TEA)) == (Decimal("10.01"), 133500)
    world.field.set_price(TEA, 266660)
    world.settle()
    assert (world.erp.price(TEA), world.field.price(TEA)) == (20, 266660)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"currency": "UZS"}, r'field counts in UZS and erp in EUR, so price needs a rate. Add "rate: N" to field'),
        ({"price_lists": {"wholesale": "d0_5"}}, 'no other system has "wholesale" among its price_lists'),
    ],
)
def test_a_missing_rate_or_list_is_a_configuration_error(world, settings, complaint):
    world.settings["field"] |= settings
    with pytest.raises(ConfigError, match=rf"syncd.yaml:\d+:\d+: {complaint}"):
        load_setup(world.write_config())


def test_a_purchase_price_is_never_published(world):
    world.flows["price"] = {"from": "field", "to": "shop"}
    world.settings["field"]["price_type_id"] = "d0_1"
    world.field.add_product(TEA, "Green tea")
    world.field.set_price(TEA, 3, price_type="d0_1")
    assert not world.sync()
    assert "purchase" in world.state.systems[list(world.settings).index("field")].errors[0]
    assert world.shop.price(TEA) is None


def test_an_unknown_vat_code_is_named_and_nothing_is_guessed(world):
    world.edit_mapping("mexal", "vat_rate:", "vat_rate: cod_natura  #")
    world.erp.set_native("articoli", TEA, cod_natura="X9")
    assert not world.sync()
    assert '"X9"' in world.problems[0].cause
    assert not world.shop.products


def test_an_image_is_shrunk_sent_once_and_again_when_it_changes(world):
    def photo(seed):
        file = io.BytesIO()
        Image.frombytes("RGB", (400, 400), random.Random(seed).randbytes(480_000)).save(file, "PNG")
        return file.getvalue()

    world.flows["image"] = {"from": "erp", "to": ["field", "shop"]}
    shrunk = set()
    for seed in (1, 2):
        world.erp.set_image(TEA, photo(seed), "image/png")
        world.settle()
        assert world.shop.images(TEA) == [photo(seed)]
        assert len(world.field.photo(TEA)) <= 100_000 < len(photo(seed))
        shrunk.add(world.field.photo(TEA))
    assert len(shrunk) == 2


def test_a_category_tree_keeps_its_shape_and_is_flat_in_the_field(world):
    world.flows["category"] = {"from": "erp", "to": ["field", "shop"]}
    for code, name, parent in [("D", "Drinks", ""), ("F", "Food", ""), ("DB", "Bio", "D"), ("FB", "Bio", "F")]:
        world.erp.add_category(code, name, parent)
    world.erp.set_native("articoli", TEA, cod_grp_merc="FB")
    world.settle()
    names = {row["Id"]: row["Name"] for row in world.shop.natives("Categories")}
    tree = {row["Id"]: (names.get(row["ParentId"], ""), row["Name"]) for row in world.shop.natives("Categories")}
    assert sorted(tree.values()) == [("", "Drinks"), ("", "Food"), ("Drinks", "Bio"), ("Food", "Bio")]
    assert [tree[link["CategoryId"]] for link in world.shop.natives("ProductCategories")] == [("Food", "Bio")]
    assert world.field.product(TEA).category == "Bio"


def test_a_listed_price_is_named_by_its_sku_and_list(world):
    world.erp.set_price(TEA, 1, price_list=2)
    world.settings["erp"] |= {"price_lists": {"wholesale": 2}}
    world.settings["field"] |= {"price_lists": {"wholesale": world.field.add_price_type("Trade")}, "round_to": 100}
    assert not world.sync()
    assert [(problem.entity, problem.key) for problem in world.problems] == [("price", f"{TEA} (wholesale)")]
