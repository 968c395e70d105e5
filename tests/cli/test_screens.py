"""What `plan`, `sync`, `status`, `holds` and `approve` put on a terminal."""

import re
import shlex
from decimal import Decimal
from importlib.metadata import version

import pytest
from typer.testing import CliRunner

from syncd.cli import output
from syncd.cli.main import app
from syncd.cli.plan_report import print_summary
from syncd.config.nodes import read_yaml
from syncd.mapping.model_yaml import read_model
from syncd.model.errors import ConfigError
from syncd.model.packaged import packaged
from syncd.operations.holds import Hold, Shown
from syncd.operations.plan import Action, Match, Plan
from syncd.operations.problems import Listed
from syncd.sandbox.server import Server
from tests.stories.terminal import command

SYSTEMS = ["erp", "field", "shop"]
LONG = "Original Frankfurter grüne Soße from the gardens of Oberrad, with seven herbs, in a returnable glass jar"


@pytest.fixture
def terminal(monkeypatch):
    def resize(columns, lines):
        monkeypatch.setenv("COLUMNS", str(columns))
        monkeypatch.setenv("LINES", str(lines))

    monkeypatch.setattr(output, "is_terminal", lambda: True)
    monkeypatch.setattr(output, "can_ask", lambda: True)
    resize(80, 24)
    return resize


def assert_fits(printed, columns=80, lines=24):
    shown = printed.splitlines()
    assert (len(shown) < lines, max(map(len, shown)) <= columns) == (True, True), printed


def advised(printed):
    """The words of the last command that it names."""
    return shlex.split(re.findall(r"`syncd ([^`]*)`", printed)[-1])


@pytest.fixture(scope="module")
def vast_plan():
    def change(system, entity, key, field, old, new):
        return Action("change", system, entity, key, key, [{"field": field, "old": old, "new": new}])

    skus = [f"SKU-{number}" for number in range(50_000)]
    writes = [change("shop", "product", sku, "name", LONG, LONG.upper()) for sku in skus]
    writes += [Action("create", system, "price", sku, None, []) for sku in skus for system in ("field", "erp")]
    for system in [*SYSTEMS, "books"]:
        for entity in ("unit", "category", "product", "customer", "order", "image"):
            writes += [change(system, entity, LONG, "name", "a", LONG), Action("create", system, entity, "A", None, [])]
    writes += [change("field", "stock", "LAST", "quantity", Decimal(125), Decimal(0))]
    kinds = ["ambiguous", "unfit", "refused", "gap", "loss"]
    problems = [Listed(n, "erp", "product", skus[n], None, kinds[n % 5], LONG) for n in range(500)]
    holds = [Hold(f"{name}/stock", name, "stock", LONG, changes=[Shown("A", "deleted")]) for name in SYSTEMS]
    return Plan([Match("product", sku, {"erp": sku, "shop": sku}) for sku in skus], writes, problems, holds, 0)


@pytest.mark.parametrize(("columns", "lines"), [(80, 24), (100, 24), (80, 40), (100, 70)])
def test_a_vast_plan_fits_the_screen_with_its_one_zero_first(vast_plan, terminal, capsys, columns, lines):
    terminal(columns, lines)
    print_summary(vast_plan, read_model(read_yaml(packaged("mappings") / "model.yaml")), None, None)
    printed = capsys.readouterr().out
    assert_fits(printed, columns, min(lines, 40))
    assert "LAST: 125 → 0" in "\n".join(printed.splitlines()[:5])
    assert all(text in printed for text in ("50,001", "500 problems", "held", "`syncd matches`"))


def test_prose_breaks_between_words_and_not_in_a_command(terminal, capsys):
    text = f"{LONG} so run `syncd retry product TEA-250 --system erp` and {LONG}"
    for columns in range(60, 101):
        terminal(columns, 24)
        output.say(text)
        printed = capsys.readouterr().out
        assert_fits(printed, columns)
        assert (printed.split(), advised(printed)) == (text.split(), advised(text))
        assert "`syncd retry product TEA-250 --system erp`" in printed


