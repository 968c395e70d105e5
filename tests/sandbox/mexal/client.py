"""A bare client of the simulated WebAPI."""

from base64 import b64encode
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import simplejson

from syncd.sandbox.mexal import Mexal
from syncd.sandbox.wire import Request

ORDERS = "documenti/ordini-clienti"
MOVEMENTS = "documenti/movimenti-magazzino"


def token(login):
    return b64encode(login.encode()).decode()


class Client:
    def __init__(self):
        self.erp = Mexal()
        self.erp.clock = lambda: datetime(2026, 3, 15, 8, 30, 12, tzinfo=UTC)
        self.erp.database.years = {2025, 2026}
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
