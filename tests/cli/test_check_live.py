"""`check --live`: the mapped fields against each system's own description, and the ids to choose from."""

import json
import re
import threading

import pytest
from typer.testing import CliRunner

from syncd.cli import output
from syncd.cli.main import app
from syncd.model.errors import ConfigError
from syncd.sandbox.wire import Response

ALL = ["erp", "field", "shop", "books"]
SINCE = {"since": "2020-01-01"}
EVERYTHING = {
    **{entity: {"between": ALL} for entity in ("unit", "product", "customer")},
    "category": {"from": "erp", "to": ["field", "shop"]},
    "supplier": {"from": "field", "to": "erp"},
    "price": {"from": "erp", "to": ["field", "shop", "books"]},
    "stock": {"from": "books", "to": ["erp", "field", "shop"]},
    "image": {"from": "erp", "to": ["field", "shop"]},
    "order": {"between": ALL, **SINCE},
    "return": {"from": "field", "to": "erp"},
    "payment": {"between": ["erp", "field", "shop"]},
    "balance": {"from": "erp", "to": "field"},
}


@pytest.fixture
def run(world):
    world.flows = EVERYTHING
    world.write_config()

    def run(*more):
        arguments = ["check", "--live", "-c", str(world.write_config()), *more]
        done = CliRunner().invoke(app, arguments, env={"DATABASE_URL": world.database_url}, catch_exceptions=False)
        assert set(world.writes.values()) == {0}
        return done

    return run


@pytest.fixture
def check(run):
    def check():
        done = run("--json")
        return done.exit_code, {system["name"]: system for system in json.loads(done.stdout)["systems"]}

    return check


def fill(world):
    for system in (getattr(world, name) for name in ALL):
        system.add_product("TEA", "Green tea")
        system.add_customer("Alfa Srl", vat="IT00000000018", email="alfa@shop.example")
    world.field.set_stock("TEA", 10)
    for name in ALL:
        getattr(world, name).place_order("Alfa Srl", {"TEA": 1}, {"TEA": 2})
    world.field.place_return("Alfa Srl", {"TEA": 1}, {"TEA": 2})
    world.field.take_payment("Alfa Srl", 2)
    world.field.add_shipper("Mill Srl")


def verdicts(system):
    return {(field["field"], field["verdict"], field["suggestion"]) for field in system["fields"]}


def options(system, setting):
    (offer,) = (offer for offer in system["choices"] if offer["setting"] == setting)
    return {option["id"]: (option["name"], option["chosen_by"]) for option in offer["options"]}


def test_the_packaged_mappings_fit_every_system_empty_or_filled(world, check):
    world.settings["field"] |= {"prices_include_vat": False, "status_4": "refused"}
    world.settings["shop"] |= {"tax_rates": {1: 22, 2: 22, 3: 22}}
    world.shop.set_setting("SeoSettings.AllowUnicodeCharsInUrls", True)
    status, systems = check()
    assert status == 0
    assert [name for name in ALL if systems[name]["notices"]] == ["books"]
    no_choices, no_total = (notice for notice in systems["books"]["notices"] if "no row to compare with" not in notice)
    assert "`choices`" in no_choices and "no total" in no_total
    assert set(systems["erp"]["compared"]) == set(systems["field"]["compared"]) == {"agent", *EVERYTHING}
    assert max(len(simulator.requests) for name, simulator in world.simulators.items() if name in ("erp", "books")) < 40
    assert len(world.shop.requests) < 65  # one for each permission
    assert len(world.field.requests) < 65  # each method can be disabled by itself, so each is tried

    fill(world)
    status, systems = check()
    assert (status, [system["errors"] + system["notices"] for system in systems.values()]) == (
        0,
        [[], [], [], [no_choices, no_total]],
    )