@pytest.mark.slow
def test_going_live_with_77_products_takes_a_screen_for_each_command(world, terminal, caplog):
    world.flows = {name: {"between": SYSTEMS} for name in ("product", "customer")}
    world.flows |= {name: {"from": "erp", "to": ["field", "shop"]} for name in ("price", "stock")}
    for number in range(77):
        world.erp.add_product(f"P-{number}", f"Product {number}")
        world.erp.set_price(f"P-{number}", 5)
        world.erp.receive(f"P-{number}", 9)
        world.shop.add_product(f"P-{number}", f"{LONG} {number}")
    for name in ("Alfa", "Borgo", "Cometa", "Delfino"):
        world.field.add_customer(name)
    world.field.add_product("X" * 40, "A code too long for the ERP")
    for name, verdict in (("plan", "A sync would link"), ("sync", "Not in agreement: "), ("status", "Not in agree")):
        printed = command(world, name, status=3)
        assert_fits(printed)
        assert printed.startswith(verdict)
    logged = [record.msg["event"] for record in caplog.records if record.name == "syncd"]
    assert logged.count("record.conflict") == max(map(logged.count, logged)) == 3
    for name in ("sync", "status"):
        assert len(re.findall(r"(?m)^\w+ +(?:price|stock) ", command(world, name, "--all", status=3))) == 6


def test_a_plan_can_be_narrowed_and_its_advice_lists_the_problems(world):
    world.erp.add_product("TEA", "Green tea")
    world.field.add_product("TEA", "Tea")
    world.field.add_customer("Corner shop")
    for number in range(25):
        world.field.add_product(f"{number}{'X' * 40}", f"Code {number} is too long for the ERP")
    whole = command(world, *advised(command(world, "plan", status=3)), status=3)
    assert len(re.findall(r"(?m)^unfit: product \d+X", whole)) == 25

    customers = command(world, "plan", "customer")
    assert ("Corner shop" in customers, "TEA" in customers) == (True, False)
    assert advised(customers) == ["plan", "customer", "--all"]
    narrowed = command(world, "plan", "--entity", "product", "--system", "field", "--json")
    assert [(write["system"], write["key"]) for write in narrowed["writes"]] == [("field", "TEA")]
    with pytest.raises(ConfigError, match='Did you mean "field"'):
        command(world, "plan", "--system", "feild")


def test_ambiguous_rows_are_pointed_to_matches(world):
    world.erp.add_product("TEA", "Green tea")
    for name in ("Tea", "Other tea"):
        world.field.set_native("product", world.field.add_product(name, name).id, part_number="TEA")
    for name in ("plan", "sync", "status"):
        assert "`syncd matches`" in command(world, name, status=3)


def test_status_is_not_fine_before_anything_is_read(world):
    assert command(world, "status", status=3).startswith("Nothing has been read yet.")
    assert command(world, "sync").startswith("All in agreement.\n")
    assert command(world, "status").startswith("All in agreement.\n")


def deactivated_in_bulk(world):
    world.flows = {"product": {"between": ["erp", "field"], "hold": {"least": 2}}}
    for sku in "ABC":
        world.erp.add_product(sku, f"Product {sku}")
    assert world.sync()
    for sku in "ABC":
        world.erp.edit_product(sku, active=False)
    assert not world.sync()


def test_on_a_terminal_a_hold_is_shown_and_decided_only_after_a_yes(world, terminal):
    deactivated_in_bulk(world)
    for verb, outcome in (("approve", "makes these changes in the other"), ("reject", "keep their values")):
        asked = command(world, verb, typed="\n", status=3)
        assert ("3 were deactivated" in asked, "A: active yes → no" in asked, outcome in asked) == (True, True, True)
    assert world.holds == {"erp/product": "3 were deactivated."}
    assert "B:" not in command(world, "approve", "--key", "A", typed="y\n")
    assert command(world, "reject", "--yes") == "Rejected erp/product: 2 records.\n"
    world.settle()
    assert [product.sku for product in world.field.products if not product.active] == ["A"]


def test_without_a_terminal_nothing_is_asked(world):
    deactivated_in_bulk(world)
    assert command(world, "approve") == "Approved erp/product: 3 records.\n"


def test_a_move_is_offered_only_what_works(world):
    world.erp.add_product("TEA", "Green tea")
    assert world.sync()
    server = world.enter_context(Server(world.field))
    world.settings["field"] = world.field.settings(server.url) | {"ca_file": str(server.ca_file)}
    offered = command(world, "holds", status=3)
    assert "reject" not in offered
    command(world, *advised(offered))
    assert world.holds == {}


def test_version():
    result = CliRunner().invoke(app, ["--version"])
    assert (result.exit_code, result.stdout) == (0, f"syncd {version('syncd')}\n")
