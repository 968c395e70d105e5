from contextlib import closing
from decimal import Decimal

from syncd.engine import pages
from syncd.setup.loading import Job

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


def test_of_two_matched_values_the_earlier_system_wins_and_a_blank_loses(world):
    world.erp.add_customer("Alfa Srl", vat=VAT)
    world.field.add_customer("Alfa", vat=VAT, phone="02 555")
    world.settle()
    for system in (world.erp, world.field):
        assert [(customer.name, customer.phone) for customer in system.customers] == [("Alfa Srl", "02 555")]


def test_a_cut_name_loses_to_the_whole_one_whatever_the_order(world):
    whole = "Extra virgin olive oil from the hills above the lake, cold pressed, in a tin of five litres"
    world.erp.add_product("OIL-5", whole[:72])
    world.field.add_product("OIL-5", whole)
    world.settle()
    assert world.field.product("OIL-5").name == whole


def test_a_product_without_sku_is_matched_by_barcode(world):
    world.erp.add_product("TEA-250", "Green tea", barcode="2000000000015")
    world.field.add_product("", "Green tea", barcode="2000000000015")
    world.settle()
    assert [product.sku for product in world.field.products] == ["TEA-250"]
    assert len(world.erp.products) == 1


def test_one_barcode_on_two_skus_matches_nothing(world):
    world.erp.add_product("TEA-250", "Green tea", barcode="0")
    world.field.add_product("SUG-5", "Sugar", barcode="0")
    world.settle()
    assert names(world.erp.products) == names(world.field.products) == ["Green tea", "Sugar"]


def test_an_ambiguous_sku_is_a_problem_until_it_is_mended(world):
    world.erp.add_product("TEA", "Tea")
    world.field.add_product("TEA", "Green tea")
    world.field.add_product("TEA", "Black tea")
    assert not world.sync()
    assert {problem.kind for problem in world.problems} == {"ambiguous"}
    assert (names(world.erp.products), names(world.field.products)) == (["Tea"], ["Black tea", "Green tea"])
    world.field.edit_product("TEA", sku="TEA-G")
    world.settle()
    assert sorted(p.sku for p in world.erp.products) == sorted(p.sku for p in world.field.products) == ["TEA", "TEA-G"]


def test_a_missing_or_overlong_sku_is_never_made_up_or_cut(world):
    world.field.add_product("", "No code")
    world.field.add_product("X" * 33, "Long code")
    world.field.add_product("ab/1", "Odd code")
    assert not world.sync()
    assert [product.sku for product in world.erp.products] == ["AB/1"]
    causes = " ".join(problem.cause for problem in world.problems)
    assert "blank, and required" in causes
    assert "a key is never cut" in causes
    world.assert_at_rest()


def test_a_code_pattern_gives_a_product_without_sku_one(world):
    world.edit_mapping("salesdoc", "mode: create, required: true", 'mode: create, required: true, if_blank: "SD-{id}"')
    product = world.field.add_product("", "No code")
    world.settle()
    assert [p.sku.upper() for p in (*world.erp.products, *world.field.products)] == [f"SD-{product.id.upper()}"] * 2


def test_code_1c_is_filled_only_where_it_is_empty(world):
    world.erp.add_product("TEA-250", "Green tea")
    world.erp.add_product("SUG-5", "Sugar")
    world.field.add_product("TEA-250", "Green tea")
    world.field.add_product("SUG-5", "Sugar", code_1C="000000042")
    account = world.erp.add_customer("Alfa Srl", vat=VAT)
    world.field.add_customer("Alfa Srl", vat=VAT)
    world.field.add_customer("Theirs", code_1C="K-7")
    world.settle()
    assert sorted(product.sku for product in world.field.products) == ["000000042", "TEA-250"]
    assert len(world.erp.products) == 2
    assert world.field.native("product", "TEA-250")["code_1C"] == "TEA-250"
    assert world.field.native("client", "Alfa Srl")["code_1C"].endswith(account.id)
    assert world.field.native("client", "Theirs")["code_1C"] == "K-7"


