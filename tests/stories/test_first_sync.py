from decimal import Decimal

VAT = "00000000018"


def names(things):
    return sorted(thing.name for thing in things)


def test_what_both_have_is_linked_and_the_rest_is_created(world):
    world.erp.add_product("TEA-250", "Green tea 250 g")
    world.erp.add_product("COF-1", "Coffee beans 1 kg", unit="KG", category="Coffee", barcode="2000000000015")
    world.field.add_product("TEA-250", "Green tea 250 g")
    world.field.add_product("SUG-5", "Cane sugar")
    world.erp.add_customer("Alfa Srl", vat=VAT)
    world.erp.add_customer("Beta Spa", phone="02 555")
    world.field.add_customer("Alfa Srl", vat=f"IT{VAT}")
    world.field.add_customer("Corner shop", street="Via Po 1")
    world.settle()
    for system in (world.erp, world.field):
        assert sorted(product.sku for product in system.products) == ["COF-1", "SUG-5", "TEA-250"]
        assert names(system.customers) == ["Alfa Srl", "Beta Spa", "Corner shop"]
    coffee = world.field.product("COF-1")
    assert (coffee.unit, coffee.category, coffee.barcode, coffee.active) == ("KG", "Coffee", "2000000000015", True)
    assert world.erp.customer("Corner shop").street == "Via Po 1"
    assert world.field.customer("Beta Spa").phone == "02 555"


def test_an_order_reaches_the_erp_with_a_customer_made_on_demand(world):
    del world.flows["customer"]
    world.erp.add_product("TEA-250", "Green tea")
    world.field.add_product("TEA-250", "Green tea")
    world.field.add_customer("Corner shop")
    world.field.add_customer("Window shopper")
    world.field.place_order("Corner shop", {"TEA-250": 4}, {"TEA-250": "2.50"}, discounts={"TEA-250": 10})
    world.settle()
    [order] = world.erp.orders
    assert (order.customer, order.lines, order.total) == ("Corner shop", {"TEA-250": 4}, Decimal(9))
    assert names(world.erp.customers) == ["Corner shop"]
