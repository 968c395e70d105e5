"""A first sync on messy data brings no surprise."""

import shlex
import signal
import subprocess
import sys
from contextlib import closing, contextmanager

import pytest
from stdnum import ean
from stdnum.it import iva
from structlog.testing import capture_logs
from typer.testing import CliRunner

from syncd.cli.main import app
from syncd.demo.samples import sample_acts
from syncd.demo.sandbox import Sandbox
from syncd.model.errors import CallFailed, ConfigError, SyncdError
from syncd.sandbox.wire import Response
from syncd.setup.loading import load_setup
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


def test_the_category_that_salesdoc_files_blank_products_under_does_not_spread(world):
    world.flows = {entity: {"between": ["field", "shop"]} for entity in ("product", "category")}
    for sku, category in {"TEA": "Other", "JAM": "Other", "OIL": "Oils"}.items():
        world.field.add_product(sku, sku.title(), category=category)
    world.shop.add_product("TEA", "Tea")
    world.shop.add_product("JAM", "Jam", category="Preserves")
    world.shop.add_product("NUT", "Nut")
    assert_clean(world)
    world.lose_database()
    assert_clean(world)
    assert {p.sku: p.category for p in world.shop.products} == {"TEA": "", "JAM": "Preserves", "OIL": "Oils", "NUT": ""}
    assert world.field.product("JAM").category == "Preserves"
    assert {category["Name"] for category in world.shop.natives("Categories")} == {"Oils", "Preserves"}

    world.shop.edit_product("OIL", category="Other")
    assert_clean(world)
    assert world.field.product("OIL").category == world.shop.product("OIL").category == "Other"


def test_what_a_system_fills_in_for_a_row_that_syncd_created_does_not_spread(world):
    everyone = {"between": [*THREE, "books"]}
    world.flows = {"product": everyone, "customer": everyone}
    world.shop.add_product("TEA", "Tea")
    world.shop.add_customer("Alfa", email="alfa@example.com")
    for address in world.shop.natives("Addresses"):
        world.shop.set_native("Addresses", address["Id"], CountryId=None)
    world.write_config()
    world.settings["field"]["country"], world.settings["erp"]["country"] = "UZ", "IT"
    world.settle()
    world.field.edit_customer("Alfa", phone="051 1")
    world.erp.edit_product("TEA", name="Green tea")
    world.settle()
    assert world.shop.product("TEA").unit == world.shop.product("TEA").category == ""
    assert not {"unit", "category"} & shared(world, "product").keys()
    assert not {"country", "agent"} & shared(world, "customer").keys()

    del world.flows["product"]
    world.lose_database()
    world.settle()
    assert not {"country", "agent"} & shared(world, "customer").keys()


def shared(world, entity):
    with world.database.autocommit() as sql:
        statement = "select values from shared_record where entity = %(entity)s and joined_into is null"
        [(values,)] = sql.tuples(statement, entity=entity)
    return {name: value for name, value in values.items() if value is not None}


LONG = "TEA-" + "X" * 40


@pytest.mark.parametrize(("origin", "third"), [("shop", "field"), ("field", "shop")])
def test_shortening_a_sku_where_it_was_entered_frees_the_order(world, origin, third):
    world.flows["product"] = {"between": THREE}
    world.flows["order"]["from"] = origin
    del world.flows["customer"]
    entered, other = getattr(world, origin), getattr(world, third)
    entered.add_product(LONG, "Tea")
    entered.add_customer("Alfa", email="alfa@example.com")
    entered.place_order("Alfa", {LONG: 2}, {LONG: 5})
    assert not world.sync()
    assert [product.sku for product in other.products] == [LONG]

    entered.edit_product(LONG, **{"part_number" if origin == "field" else "sku": "TEA"})
    world.settle()
    assert [order.lines for order in world.erp.orders] == [{"TEA": 2}]
    [notice] = [entry for entry in world.listed if entry.entity == "product"]
    assert (notice.system, notice.cause.endswith("Change it here too.")) == (third, True)
    command(world, "audit")

    other.edit_product(LONG, sku="TEA")
    world.settle()
    assert [entry for entry in world.listed if entry.entity == "product"] == []
    assert [len(system.products) for system in world.simulators.values()] == [1, 1, 1]


