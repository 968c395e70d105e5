"""A simulated ERP with a connector in front of it, and the tests that need no more than that."""

import json
from contextlib import ExitStack, closing
from urllib.parse import parse_qs

import pytest

from syncd.connectors.gate import Deferrals
from syncd.connectors.infoapi.api.envelope import checksum
from syncd.connectors.probes import Use
from syncd.model.errors import ConfigError
from syncd.model.rows import Resource, Write
from syncd.sandbox.infoapi.schema import TABLES
from syncd.sandbox.wire import Response
from syncd.setup.loading import load_setup
from tests.world import World

FLOWS = {
    "product": {"between": ["books", "field"]},
    "customer": {"between": ["books", "field"]},
    "order": {"from": "field", "to": "books", "since": "2025-01-01"},
}


class Site(ExitStack):
    def __init__(self, world: World, make_gate):
        super().__init__()
        self.world, self.erp, self.make_gate = world, world.books, make_gate
        self.year = self.erp.books.local().year
        world.flows = json.loads(json.dumps(FLOWS))
        sync = world.sync
        world.sync = lambda full=False: (self.erp.next_round(), sync(full))[1]
        self.restart()

    def restart(self, *edits, **settings):
        for old, new in edits:
            self.world.edit_mapping("infoapi", old, new)
        self.world.settings["books"] |= settings
        self.setup = load_setup(self.world.write_config())
        system = self.setup.systems["books"]
        self.gate = self.make_gate(system.settings)
        self.api = self.enter_context(closing(system.connector(system.settings, self.gate, system.options)))

    def next_round(self):
        Deferrals(self.gate).clear()
        self.erp.next_round()

    def resource(self, entity):
        if entity in self.setup.rules:
            return self.setup.resource("books", entity)
        mapping = self.setup.systems["books"].mappings[entity]
        return Resource(mapping.resource, mapping.translation.fields)

    def pages(self, entity, cursor=None, bookmark=None):
        return self.api.read(self.resource(entity), cursor, bookmark)

    def rows(self, entity, cursor=None):
        return {row.id: row.data for page in self.pages(entity, cursor) for row in page.rows}

    def write(self, entity, *writes):
        return self.api.write(self.resource(entity), writes)

    def order(self, reference, *lines, year=None):
        if not self.erp.customers:
            self.erp.add_customer("Alfa")
            self.erp.add_product("TEA", "Tea")
        data = {
            "ext_ref": reference,
            "komitent": self.erp.customers[0].id,
            "datum": f"{year or self.year}-01-02",
            "lines": [{"sifra": "TEA", "kolicina": 1, "cena": 5} | line for line in lines or [{}]],
        }
        return Write(data, reference=reference)

    def answer(self, result, when=lambda _: True):
        """Answers the next request with this result, correctly signed."""

        def serve(request):
            req_id = json.loads(parse_qs(request.body.decode())["json"][0])["req_id"]
            data = result if isinstance(result, str) else json.dumps(result)
            signature = checksum(data, req_id, self.erp.private_key)
            return Response.json({"req_id": req_id, "error_status": "OK", "checksum": signature, "data": data})

        self.erp.intercept(serve, when)


def item(sku, name="Tea", **columns):
    return Write({"sifra": sku, "naziv": name, **columns})


def partner(reference, name="Alfa", **columns):
    return Write({"ext_ref": reference, "naziv": name, **columns}, reference=reference)


def shared(site, entity):
    translation = site.setup.systems["books"].mappings[entity].translation
    return {id_: translation.read(row)[0] for id_, row in site.rows(entity).items()}


def kinds(outcomes):
    return [type(outcome).__name__ for outcome in outcomes]


@pytest.fixture(name="site")
def site_fixture(direct, world, make_gate):
    with Site(world, make_gate) as site:
        yield site
        assert not site.erp.repeats
        assert not site.erp.hasty_repeats
        assert not site.erp.reused_req_ids


