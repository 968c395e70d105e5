"""Every path under /webapi/risorse, and the help that lists them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from syncd.sandbox.mexal.archive import Record
from syncd.sandbox.mexal.call import Call
from syncd.sandbox.mexal.documents import Rows
from syncd.sandbox.mexal.endpoints import Endpoints
from syncd.sandbox.mexal.errors import Missing
from syncd.sandbox.mexal.fields import Layout
from syncd.sandbox.mexal.resource import Resource
from syncd.sandbox.mexal.values import Kind
from syncd.sandbox.wire import Response

FIRST_BUILD = 81500
_ID = "(?P<id>[^/]+)"
_PAGED = ("fields", "max", "next")


@dataclass(frozen=True)
class Route:
    method: str
    path: str  # a regular expression
    answer: Callable[[Call], Response]
    description: str
    features: tuple[str, ...] = ()
    keyed_by: Layout | None = None
    build: int = FIRST_BUILD
    in_company: bool = True

    def describe(self, extended: bool) -> Record:
        regexp = f"^{self.path}$".replace("?P<", "?<")
        basics = {"regexp": regexp, "method": self.method, "descrizione": self.description}
        if not extended:
            return basics
        flags = {name: name in self.features for name in ("next", "max", "filter", "fields", "location")}
        keys = _describe_keys(self.keyed_by) if self.keyed_by else []
        return basics | {"versione": str(self.build), "coordinate": self.in_company, **flags, "chiavi": keys}


class Routes:
    def __init__(self, endpoints: Endpoints) -> None:
        self._endpoints = endpoints
        self._routes = [(re.compile(route.path), route) for route in (*self._general(), *self._business())]

    def find(self, method: str, path: str) -> tuple[Route, dict[str, str]]:
        build = self._endpoints.company.quirks.build
        for pattern, route in self._routes:
            if route.method == method and route.build <= build and (match := pattern.fullmatch(path)):
                return route, match.groupdict()
        raise Missing(path)

    def _help(self, call: Call) -> Response:
        groups: dict[str, list[Record]] = {}
        for _, route in self._routes:
            if route.build <= self._endpoints.company.quirks.build:
                groups.setdefault(route.path.split("/")[1], []).append(route.describe(call.asks("extended")))
        return Response.json({"risorse": [{name: routes} for name, routes in groups.items()]})

    def _general(self) -> Iterator[Route]:
        on = self._endpoints
        yield Route("GET", "/help", self._help, "Elenco delle risorse", in_company=False)
        yield Route("GET", "/aziende", on.companies, "Aziende", in_company=False)
        yield Route("GET", "/dati-generali/installazione", on.installation, "Installazione", in_company=False)
        yield Route("GET", "/dati-generali/utenti", on.users, "Utenti", in_company=False)
        yield Route("GET", "/dati-generali/parametri-aziendali", on.parameters, "Parametri aziendali")

    def _business(self) -> Iterator[Route]:
        modules = self._endpoints.modules
        for resource in (modules.articles, modules.customers, modules.suppliers):
            yield from self._collection(f"/{resource.layout.name}", resource)
        yield from self._stock_and_images()
        yield from self._lists("/alias-articoli", modules.aliases, build=82400)
        yield from self._records("/alias-articoli", modules.aliases, build=88000)
        addresses = self._collection("/indirizzi-spedizione", modules.addresses)
        yield from (route for route in addresses if route.method != "DELETE")
        for documents in (modules.sales, modules.purchases, modules.movements):
            yield from self._lists(f"/documenti/{documents.layout.name}/righe", Rows(documents))
            yield from self._collection(f"/documenti/{documents.layout.name}", documents)
        yield from self._lists("/scadenzario", modules.schedule, build=85000)
        for table in modules.tables:
            yield from self._lists(f"/dati-generali/{table.layout.name}", table)

    def _stock_and_images(self) -> Iterator[Route]:
        on, articles = self._endpoints, self._endpoints.modules.articles.layout
        yield Route("GET", "/progressivi-articoli", on.progressives, "Progressivi", _PAGED)
        yield Route("GET", f"/articoli/{_ID}/progressivi", on.article_progressives, "Progressivi", _PAGED, articles)
        yield Route("GET", f"/articoli/{_ID}/allegati/(?P<tipo>[^/]+)", on.image, "Immagine", (), articles)

    def _collection(self, path: str, resource: Resource) -> Iterator[Route]:
        yield from self._lists(path, resource)
        yield from self._records(path, resource)

    def _lists(self, path: str, resource: Resource, build: int = FIRST_BUILD) -> Iterator[Route]:
        on = self._endpoints
        yield Route("GET", path, partial(on.browse, resource), "Lista", _PAGED, build=build)
        yield Route(
            "POST", f"{path}/ricerca", partial(on.search, resource), "Ricerca", (*_PAGED, "filter"), None, build
        )

    def _records(self, path: str, resource: Resource, build: int = FIRST_BUILD) -> Iterator[Route]:
        on, one, layout = self._endpoints, f"{path}/{_ID}", resource.layout
        yield Route("POST", path, partial(on.create, resource), "Inserimento", ("location",), build=build)
        yield Route("GET", one, partial(on.read, resource), "Lettura", ("fields",), layout, build)
        yield Route("PUT", one, partial(on.revise, resource), "Revisione", (), layout, build)
        yield Route("DELETE", one, partial(on.delete, resource), "Cancellazione", (), layout, build)


def _describe_keys(layout: Layout) -> list[Record]:
    texts = {name: layout.fields[name].kind is not Kind.INTEGER for name in layout.keys}
    return [{"nome": name, "tipo": "string" if text else "int", "encodable": text} for name, text in texts.items()]