def test_a_category_that_the_erp_lacks_is_a_notice_and_follows_once_it_is_there(world):
    world.field.add_product("TEA-250", "Green tea", category="Tea")
    world.settle()
    assert world.erp.product("TEA-250").category == ""
    assert [entry.kind for entry in world.listed] == ["notice"]
    world.erp.add_category("TE", "Tea")
    world.settle()
    assert world.erp.product("TEA-250").category == "Tea"
    assert not world.listed


def test_defaults_that_a_target_demands_do_not_flow_back(world):
    world.erp.add_product("TEA-250", "Green tea")
    world.erp.add_customer("Alfa Srl")
    world.settle()
    assert not world.erp.writes


def test_labour_is_not_synced(world):
    world.erp.add_product("FIT", "Fitting")
    world.erp.set_native("articoli", "FIT", tipologia="L")
    world.settle()
    assert not world.field.products


def test_nothing_is_created_before_every_system_has_been_read(world):
    world.erp.add_product("TEA-250", "Green tea")
    world.field.add_product("TEA-250", "Green tea")
    world.field.add_product("SUG-5", "Sugar")
    world.write_config()
    world.settings["erp"]["password"] = "wrong"
    assert not world.sync()
    assert world.writes == {"erp": 0, "field": 0}
    assert not world.sync()
    assert world.erp.failed_logins == 1
    world.settings["erp"]["password"] = "secret"
    world.settle()
    assert len(world.erp.products) == len(world.field.products) == 2


def test_a_catalogue_larger_than_any_batch_keeps_to_every_limit(paced_world):
    world = paced_world
    world.field.quirks.write_rate = 4
    world.erp.latency = 0.01
    for number in range(1100):
        world.erp.add_product(f"E-{number}", f"From the ERP {number}")
    for number in range(300):
        world.field.add_product(f"F-{number}", f"From the field {number}")
    world.settle()
    assert len(world.erp.products) == len(world.field.products) == 1400
    assert world.erp.peak_in_flight <= 5
    assert (world.field.throttled, world.field.logins) == (0, 1)


def test_a_twin_that_is_read_after_its_sibling_was_merged_still_stops_the_create(world):
    world.flows = {"product": {"between": ["erp", "field"]}}
    world.field.add_product("JAM", "Fig jam")  # so that the unit is in both systems
    assert world.sync()
    world.field.add_product("TEA", "Green tea")
    with closing(world.engine()) as engine:
        engine.request_reads("field", urgent=True)
        while jobs := [job for job in engine.schedule() if (job.verb, job.entity) != ("push", "product")]:
            engine.run(jobs[0])
        world.field.add_product("TEA", "Black tea")
        engine.request_reads("field", urgent=True)
        engine.run(Job("read", "field", "product"))
        engine.run(Job("push", "erp", "product"))
    assert [product.sku for product in world.erp.products] == ["JAM"]
    assert {problem.kind for problem in world.problems} == {"ambiguous"}


def test_a_sweep_translates_and_rewrites_only_what_has_changed(world, monkeypatch):
    for sku in ("TEA", "JAM"):
        world.erp.add_product(sku, sku.title())
    world.settle()
    translated, interpret = [], pages.interpret
    monkeypatch.setattr(pages, "interpret", lambda row, *rest: translated.append(row.id) or interpret(row, *rest))

    def versions():
        with world.database.autocommit() as sql:
            return sorted(sql.tuples("select id, xmin::text from link union select id, xmin::text from shared_record"))

    before = versions()
    assert world.sync(full=True)
    assert (translated, versions()) == ([], before)
    world.erp.edit_product("JAM", name="Fig jam")
    assert world.sync(full=True)
    assert set(translated) == {"JAM", world.field.product("JAM").id}


def test_skus_that_differ_only_in_case_are_one_product_to_the_shop(world):
    world.flows = {"product": {"between": ["field", "shop"]}}
    world.shop.add_product("case-1", "Case")
    world.field.add_product("CASE-1", "Case")
    world.settle()
    assert [product.sku for system in (world.shop, world.field) for product in system.products] == ["case-1", "CASE-1"]
