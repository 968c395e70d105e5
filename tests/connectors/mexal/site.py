"""A simulated Mexal behind a real server, with connectors to it."""

import json
from base64 import b64encode
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

from syncd.connectors.mexal import Mexal, MexalSettings
from syncd.model.rows import Resource, Write
from syncd.sandbox import mexal as sandbox
from syncd.sandbox.server import Server
from syncd.sandbox.wire import Request, Response

YEAR = datetime.now(UTC).year
PRODUCTS = Resource("articoli", frozenset({"codice", "descr_completa", "active", "alq_iva", "prz_listino"}))
UNITS = Resource("units", frozenset({"codice"}))
CATEGORIES = Resource("dati-generali/gruppi-merceologici", frozenset({"descrizione"}))
CUSTOMERS = Resource("clienti", frozenset({"ragione_sociale", "partita_iva", "email", "cod_paese"}), "cod_alternativo")
ORDERS = Resource("documenti/ordini-clienti", frozenset({"nota", "status", "lines"}), "marker", date(YEAR, 1, 1))

QUIRKS = {
    "plain": {},
    "cloud": {"domain": "ACME", "os_credentials": ("svc", "os-pass"), "relative_location": True},
    "old": {"build": 81600, "page_cap": 2, "knows_solo_testata": False, "knows_inizia_per": False},
    "pages": {"page_cap": 3, "short_pages": True, "empty_pages": True, "production_licence": False},
    "shapes": {"arrays_in_lists": True, "integers_as_floats": True, "keep_zero_elements": True, "ignore_max": True},
    "strict": {"refuse_read_only": True, "keys_required_in_put": True, "verify_check_digits": True},
    "lax": {"cut_long_text": True, "optimistic_lock": False, "missing_order_1004": False, "western_text_only": True},
    "thin lists": {"missing_from_lists": frozenset({"descr_completa", "prz_listino", "email"})},
}
REFUSED = {
    "no list filters": lambda request: any(isinstance(f["valore"], list) for f in filters_of(request)),
    "no ranges": lambda request: any(f["condizione"] in (">", ">=", "<=") for f in filters_of(request)),
    "no info": lambda request: "info" in request.query,
    "no big pages": lambda request: int(request.query.get("max", 0)) > 100,
    "no movement rows": lambda request: "movimenti-magazzino/righe" in request.path,
}
VARIANTS = [*QUIRKS, *REFUSED]


def filters_of(request):
    return request.json()["filtri"] if request.path.endswith("/ricerca") else []


def error(status, detail):
    return Response.json({"error": {"response-code": status, "response-detail": detail}}, status)


def line(code, quantity, price="2.5", **more):
    return {"codice_articolo": code, "quantita": Decimal(quantity), "prezzo": Decimal(price), **more}


class Site:
    def __init__(self, stack, make_gate, variant):
        self._stack = stack
        self._make_gate = make_gate
        self.time = datetime(YEAR, 6, 15, 9, tzinfo=UTC)
        self.erp = sandbox.Mexal()
        self.erp.clock = lambda: self.time
        self.erp.quirks = sandbox.Quirks(**QUIRKS.get(variant, {}))
        if variant in REFUSED:
            self.erp.answer_next(error(400, "6001 - errore gestionale [Non valido]"), REFUSED[variant], float("inf"))
        self.server = stack.enter_context(Server(self.erp))
        self._login = {"domain": "ACME", "os_username": "svc", "os_password": "os-pass"} if variant == "cloud" else {}
        self.mexal = self.connect()

    def connect(self, **more):
        given = self.erp.settings(self.server.url) | {"ca_file": self.server.ca_file} | self._login | more
        settings = MexalSettings.model_validate(given)
        return self._stack.enter_context(closing(Mexal(settings, self._make_gate(settings), {})))

    def post(self, path, body):
        """As another program would."""
        login = b64encode(f"{self.erp.username}:{self.erp.password}".encode()).decode()
        headers = {"authorization": f"Passepartout {login}", "coordinate-gestionale": f"Azienda=DEM Anno={YEAR}"}
        reply = self.erp.run(Request("POST", f"/webapi/risorse/{path}", headers, json.dumps(body).encode()))
        assert reply.status == 201, reply.body

    def wait(self, minutes=10):
        self.time += timedelta(minutes=minutes)

    def read(self, resource, cursor=None, bookmark=None):
        pages = list(self.mexal.read(resource, cursor, bookmark))
        return {row.id: row for page in pages for row in page.rows}, pages[-1].cursor

    def row(self, resource, id):
        """Also checks that a fetch and a read agree."""
        (row,) = self.mexal.fetch(resource, [id])
        assert self.read(replace(resource, since=date(YEAR - 1, 1, 1)))[0][id] == row
        return row

    def create(self, resource, **data):
        return self.mexal.write(resource, [Write(data)])[0]

    def update(self, resource, id, **data):
        return self.mexal.write(resource, [Write(data, self.row(resource, id))])[0]


@contextmanager
def open_site(make_gate, variant="plain"):
    with ExitStack() as stack:
        yield Site(stack, make_gate, variant)


def set_quirks(site, **quirks):
    site.erp.quirks = replace(site.erp.quirks, **quirks)
