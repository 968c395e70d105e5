"""`check --live`, `sync` and `status`, against simulated systems."""

import json
import socket

import pytest

from syncd.sandbox.mexal import Mexal
from syncd.sandbox.salesdoc import SalesDoc
from syncd.sandbox.server import Server

VAT = "IT00000000018"
FILE = """
systems:
  erp:   {erp}
  field: {field}
sync:
  product:  {{between: [erp, field]}}
  customer: {{between: [erp, field]}}
  order:    {{from: field, to: erp, since: 2020-01-01}}
"""


@pytest.fixture
def run(world, syncd):
    """Runs a command with --json, and returns its exit status and its report."""
    world.add("erp", Mexal(password="hunter2"))
    world.write_config()

    def run(*arguments):
        world.write_config()
        done = syncd(*arguments, "--json", DATABASE_URL=world.database_url)
        return done.returncode, json.loads(done.stdout)

    return run


@pytest.fixture
def dead_address():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"https://127.0.0.1:{reserved.getsockname()[1]}"


def errors(report):
    return {system["name"]: " ".join(system["errors"]).lower() for system in report["systems"]}


def test_a_refused_login_and_an_unreachable_system_are_each_named(world, run, dead_address):
    world.settings["erp"]["password"] = "hunter2-old"
    world.settings["field"]["url"] = dead_address
    status, report = run("check", "--live")
    assert (status, report["ok"]) == (1, False)
    assert "password" in errors(report)["erp"]
    assert "127.0.0.1" in errors(report)["field"]
    assert run("sync")[0] == 1
    assert world.erp.failed_logins == 1


def test_an_untrusted_certificate_and_a_wrong_pin_are_refused(world, run):
    del world.settings["erp"]["ca_file"], world.settings["field"]["ca_file"]
    world.settings["field"]["fingerprint"] = "ab" * 32
    status, report = run("check", "--live")
    assert status == 1
    assert "ca_file" in errors(report)["erp"]
    assert "fingerprint" in errors(report)["field"]
    assert world.erp.requests == world.field.requests == []


def test_a_pinned_fingerprint_is_trusted(world, run):
    server = world.enter_context(Server(world.erp))
    world.settings["erp"] = world.erp.settings(server.url) | {"fingerprint": server.fingerprint}
    status, report = run("check", "--live")
    assert (status, errors(report)) == (0, {"erp": "", "field": ""})


def test_a_record_that_needs_a_person_gives_status_3(world, run):
    world.field.add_product("X" * 40, "A code too long for the ERP")
    status, report = run("sync")
    assert (status, report["ok"], report["problems"]) == (3, False, 1)
    status, report = run("status")
    assert (status, sum(stream["parked"] for stream in report["entities"])) == (3, 1)


def test_a_file_with_nothing_beside_it_is_enough(syncd, tmp_path, left_running):
    erp, field = Mexal(password="hunter2"), SalesDoc()
    for system, own in ((erp, "COF-1"), (field, "SUG-5")):
        system.add_product("TEA-250", "Green tea")
        system.add_product(own, own)
        system.add_customer("Alfa Srl", vat=VAT)
    with Server(erp) as first, Server(field) as second:
        erp_settings = erp.settings(first.url) | {"ca_file": str(first.ca_file)}
        field_settings = field.settings(second.url) | {"ca_file": str(second.ca_file)}
        text = FILE.format(erp=json.dumps(erp_settings), field=json.dumps(field_settings))
        (tmp_path / "syncd.yaml").write_text(text)
        assert syncd("sync").returncode == 0

        erp.edit_customer("Alfa Srl", street="Via Po 1")
        field.edit_customer("Alfa Srl", phone="02 555")
        field.place_order("Alfa Srl", {"COF-1": 2}, {"COF-1": "4.50"})
        assert "All in agreement." in syncd("sync").stdout

        writes = len(erp.writes), len(field.writes)
        assert syncd("sync").returncode == 0
        assert (len(erp.writes), len(field.writes)) == writes
        assert syncd("status").returncode == 0
    for system in (erp, field):
        assert sorted(product.sku for product in system.products) == ["COF-1", "SUG-5", "TEA-250"]
        assert [(customer.street, customer.phone) for customer in system.customers] == [("Via Po 1", "02 555")]
        assert [order.lines for order in system.orders] == [{"COF-1": 2}]
    assert left_running() == []
