"""A simulated ERP with a connector in front of it."""

import json
from contextlib import ExitStack, closing
from urllib.parse import parse_qs

from syncd.connectors.gate import Deferrals
from syncd.connectors.infoapi.api.envelope import checksum
from syncd.model.rows import Resource, Write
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
        self.year = self.erp.database.local().year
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