@pytest.mark.parametrize("advice", ["Change it back", "accept it with `syncd link`"])
def test_either_advice_on_a_changed_key_ends_the_problem(world, advice):
    world.flows = {"product": {"between": ["erp", "shop"]}}
    world.erp.add_product("TEA", "Tea")
    world.settle()
    world.shop.edit_product("TEA", sku="CHAI")
    assert not world.sync()
    assert advice in world.problems[0].cause
    if advice == "Change it back":
        world.shop.edit_product("CHAI", sku="TEA")
    else:
        command(world, "link", "product", "erp:TEA", f"shop:{world.shop.product('CHAI').id}")
    world.erp.edit_product("TEA", name="Green tea")
    assert_clean(world)
    assert names(world.shop.products) == ["Green tea"]


@pytest.mark.parametrize("is_late", [False, True])
def test_the_operator_chooses_the_field_that_is_a_products_key(world, is_late):
    guid = "6f1c1f0e-58a4-4b7c-9d55-0c2a7e3b9a10"
    world.erp.add_product("TEA", "Tea")
    for sku, code in {"TEA": "0007", "JAM": "0007", "OIL": guid}.items():
        world.field.add_product(sku, sku.title(), code_1C=code)
    salt = world.field.add_product("", "Salt")
    world.field.add_customer("Alfa")
    world.field.place_order("Alfa", {guid: 2}, {guid: 5})
    if is_late:
        assert not world.sync()
    world.settings["field"] |= {"sku_field": "part_number", "sku_pattern": "SD-{id}"}
    world.settle()
    assert {product.sku for product in world.erp.products} == {"TEA", "JAM", "OIL", f"SD-{salt.id}".upper()}
    assert [order.lines for order in world.erp.orders] == [{"OIL": 2}]

    world.erp.edit_product("JAM", name="Plum jam")
    world.erp.add_product("NUT", "Nuts")
    world.settle()
    found = {product.name: product.sku for product in world.field.products}  # by code_1C, where there is one
    assert found == {"Tea": "0007", "Plum jam": "0007", "Oil": guid, "Salt": "", "Nuts": "NUT"}
    command(world, "audit")


def test_a_new_product_never_overwrites_one_that_has_its_sku_as_code_1c(world):
    world.flows = {"product": {"from": "erp", "to": "field"}}
    world.field.add_product("JAM", "Jam", code_1C="0007")
    world.erp.add_product("0007", "Tea")
    world.settings["field"]["sku_field"] = "part_number"
    assert not world.sync()
    assert names(world.field.products) == ["Jam"]
    assert "would be overwritten" in world.problems[0].cause


@pytest.mark.parametrize("name", [*THREE, "books"])
def test_a_wrong_address_is_named_as_the_likely_cause(world, name):
    world.flows = {"product": {"between": [*THREE, "books"]}}
    world.write_config()
    urls = {system: settings["url"] for system, settings in world.settings.items()}
    trusted = {system: settings["ca_file"] for system, settings in world.settings.items()}
    world.flows = {"product": {"between": [name, "books" if name == "shop" else "shop"]}}
    world.settings = {system: world.settings[system] for system in world.flows["product"]["between"]}

    def complaint(**settings):
        world.settings[name] |= settings
        with closing(world.engine()) as engine, pytest.raises(CallFailed) as failure:
            next(iter(engine.connector(name).read(engine.setup.resource(name, "product"), None, None)))
        return str(failure.value)

    assert "begin `url` with https://" in complaint(url=urls[name].replace("https:", "http:"))
    for other in sorted(urls.keys() - {name}):
        assert "url" in complaint(url=urls[other], ca_file=trusted[other]), other
    stranger = world.simulators[name]
    stranger.answer_next(Response.html(401, "Unauthorized"), when=lambda _: True, times=100)
    assert "url" in complaint(url=urls[name], ca_file=trusted[name])


