"""A round trip through the real server."""

import ssl

import httpx

from syncd.sandbox.server import Server
from tests.sandbox.mexal.client import Client


def test_an_article_goes_through_the_real_server():
    api = Client()
    headers = {name: value for name, value in api.headers.items() if name != "host"}
    with Server(api.erp) as server:
        trust, url = ssl.create_default_context(cafile=server.ca_file), f"{server.url}/webapi/risorse/articoli"
        with httpx.Client(verify=trust, headers=headers, trust_env=False) as http:
            created = http.post(url, json={"codice": "A 1", "descrizione": "Caffè", "alq_iva": "22"})
            assert (created.status_code, created.headers["Location"]) == (201, f"{url}/A%201")
            assert http.get(created.headers["Location"]).json()["descr_completa"] == "Caffè"
    assert api.erp.settings("u") == {
        "type": "mexal",
        "url": "u",
        "username": "SYNC",
        "password": "secret",
        "company": "DEM",
    }
