"""The request with which syncd lists Mexal's articles, so that the peers can ask for exactly the same."""

import json
from functools import cache

from benchmarks.installation import Installation
from benchmarks.intake import PRODUCTS, take_in
from benchmarks.peers.source import Source
from benchmarks.simulated import Simulated
from syncd.sandbox.mexal import Mexal
from syncd.sandbox.wire import Request

_HEADERS = ("authorization", "coordinate-gestionale", "content-type")


def warmed(erp: Simulated) -> Source:
    """The simulator renders and indexes each row once, which must not be charged to whoever reads first."""
    request = _request()
    erp.apply(_list_all, request)
    erp.forget_requests()
    headers = {name: request.headers[name] for name in _HEADERS}
    return Source(erp.settings["url"] + request.path, request.query, headers, erp.settings["ca_file"])


@cache
def _request() -> Request:
    with (
        Simulated("mexal", 1) as erp,
        Simulated("salesdoc") as other,
        Installation({"erp": erp.settings, "other": other.settings}, PRODUCTS) as installation,
    ):
        take_in(installation, 1)
        lists = [exchange.request for exchange in erp.exchanges() if exchange.request.path.endswith("/articoli")]
    return max(lists, key=lambda request: len(request.query.get("fields", "")))


def _list_all(erp: Mexal, request: Request) -> None:
    erp.run(Request("GET", f"{request.path}?fields={request.query['fields']}", request.headers))
    poll = {"filtri": [{"campo": "data_ult_mod", "condizione": ">=", "valore": erp.database.stamp()}]}
    erp.run(Request("POST", f"{request.path}/ricerca?max=1", request.headers, json.dumps(poll).encode()))