def test_a_misspelt_field_is_found_wherever_a_mapping_names_one(world, check):
    slips = {
        "only: {tipologia": "only: {tipolgia",
        "descrizione_agg: 56": "descrizione_ag: 56",
        "decimali_qta:": "decimali_qt:",
        "reference: cod_alternativo": "reference: cod_alternativ",
        "{field: quantita,": "{field: quantitta,",
        "{field: amount, decimals: 6}": "{field: amont, decimals: 6}",
    }
    for old, new in slips.items():
        world.edit_mapping("mexal", old, new)
    world.edit_mapping("smartstore", "field: Gtin", "field: Gtinn")
    world.edit_mapping("smartstore", "BillingAddress.City", "BillingAddress.Citty")
    world.edit_mapping("smartstore", "field: lines ", "field: lnes ")
    world.edit_mapping("infoapi", "field: barkod", "field: barcod")
    fill(world)
    status, systems = check()
    assert status == 2
    assert {(field, suggestion) for field, _, suggestion in verdicts(systems["erp"])} == {
        ("tipolgia", "tipologia"),
        ("descrizione_ag", "descrizione_agg"),
        ("decimali_qt", "decimali_qta"),
        ("cod_alternativ", "cod_alternativo"),
        ("lines.quantitta", "lines.quantita"),
        ("amont", "amount"),
    }
    assert verdicts(systems["shop"]) == {
        ("Gtinn", "missing", "Gtin"),
        ("BillingAddress.Citty", "missing", "BillingAddress.City"),
        ("lnes", "missing", "lines"),
    }
    assert verdicts(systems["books"]) == {("barcod", "missing", "barkod")}
    for error in (error for system in systems.values() for error in system["errors"]):
        file, line, column, name = re.match(r'(.+):(\d+):(\d+): \S+ has no field "(?:lines\.)?(.+?)"', error).groups()
        text = (world.folder / "mappings" / file.rpartition("/")[2]).read_text()
        assert text.splitlines()[int(line) - 1][int(column) - 1 :].startswith(name)


def test_what_may_be_right_is_only_a_notice(world, check):
    fill(world)
    world.edit_mapping("salesdoc", "barcode:  barCode", "barcode:  barcode")
    world.edit_mapping("salesdoc", "phone:   tel", "phone:   orentir")
    world.edit_mapping("smartstore", "{field: Gtin, max: 400}", "gtin")
    world.edit_mapping("smartstore", "max: 4000}", "max: 5000}")
    world.edit_mapping("mexal", "{field: peso_medio_unit,", '{field: "prz_listino[9]",')
    world.edit_mapping("mexal", "discount: {field: sconto,", "discount: {field: perc_provv,")
    world.edit_mapping("infoapi", "reply_format:   PLAIN_OBJ", "reply_format:   ZIPDBF")
    world.edit_mapping("infoapi", "field: naziv", "field: NAZIV")
    world.edit_mapping("infoapi", "pdv: $vat_rate", "grupa: A")
    status, systems = check()
    assert status == 0
    assert verdicts(systems["field"]) == {("barcode", "unconfirmed", "barCode"), ("orentir", "unread", None)}
    assert verdicts(systems["shop"]) == {("gtin", "too_long", None), ("ShortDescription", "too_long", None)}
    assert 'holds 4000 characters, and the mapping allows 5000. Set "max: 4000".' in str(systems["shop"]["notices"])
    assert verdicts(systems["erp"]) == {("lines.perc_provv", "unread", None)}
    assert verdicts(systems["books"]) == {("grupa", "unconfirmed", None)}


@pytest.mark.parametrize(
    "reply",
    [
        Response.html(404, "Not Found"),
        Response.html(200, "Welcome"),
        Response.json({"dati": [{"nome": "other", "tipo": "Alfanumerico"}]}),
        Response(200, b'<Edmx><EntitySet Name="Products" EntityType="Elsewhere.Product"/></Edmx>'),
        None,
    ],
)
def test_an_odd_description_is_a_notice(world, check, reply):
    world.flows = {"product": {"between": ["erp", "shop"]}, "order": {"from": "shop", "to": "erp", **SINCE}}
    del world.settings["field"], world.settings["books"]
    world.erp.intercept(lambda _: reply, lambda request: "info" in request.query, times=99)
    world.shop.intercept(lambda _: reply, lambda request: "metadata" in request.path, times=99)
    status, systems = check()
    assert status == 0
    assert all(re.search("product.* could not be confirmed", str(system["notices"])) for system in systems.values())
    assert sum("metadata" in request.path for request in world.shop.requests) == 1


