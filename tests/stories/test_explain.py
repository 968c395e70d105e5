import shlex

import pytest

from syncd.model.errors import ConfigError
from syncd.operations.lookup import find_links
from syncd.setup.loading import Job

TEA, ALFA = "TEA-250", "Alfa Srl"


def explained(syncd, *arguments):
    [record] = syncd("explain", *arguments, "--json")["records"]
    return record


def cell(record, name, system):
    return next(field for field in record["fields"] if field["field"] == name)["systems"][system]


def read(world, system, entity):
    engine = world.engine()
    engine.request_reads(system, urgent=True)
    engine.run(Job("read", system, entity))
    engine.run(Job("merge", "", entity))
    engine.close()


def test_any_id_or_key_finds_the_record_and_an_order_is_readable(world, syncd):
    world.flows["order"] = {"from": "field", "to": "erp", "since": "2020-01-01"}
    world.erp.add_product(TEA, "Green tea", barcode="8001")
    world.field.add_customer(ALFA, vat="IT00000000018")
    assert world.sync()
    order = world.field.place_order(ALFA, {TEA: 2}, {TEA: "3.50"})
    assert world.sync()
    journal, writes = world.journal, world.writes

    alfa = explained(syncd, "customer", "alfa srl")
    ids = {id_ for link in alfa["links"] for id_ in (link["id"], link["reference"], *link["ids"].values()) if id_}
    assert len(ids) >= 3
    engine = world.engine()
    with engine.job_context(Job("merge", "", "customer")).read_only() as ledger:
        for key in (*ids, " it 000.000.000.18"):
            assert {link.record_id for link in find_links(ledger, engine.setup, "customer", key)} == {alfa["record"]}
    assert explained(syncd, "product", "8001", "--system", "field")["key"] == TEA
    assert cell(explained(syncd, "order", order.id), "customer", "erp") == {"value": ALFA, "state": "same", "why": None}
    assert "2 x TEA-250 at 3.5" in syncd("explain", "order", order.id)
    assert (world.journal, world.writes) == (journal, writes)
    for arguments, message in [
        (["product", "nothing\x1b"], 'no product goes by "nothing"'),
        (["prodcut", TEA], 'Did you mean "product"'),
        (["product", TEA, "--system", "feild"], 'Did you mean "field"'),
    ]:
        with pytest.raises(ConfigError, match=message):
            syncd("explain", *arguments)


def test_it_says_why_a_value_differs_and_which_value_lost(world, syncd):
    world.flows["product"] |= {"between": ["field", "erp"], "hold": {"least": 1}}
    world.erp.add_product(TEA, "Green tea", barcode="8001")
    assert world.sync()
    world.field.edit_product(TEA, name="Чай")
    read(world, "field", "product")
    assert cell(explained(syncd, "product", TEA), "name", "erp")["state"] == "owed"
    world.erp.edit_product(TEA, name="Sencha")
    assert world.sync()
    world.field.edit_product(TEA, barcode="")
    assert not world.sync()

    record = explained(syncd, "product", TEA)
    assert (cell(record, "name", "erp")["state"], cell(record, "barcode", "field")["state"]) == ("lossy", "held")
    assert [(e["lost"], e["because"]) for e in record["history"] if e["lost"]] == [("Sencha", "field comes before erp")]
    said = syncd("explain", "product", TEA, "--last", "1")
    assert all(text in said for text in ("[lossy]", "[held]", "[not mapped]", "erp can store", "earlier entries"))


def test_unmatched_rows_twins_and_tombstones_are_shown(world, syncd):
    world.field.add_product(TEA, "Tea")
    world.field.add_product("TEA-500", "Tea")
    read(world, "field", "product")
    row = explained(syncd, "product", TEA)
    assert (row["record"], row["links"][0]["state"], cell(row, "name", "field")["value"]) == (
        None,
        "not matched",
        "Tea",
    )
    assert world.sync()
    assert "names 2 records" in syncd("explain", "product", "tea")
    world.field.delete_product(TEA)
    assert world.sync(full=True)
    gone = explained(syncd, "product", "tea-250", "--system", "field")
    assert (gone["deleted_in"], [link["state"] for link in gone["links"]]) == ("field", ["created by syncd", "deleted"])


def test_the_history_includes_a_record_that_was_joined_into_this_one(world, syncd):
    world.erp.add_customer("Alfa", vat="00000000018")
    world.field.add_customer(ALFA)
    world.flows = {"order": {"from": "field", "to": "erp", "since": "2020-01-01"}}
    assert world.sync()
    world.field.edit_customer(ALFA, vat="IT00000000018")
    assert world.sync()
    record = explained(syncd, "customer", "IT00000000018")
    assert len(record["joined"]) == 1
    assert {event["new"] for event in record["history"] if event["field"] == "name"} == {"Alfa", ALFA}


def test_part_of_a_name_finds_the_record_or_lists_the_candidates(world, syncd):
    world.flows["order"] = {"from": "shop", "to": "erp", "since": "2020-01-01"}
    world.shop.add_product(TEA, "Green tea")
    for name in ("Alfreds Futterkiste", "Königlich Essen", "Essen Express"):
        world.shop.add_customer(name)
    order = world.shop.place_order("Alfreds Futterkiste", {TEA: 1})
    world.sync()
    for part, name in (("Alfreds", "Alfreds Futterkiste"), ("futterK", "Alfreds Futterkiste"), ("KÖNIG", "Königlich")):
        assert syncd("explain", "customer", part).startswith(f"customer {name}")
    assert explained(syncd, "order", f"#{order.id}") == explained(syncd, "order", order.id)
    listed = syncd("explain", "customer", "essen")
    assert all(text in listed for text in ("any of 2 records", "Königlich Essen", "Essen Express"))
    assert syncd(*shlex.split(listed.split("`")[1])[1:]).startswith("customer Königlich Essen")
    with pytest.raises(ConfigError, match="no customer goes by"):
        syncd("explain", "customer", "%")


def test_it_goes_by_the_last_good_files_while_one_has_a_typo_and_keeps_no_secret(world, syncd):
    world.settings["erp"]["password"] = world.erp.password = "hunter2-of-erp"
    world.edit_mapping("mexal", "barcode:  {field: cod_alternativo, case: upper, max: 32}", "")
    world.erp.add_product(TEA, "Green tea")
    assert world.sync()
    good = explained(syncd, "product", TEA)
    assert cell(good, "barcode", "erp")["state"] == "not mapped"

    world.settings["field"]["pol"] = "2s"
    world.edit_mapping("mexal", "fields:", "fields: [")
    world.edit_mapping("salesdoc", "barcode:", "barcod:")
    assert explained(syncd, "product", TEA) == good
    said = syncd("explain", "product", TEA)
    assert ("mexal.yaml:" in said, "the last good files" in said, "Green tea" in said) == (True, True, True)
    with world.database.autocommit() as sql:
        kept = sql.value("select value::text from shared where name = 'files'")
    assert [name for name, settings in world.settings.items() if settings["password"] in kept] == []
