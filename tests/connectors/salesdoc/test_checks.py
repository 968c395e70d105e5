"""The warnings of `syncd check`, and the probes of `check --live`."""

import pytest

from syncd.connectors.probes import Use
from syncd.connectors.salesdoc import SalesDoc
from syncd.model.rows import Resource
from tests.connectors.salesdoc.site import add_dollars


@pytest.fixture
def site(site):
    site.sim.set_currency("UZS")
    site.stock_the_shop()
    return site


def uses(**roles):
    return {name: Use(Resource(name), "from" in role, "to" in role) for name, role in roles.items()}


def amiss(probes):
    return {probe.name: probe.verdict for probe in probes if probe.verdict != "passed"}


def test_the_probes_try_each_method_that_the_flows_need_and_change_nothing(site):
    everything = uses(**dict.fromkeys(SalesDoc.resources, "from to"))
    worker = site.worker()
    assert amiss(worker.probes(everything)) == {}
    assert site.sim.writes == []
    site.sim.quirks.disabled_methods = {"setOrder", "setStatus", "getPayment", "getOrderReplace", "setStock"}
    assert amiss(worker.probes(uses(order="from", orderDefect="from", payment="to", stock="from"))) == {
        "permission to call getPayment": "failed",
        "permission to call getOrderReplace": "notice",
    }


def test_the_probes_name_both_currencies_and_keep_names_out_of_their_facts(site):
    dollars, dollar_cash = add_dollars(site.sim)
    site.sim.add_payment_type("Bank")
    site.sim.add_warehouse("Damaged", defect=True)
    worker = site.worker(price_lists={"abroad": dollars}, payment_type_id=dollar_cash)
    probes = list(worker.probes(uses(price="to", order="from", payment="to")))
    assert amiss(probes) == {
        "currency of price_lists": "failed",
        "currency of payment_type_id": "failed",
        "currencies of the other price types and payment types": "notice",
        "names of the warehouses": "notice",
    }
    assert all("USD" in probe.text and "UZS" in probe.text for probe in probes if probe.verdict == "failed")
    reported = repr([(probe.name, probe.facts) for probe in probes])
    assert not any(name in reported for name in ("abroad", "Export", "Hard cash", "Bank", "Damaged"))


def test_advice_is_given_only_for_an_unset_setting_that_a_flow_needs(site):
    def advised(flows, **settings):
        return [warning.split("`")[1] for warning in SalesDoc.advise(site.settings(**settings), flows)]

    assert advised(uses(order="from")) == ["prices_include_vat", "status_4"]
    assert advised(uses(price="to")) == ["prices_include_vat"]
    assert advised(uses(product="to", order="")) == []
    assert advised(uses(order="to"), prices_include_vat=False, status_4="closed") == []