def test_a_first_run_with_wrong_ids_lists_the_right_ones(world, check, run):
    depot, role = world.field.add_warehouse("Depot \x1b[2J"), world.shop.add_role("Trade")
    agent = world.erp.add_supplier("Agency Srl").id
    world.settings["erp"] |= {"warehouse": 77, "price_list": 88, "agent": agent, "price_lists": {"trade": 1}}
    world.settings["field"] |= dict.fromkeys(("warehouse_id", "price_type_id", "payment_type_id"), "x")
    world.settings["shop"] |= {"price_lists": {"trade": "trade"}}
    status, systems = check()
    assert (status, len(systems["erp"]["errors"]), len(systems["field"]["errors"])) == (2, 2, 3)
    assert "1" in options(systems["erp"], "warehouse").keys() & options(systems["erp"], "price_list")
    assert options(systems["erp"], "agent")[agent] == ("Agency Srl", ["agent"])
    assert options(systems["field"], "price_type_id") == {"d0_2": ("Retail", [])}
    assert options(systems["shop"], "price_lists")[role] == ("Trade", ["price_lists.trade"])
    assert "product" in systems["erp"]["compared"]

    world.settings["field"]["warehouse_id"] = depot
    assert re.search(rf"{depot} +Depot  \[2J +warehouse_id", run().stdout)


def test_a_system_that_hangs_does_not_hide_the_others(world, run, monkeypatch):
    shown, say = threading.Event(), output.say

    def say_and_tell(text="", style=None):
        say(text, style)
        if text.startswith("books: logged in"):
            shown.set()

    monkeypatch.setattr(output, "say", say_and_tell)
    world.erp.intercept(lambda _: None if shown.wait(60) else Response(500), lambda _: True)
    done = run()
    assert done.exit_code == 1
    assert re.search(r"books: logged in.*erp: \S+ closed the connection", done.stdout, re.DOTALL)


def test_the_report_has_names_types_and_statuses_and_none_of_the_data(world, run, tmp_path):
    fill(world)
    world.shop.place_order("Alfa Srl", {"TEA": 1}, {"TEA": "4711.13"}, ship_to={"street": "Molo 4", "city": "Genova"})
    assert run("--report", str(tmp_path / "report.json")).exit_code == 0
    text = (tmp_path / "report.json").read_text()
    systems = {system["type"]: system for system in json.loads(text)["systems"]}
    assert systems["mexal"]["field_types"]["customer"]["ragione_sociale"] == ["text"]
    assert all(system["http_statuses"]["200"] and system["probes"] for system in systems.values())
    totals = [probe for system in systems.values() for probe in system["probes"] if probe["name"] == "totals of order"]
    assert [(probe["verdict"], probe["facts"]["different"]) for probe in totals] == [("passed", 0)] * 3
    keys = ("url", "password", "secret_key", "public_key", "private_key")
    private = [settings[key] for settings in world.settings.values() for key in keys if key in settings]
    private += [
        "Alfa",
        "alfa@",
        "00000000018",
        "Green tea",
        "TEA",
        "4711",
        "Molo",
        "Genova",
        "127.0.0.1",
        str(tmp_path),
    ]
    assert [word for word in private if word in text] == []


def test_a_report_needs_live_and_a_place(world, run, tmp_path):
    arguments = ["check", "-c", str(world.write_config()), "--report", str(tmp_path / "report.json")]
    assert CliRunner().invoke(app, arguments).exit_code == 2
    with pytest.raises(ConfigError, match="the report cannot be written"):
        run("--report", str(tmp_path / "missing" / "report.json"))
