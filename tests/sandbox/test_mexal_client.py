"""A bare client for the other test_mexal files, and its round trip through the real server."""

import ssl
from base64 import b64encode
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import httpx
import simplejson

from syncd.sandbox.mexal import Mexal
from syncd.sandbox.server import Server
from syncd.sandbox.wire import Request

ORDERS = "documenti/ordini-clienti"
MOVEMENTS = "documenti/movimenti-magazzino"


def token(login):
    return b64encode(login.encode()).decode()


class Client:
    def __init__(self):
        self.erp = Mexal()
        self.erp.clock = lambda: datetime(2026, 3, 15, 8, 30, 12, tzinfo=UTC)
        self.erp.books.years = {2025, 2026}
        self.headers = {"authorization": f"Passepartout {token('SYNC:secret')}", "host": "erp"}
        self.work_in(2026)

    def work_in(self, year, warehouse=1):
        self.headers["coordinate-gestionale"] = f"Azienda=DEM Anno={year} Magazzino={warehouse}"

    def wait(self, **span):
        self.erp.skew += timedelta(**span)

    def send(self, method, path, body=None):
        target = path if path.startswith("/") else f"/webapi/risorse/{path}"
        return self.erp.respond(Request(method, target, dict(self.headers), simplejson.dumps(body).encode()))

    def ok(self, method, path, body=None):
        response = self.send(method, path, body)
        assert response.status < 300, response.body
        return simplejson.loads(response.body, parse_float=Decimal) if response.body else response

    def get(self, path):
        return self.ok("GET", path)

    def create(self, path, body):
        return self.ok("POST", path, body).headers["Location"].rpartition("/")[2]

    def search(self, path, field, condition, value, **more):
        filters = [{"campo": field, "condizione": condition, "valore": value, **more}]
        return self.ok("POST", f"{path}/ricerca", {"filtri": filters})["dati"]

    def pages(self, path):
        pages = [self.get(path)]
        while "next" in pages[-1]:
            pages.append(self.get(f"{path}&next={pages[-1]['next']}"))
        return pages

    def refusal(self, method, path, body=None, status=400):
        response = self.send(method, path, body)
        assert response.status == status, response.body
        return simplejson.loads(response.body)["error"]["response-detail"]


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