@pytest.mark.parametrize(
    ("data", "req_id", "expected"),
    [
        ('{"function":"ARTIKLI_LISTA","year":2026}', "req-0001", "663665ECBA91F3C5F0C1A0A892A0C8C3"),
        ('{"naziv":"Čaša đak žuć 1/2","mesto":"Ужице"}', "req-0002", "34A77E91B456327DFBAF24EC3502C122"),
        ('{"naziv":"Čaša đak žuć 1\\/2","mesto":"Ужице"}', "req-0002", "4B6304B689E55BAC56CA456D5DA9A076"),
        ("", "req-0003", "3DF252638066E587AD473378E45292BD"),
    ],
)
def test_checksums_equal_the_known_vectors(data, req_id, expected):
    assert checksum(data, req_id, "demo-key") == expected


def test_a_wrong_option_is_named_with_its_position(site):
    for old, new, complaint in [
        ("batch_size: ", "bach_size: ", 'Did you mean "batch_size"'),
        ("query.year", "qery.year", "starts at envelope or query"),
        ("request_format: PLAIN_OBJ", "request_format: ZIPDBF", "request_format"),
        ("table:            artikli", "table:            null", '"table" is missing'),
    ]:
        with pytest.raises(ConfigError, match=rf"infoapi.yaml:\d+:\d+: .*{complaint}"):
            site.restart((old, new))
        site.world.edit_mapping("infoapi", new, old)


def test_check_names_what_the_server_lacks(site):
    assert site.api.check() == []
    site.restart(("KOMITENTI_LISTA", "KUPCI"), ("lines_table:      stavke", "lines_table: redovi"), warehouse="77")
    (warehouse,) = site.api.check()
    assert "`warehouse`" in warehouse
    items, function, table = (probe.text for probe in probes(site).values() if probe.verdict == "failed")
    assert items == warehouse and "UNKNOWN_FUNCTION" in function and "redovi" in table
    assert not site.erp.writes


def probes(site, *entities):
    resources = map(site.resource, entities or ("unit", "product", "customer", "order"))
    return {probe.name: probe for probe in site.api.probes({r.name: Use(r, True, True) for r in resources})}


def amiss(site, *entities):
    return {name: probe.verdict for name, probe in probes(site, *entities).items() if probe.verdict != "passed"}


def test_probes_try_what_the_flows_need_and_say_that_orders_have_no_total(site):
    site.write("order", site.order("SY1AA.1"))
    found = probes(site)
    assert amiss(site) == {"own total of orders": "notice"}
    assert found["API version"].facts == {"asked": "1.18", "answered": "1.18"}
    assert found["permission to read partners"].facts == {"function": "KOMITENTI_LISTA", "status": "OK"}
    assert found["business year"].facts["open"] and found["columns of order lines"].facts == {"seen": 6}
    site.erp.quirks.unlicensed = {"PORUDZBINE_LISTA"}
    assert site.api.check() == [] and amiss(site, "product", "customer") == {}
    assert amiss(site) == {"permission to read orders": "failed"}
    assert len(site.erp.writes) == 1


def test_probes_notice_a_year_that_takes_no_orders_and_a_missing_write_function(site, monkeypatch):
    monkeypatch.setitem(TABLES["stavke"], "rabat", TABLES["stavke"]["cena"])
    site.write("order", site.order("SY1AA.1"))
    assert probes(site)["columns of order lines"].facts["others"] == "rabat"
    site.erp.close_year(site.year)
    site.restart(("KOMITENTI_UPIS", "null"))
    found = probes(site)
    assert f"{site.year} is not open" in found["business year"].text
    assert found["function that writes partners"].verdict == "failed"
    site.restart(year=site.year - 1)
    assert f"orders of {site.year} are neither" in probes(site)["business year"].text
    site.restart(year=site.year)
    assert amiss(site, "order") == {"permission to read orders": "failed"}


def test_any_function_can_be_called_by_hand(site):
    assert site.api.call("ARTIKLI_UPIS", {"databaseattachment": {"artikli": [{"sifra": "A", "naziv": "Tea"}]}}).ok
    answer = site.api.call("ARTIKLI_LISTA", {"params": {"sifra": "A"}, "page": 1})
    assert answer.body["databaseattachment"]["artikli"][0]["naziv"].strip() == "Tea"
    refusal = site.api.call("NOTHING")
    assert (refusal.ok, refusal.body["error_status"]) == (False, "UNKNOWN_FUNCTION")
    with pytest.raises(ConfigError, match="JSON object"):
        site.api.call("ARTIKLI_LISTA", [1])
