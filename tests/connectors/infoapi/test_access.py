"""Signing, logging in, the checks, and calls by hand."""

import pytest

from syncd.connectors.infoapi.api.envelope import checksum
from syncd.connectors.probes import Use
from syncd.model.errors import ConfigError
from syncd.sandbox.infoapi.schema import TABLES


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
