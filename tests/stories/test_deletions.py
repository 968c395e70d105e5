import pytest

TEA = "TEA-250"


@pytest.fixture
def world(world):
    world.flows = {"product": {"between": ["erp", "field", "shop"]}}
    world.shop.add_product(TEA, "Green tea")
    assert world.sync()
    return world


def states(world):
    return {name: [(p.name, p.active) for p in system.products] for name, system in world.simulators.items()}


def swept(world):
    assert world.sync(full=True)
    world.assert_at_rest()
    return states(world)


def test_a_deletion_deactivates_elsewhere_and_reactivating_brings_the_row_back(world):
    world.field.delete_product(TEA)
    assert swept(world) == {"shop": [("Green tea", False)], "erp": [("Green tea", False)], "field": []}
    world.erp.edit_product(TEA, name="Old tea")
    assert swept(world)["field"] == []
    world.erp.edit_product(TEA, active=True)
    assert list(swept(world).values()) == [[("Old tea", True)]] * 3


def test_delete_deletes_where_the_api_can_and_deactivates_elsewhere(world):
    world.flows["product"]["deletes"] = "delete"
    world.erp.delete_product(TEA)
    world.shop.lose_replies(1, seed=1)
    assert swept(world) == {"shop": [], "erp": [], "field": [("Green tea", False)]}


def test_ignore_leaves_the_others_alone(world):
    world.flows["product"]["deletes"] = "ignore"
    world.erp.delete_product(TEA)
    assert swept(world) == {"shop": [("Green tea", True)], "erp": [], "field": [("Green tea", True)]}


@pytest.mark.parametrize("deletes", ["deactivate", "delete"])
def test_an_edit_beats_a_delete(world, deletes):
    world.flows["product"]["deletes"] = deletes
    world.field.delete_product(TEA)
    world.erp.edit_product(TEA, name="Sencha")
    assert list(swept(world).values()) == [[("Sencha", True)]] * 3


def test_a_deletion_in_a_one_way_target_is_put_back(world):
    world.flows["product"] = {"from": "shop", "to": ["erp", "field"]}
    world.erp.delete_product(TEA)
    assert list(swept(world).values()) == [[("Green tea", True)]] * 3


def test_a_row_that_is_deleted_and_entered_anew_is_the_same_record(world):
    world.field.delete_product(TEA)
    world.field.add_product(TEA, "Green tea")
    assert list(swept(world).values()) == [[("Green tea", True)]] * 3


def test_a_narrowed_filter_and_a_removed_system_delete_nothing(world):
    world.edit_mapping("mexal", "only: {tipologia: [A, C, Z]}", "only: {tipologia: L}")
    world.flows["product"] = {"between": ["erp", "shop"], "deletes": "delete"}
    del world.settings["field"]
    writes = world.writes
    assert list(swept(world).values()) == [[("Green tea", True)]] * 3
    assert world.writes == writes


def test_a_product_that_is_entered_again_later_is_not_deleted_by_us(world):
    world.flows["product"]["deletes"] = "delete"
    world.erp.delete_product(TEA)
    world.sync(full=True)
    world.shop.add_product(TEA, "Green tea")
    assert list(swept(world).values()) == [[("Green tea", True)]] * 3
