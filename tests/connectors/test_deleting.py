from contextlib import closing

import pytest

from syncd.model.outcomes import Done, Refused, Unknown
from syncd.model.rows import Resource


@pytest.fixture
def engine(world):
    world.flows = {"product": {"between": ["erp", "shop"]}}
    with closing(world.engine()) as engine:
        yield engine


def rows_of(connector, name):
    return [row for page in connector.read(Resource(name, frozenset())) for row in page.rows]


def delete(connector, name, rows):
    return [type(outcome) for outcome in connector.delete(Resource(name, frozenset()), rows)]


def test_a_row_is_deleted_and_one_that_is_gone_is_done(world, engine):
    for system in (world.erp, world.shop):
        system.add_product("A/B+C", "Green tea")
        system.add_customer("Alfa Srl", email="alfa@shop.example")
    world.erp.add_supplier("Beta Srl")
    world.shop.add_category("Tea")
    resources = {"erp": ["articoli", "clienti", "fornitori"], "shop": ["Products", "Categories", "Customers"]}
    for system, names in resources.items():
        connector = engine.connector(system)
        for name in names:
            [row] = rows_of(connector, name)
            assert delete(connector, name, [row]) == [Done]
            assert rows_of(connector, name) == []
            assert delete(connector, name, [row]) == [Done]


def test_the_erp_refuses_what_documents_name_and_deletes_the_rest(world, engine):
    world.erp.add_product("SOLD", "Sold")
    world.erp.add_product("UNSOLD", "Unsold")
    world.erp.add_customer("Alfa Srl")
    world.erp.place_order("Alfa Srl", {"SOLD": 1})
    erp = engine.connector("erp")
    assert delete(erp, "articoli", rows_of(erp, "articoli")) == [Refused, Done]
    assert delete(erp, "clienti", rows_of(erp, "clienti")) == [Refused]


def test_a_customer_that_the_shop_keeps_is_refused_despite_the_204(world, engine):
    id_ = world.shop.add_customer("Alfa Srl", email="alfa@shop.example").id
    shop = engine.connector("shop")
    rows = rows_of(shop, "Customers")
    [role] = [r["Id"] for r in world.shop.natives("CustomerRoles") if r["SystemName"] == "Administrators"]
    world.shop.add_native("CustomerRoleMappings", CustomerId=int(id_), CustomerRoleId=role)
    assert delete(shop, "Customers", rows) == [Refused]
    world.shop.drop_next_request(lambda request: request.method == "GET")
    assert delete(shop, "Customers", rows) == [Unknown]