SITE = """\
systems:
  erp: {type: mexal, url: "https://erp.example", username: SYNC, company: DEM, currency: EUR, password: secret}
  field:
    type: salesdoc
    url: https://field.example
    login: sync
    password: Tr0ub4dor
    currency: UZS
    rate: 13500
sync:
  product: {between: [erp, field]}
"""


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        ("Tr0ub4dor", "change-me", "still the placeholder"),
        ("Tr0ub4dor", "$MEXAL_PASSWORD", "needs braces"),
        ("Tr0ub4dor", "\u201cTr0ub4dor\u201d", "curly quotes"),
        ("13500", "13.500", "If you mean 13500"),
        ("13500", "13.5000", None),
        ("13500", "1.085", None),
        ("Tr0ub4dor", "$ecret1", None),
    ],
)
def test_a_likely_slip_in_a_setting_is_pointed_out_and_still_loads(tmp_path, old, new, advice):
    (tmp_path / "syncd.yaml").write_text(SITE.replace(old, new), encoding="utf-8")
    with capture_logs() as warnings:
        load_setup(tmp_path / "syncd.yaml")
    assert [advice in warning["advice"] for warning in warnings] == ([True] if advice else [])
    assert "Tr0ub4dor" not in str(warnings)


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [("13500", "13500,5", "a point and not a comma"), ("UZS", "\u201cUZS\u201d", "curly quotes")],
)
def test_a_setting_that_cannot_be_read_names_the_slip(tmp_path, old, new, advice):
    (tmp_path / "syncd.yaml").write_text(SITE.replace(old, new), encoding="utf-8")
    with pytest.raises(ConfigError, match=advice):
        load_setup(tmp_path / "syncd.yaml")


@contextmanager
def running_sandbox(folder, stop):
    with subprocess.Popen([sys.executable, "-m", "syncd", "sandbox", folder], stdout=subprocess.PIPE, text=True) as run:
        try:
            assert any(line.startswith("Ctrl-C") for line in run.stdout)
            yield
        finally:
            run.send_signal(stop)
        assert run.wait(60) == 0


@pytest.mark.slow
def test_a_newcomer_syncs_the_sandbox_works_as_a_clerk_and_starts_it_again(world, tmp_path):
    folder = tmp_path / "try"

    def syncd(line, status=0):
        words = ["--config", str(folder), *shlex.split(line)]
        result = CliRunner().invoke(app, words, env={"DATABASE_URL": world.database_url}, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.stdout

    def everything():
        return [syncd(f"clerk {system} {what}") for system in THREE for what in ("products", "customers", "orders")]

    with running_sandbox(folder, signal.SIGINT):
        syncd("matches --link-likely")
        syncd("sync")
        assert syncd("clerk erp customers").count("501.") == 12
        syncd("audit")
        for line in ("shop order Gabbiani OLIO-075=6", "erp price CAFF 15.10", "erp stock ORZO 40", "field pay d0_2"):
            syncd(f"clerk {line}")
        syncd("clerk field edit-customer Meridiana phone=0599")
        for action in ("deliver", "invoice", "pay"):
            syncd(f"clerk erp {action} 1")
        syncd("sync")
        assert "6 x OLIO-075" in syncd("clerk erp orders")
        assert "0599" in syncd("clerk erp customers")
        assert "15.10" in syncd("clerk shop products")
        with pytest.raises(SyncdError, match="could be"):
            syncd("clerk erp price OLIO 1")
        with pytest.raises(SyncdError, match="running already"), Sandbox(folder) as second:
            second.start()
        before = everything()
    with pytest.raises(SyncdError, match="not running"):
        syncd("clerk erp orders")

    edited = (folder / "syncd.yaml").read_text() + "audit: off\n"
    (folder / "syncd.yaml").write_text(edited)
    with running_sandbox(folder, signal.SIGTERM):
        assert everything() == before
        syncd("sync --full")
        syncd("audit")
        assert everything() == before
    assert (folder / "syncd.yaml").read_text() == edited


def test_the_samples_have_valid_check_digits():
    typed = [word.partition("=") for words in sample_acts() for word in words]
    assert {ean.is_valid(value) for name, _, value in typed if name == "barcode"} == {True}
    assert {iva.is_valid(value) for name, _, value in typed if name == "vat"} == {True}


def test_the_sandbox_leaves_a_real_configuration_alone(tmp_path):
    (tmp_path / "syncd.yaml").write_text(SITE)
    with pytest.raises(ConfigError, match="Name a new folder"), Sandbox(tmp_path) as sandbox:
        sandbox.start()
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("syncd.yaml", SITE)]
