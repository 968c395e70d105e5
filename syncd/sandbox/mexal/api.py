"""Every path of the WebAPI and what it answers: the resources under /webapi/risorse, and the services."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, partial
from itertools import takewhile

import simplejson

from syncd.sandbox.mexal.company import ALL_WAREHOUSES, Company, Context
from syncd.sandbox.mexal.documents import Documents, Orders, Rows
from syncd.sandbox.mexal.errors import Missing, Refusal, require
from syncd.sandbox.mexal.fields import NEVER, Entry, Key, Kind, Layout, Record, rounded
from syncd.sandbox.mexal.layouts import ACCOUNT, ARTICLE_CODE, DATE, DECIMAL, INTEGER, PROGRESSIVES, array, code, layout
from syncd.sandbox.mexal.modules import Modules
from syncd.sandbox.mexal.resources import Resource, key_from_path, key_to_path
from syncd.sandbox.mexal.rows import lines, net_amount, quantity_of, totals
from syncd.sandbox.mexal.search import Filter, Pager, read_filters
from syncd.sandbox.wire import Request, Response, json_list

RESOURCES = "/webapi/risorse"
SERVICES = "/webapi/servizi"
_JSON = re.compile(r"application/json(\s*;\s*charset=utf-8)?", re.IGNORECASE)

FIRST_BUILD = 81500
_ID = "(?P<id>[^/]+)"
_PAGED = ("fields", "max", "next")

_IGNORE_INFO = ("valute", "correlazione-unita-misura")

_SCRIPT_NAME = ("codice_app", "nome_collage", "etichetta_collage")
_EXPLOSION = layout(
    "sviluppo_distinta_base",
    "codice_articolo",
    codice_articolo=ARTICLE_CODE,
    codice_art_padre=ARTICLE_CODE,
    codice_cliente=ACCOUNT,
    data_documento=DATE,
    quantita_taglie=array(DECIMAL, 32),
    **dict.fromkeys(("codice", "cod_sottobolla", "nr_rif_pf", "id_riga_oc"), INTEGER),
)
_DOCUMENT_KEY = layout(
    "totali_documento",
    "in_sigla+in_serie+in_numero",
    in_sigla=code(2),
    in_serie=INTEGER,
    in_numero=INTEGER,
    in_cod_conto=ACCOUNT,
)


@dataclass(frozen=True)
class Call:
    request: Request
    context: Context
    parts: dict[str, str]  # of the path, still percent-encoded

    @cached_property
    def query(self) -> dict[str, str]:
        return self.request.query

    @cached_property
    def body(self) -> Record:
        content_type = self.request.headers.get("content-type", "application/json")
        require(_JSON.fullmatch(content_type), f"Content-Type '{content_type}' non gestito")
        try:
            body: Record = self.request.json()
            simplejson.dumps(body, ensure_ascii=False).encode()  # a lone surrogate could never be sent back
        except ValueError:
            raise Refusal("JSON non valido") from None
        require(isinstance(body, dict), "Atteso un oggetto JSON")
        return body

    def asks(self, switch: str) -> bool:
        return self.query.get(switch) == "true"

    def key(self, resource: Resource) -> Key:
        return key_from_path(resource, self.parts["id"], self.query.get("encoding"))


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


class Endpoints:
    def __init__(self, modules: Modules) -> None:
        self.modules = modules
        self.company = modules.company
        self.pager = Pager(self.company)

    def browse(self, resource: Resource, call: Call) -> Response:
        if call.asks("info") and resource.layout.name not in _IGNORE_INFO:
            return Response.json({"dati": resource.listed.describe()})
        return self._listing(resource, call, [])

    def search(self, resource: Resource, call: Call) -> Response:
        return self._listing(resource, call, read_filters(resource.listed, call.body, self.company.quirks))

    def read(self, resource: Resource, call: Call) -> Response:
        names = resource.layout.pick(call.query.get("fields"), self.company.quirks)
        record = resource.read(call.context, call.key(resource))
        if isinstance(resource, Orders) and not self.company.quirks.orders_have_totals:
            names = [name for name in names if name not in ("tot_documento", "tot_iva")]
        return Response.json(resource.layout.write(record, names, self.company.quirks))

    def create(self, resource: Resource, call: Call) -> Response:
        if resource is self.modules.movements and (kind := call.query.get("sigla_trasformazione")):
            key = self.modules.fulfilment.transform(call.context, kind, call.body)
        else:
            key = resource.create(call.context, call.body)
        origin = "" if self.company.quirks.relative_location else f"https://{call.request.headers.get('host', 'mexal')}"
        return Response(201, headers={"Location": f"{origin}{call.request.path}/{key_to_path(key)}"})

    def revise(self, resource: Resource, call: Call) -> Response:
        if isinstance(resource, Documents) and call.asks("solo_testata") and self.company.quirks.knows_solo_testata:
            resource.revise(call.context, call.key(resource), call.body, header_only=True)
        else:
            resource.revise(call.context, call.key(resource), call.body)
        return Response(204)

    def delete(self, resource: Resource, call: Call) -> Response:
        resource.delete(call.context, call.key(resource))
        return Response(204)

    def image(self, call: Call) -> Response:
        if image := self._article(call).get("_images", {}).get(call.parts["tipo"]):
            data, content_type = image
            return Response(200, data, {"Content-Type": content_type})
        raise Missing(call.request.path.removeprefix(RESOURCES))

    def progressives(self, call: Call) -> Response:
        context = call.context
        return self._columns(call, lambda after: self.company.stock.entries(after, context.year, context.warehouse))

    def article_progressives(self, call: Call) -> Response:
        code = self._article(call)["codice"]

        def scan(after: Key) -> Iterator[Entry]:
            entries = self.company.stock.entries(after or (code,), call.context.year, ALL_WAREHOUSES)
            return takewhile(lambda entry: entry[0][0] == code, entries)

        return self._columns(call, scan)

    def installation(self, call: Call) -> Response:
        return Response.json({"codice_prodotto": "2.9.17", "versione_prodotto": self.company.quirks.build})

    def parameters(self, call: Call) -> Response:
        quirks = self.company.quirks
        if not quirks.knows_parameters:
            raise Missing(call.request.path)
        accounting = {
            "giorno_inizio_anno_contabile": 1,
            "mese_inizio_anno_contabile": 1,
            "gest_codice_alternativo_nel_piano_dei_conti": "S" if quirks.account_alternative_codes else "N",
        }
        warehouse = {
            "dim_max_codice_articolo": quirks.code_length,
            "dimensione_descrizione": quirks.name_length,
            "decimali_in_prezzo": quirks.price_decimals,
            "decimali_standard_in_quantita": 0,
            "gest_codice_alternativo": "S" if quirks.article_alternative_codes else "N",
            "gest_pesolordo_tara_pesonetto": "S" if quirks.tare else "N",
            **dict.fromkeys(("gest_taglie", "gest_lotti", "gest_altre_unita_di_misura"), "S"),
        }
        sections = {"parametri_contabili": accounting, "parametri_magazzino": warehouse, "parametri_produzione": {}}
        return Response.json({"parametri_aziendali": sections})

    def companies(self, call: Call) -> Response:
        return Response.json({"dati": [{"sigla": self.company.code}], "data_ric_elab": self.company.stamp()})

    def users(self, call: Call) -> Response:
        return Response.json({"dati": [{"nome": call.context.user}], "data_ric_elab": self.company.stamp()})

    def _article(self, call: Call) -> Record:
        return self.modules.articles.find(call.context, call.key(self.modules.articles))

    def _listing(self, resource: Resource, call: Call, filters: list[Filter]) -> Response:
        quirks, layout = self.company.quirks, resource.listed
        names = [
            name for name in layout.pick(call.query.get("fields"), quirks) if name not in quirks.missing_from_lists
        ]
        question = (call.request.path, call.context, filters)
        records, closing = self.pager.page(question, call.query, lambda after: _matches(resource, call, filters, after))
        write = partial(layout.write, names=names, quirks=quirks, listed=True)
        if resource.derived.intersection(names):
            records = [resource.view(call.context, record) for record in records]
        elif resource.search_index:
            texts = resource.search_index.texts(records, (*names, repr(quirks)), write)
            return Response.json({"dati": json_list(texts), **closing})
        return Response.json({"dati": [write(record) for record in records], **closing})

    def _columns(self, call: Call, scan: Callable[[Key], Iterator[Entry]]) -> Response:
        names = PROGRESSIVES.pick(call.query.get("fields"), self.company.quirks)
        records, closing = self.pager.page((call.request.path, call.context), call.query, scan)
        entries = list(enumerate((PROGRESSIVES.write(record, names, self.company.quirks) for record in records), 1))
        columns = {
            name: [[at, entry[name]] for at, entry in entries if entry[name] not in (0, NEVER)] for name in names
        }
        return Response.json({"num_prog_art": len(entries), **columns, **closing})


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
        yield from self._lists("/dba", modules.bills)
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


def run_service(modules: Modules, context: Context, body: Record) -> Response:
    company = modules.company
    require(isinstance(body.get("dati"), dict), "Oggetto 'dati' obbligatorio")
    match body.get("cmd"):
        case "esec_collage_server_remoto":
            return _run_script(company, body)
        case "sviluppo_distinta_base":
            return _explode(company, _EXPLOSION.read(body["dati"], company.quirks))
        case "totali_documento" if company.quirks.knows_totals_service:
            return _totals(company, _document(modules, context, body["dati"]))
        case command:
            raise Refusal(f"Comando '{command}' non valido")


def may_write(request: Request) -> bool:
    """A script can do anything, and exploding a bill for an order's row opens a work order."""
    try:
        body = request.json()
        return bool(body["cmd"] == "esec_collage_server_remoto" or body["dati"]["id_riga_oc"])
    except (ValueError, LookupError, TypeError):
        return False


def _describe_keys(layout: Layout) -> list[Record]:
    texts = {name: layout.fields[name].kind is not Kind.INTEGER for name in layout.keys}
    return [{"nome": name, "tipo": "string" if text else "int", "encodable": text} for name, text in texts.items()]


def _matches(resource: Resource, call: Call, filters: list[Filter], after: Key) -> Iterator[Entry]:
    stored = [test for test in filters if test.name not in resource.derived]
    entries = (
        resource.search_index.candidates(stored, after) if resource.search_index else resource.scan(call.context, after)
    )
    if stored != filters:
        entries = ((key, resource.view(call.context, record)) for key, record in entries)
    for test in filters:
        entries = _passing(test, entries)
    return entries


def _passing(test: Filter, entries: Iterator[Entry]) -> Iterator[Entry]:
    return (entry for entry in entries if test(entry[1]))


def _document(modules: Modules, context: Context, given: Record) -> Record:
    """A stored one by its key, or an unsaved one as it would be posted."""
    unsaved = given.get("in_documento")
    kind = unsaved.get("sigla") if isinstance(unsaved, dict) else given.get("in_sigla")
    documents = next((each for each in (modules.sales, modules.purchases) if kind in each.kinds), modules.movements)
    if isinstance(unsaved, dict):
        return documents.draft(context, unsaved)
    try:
        return documents.find(context, _DOCUMENT_KEY.key(_DOCUMENT_KEY.read(given, modules.company.quirks)))
    except Missing:
        raise Refusal("Documento non trovato") from None


def _totals(company: Company, document: Record) -> Response:
    worth = totals(company, document)
    rows = [
        {"imponibile": rounded(net_amount(company, document, row)), "quantita": quantity_of(row)}
        for row in lines(document)
    ]
    sums = {"tot_imponibile": worth.net, "tot_imposta": worth.vat, "spese_trasporto": worth.shipping}
    return Response.json(sums | {"totali_righe": rows})


def _run_script(company: Company, body: Record) -> Response:
    app, name, label = (str(body.get(part)) for part in _SCRIPT_NAME)
    require((app, name, label) in company.scripts, f"Collage '{name}' non trovato")
    result = company.scripts[app, name, label](body["dati"])
    return result if isinstance(result, Response) else Response.json(result)


def _explode(company: Company, values: Record) -> Response:
    require(company.quirks.production_licence, "Modulo produzione non attivo")
    article = company.archives["articoli"].get((values.get("codice_articolo", ""),)) or {}
    require(article, "Codice articolo non trovato in archivio articoli")
    require(article.get("_components"), "Articolo senza distinta base")
    require(values.get("quantita_taglie"), "Quantita' obbligatoria")
    quantity = sum(values["quantita_taglie"].values(), Decimal(0))
    components = list(_components(company, article, quantity, (article["codice"],)))
    if values.get("id_riga_oc"):
        company.work_orders.append(values)
    return Response.json({"componenti_sviluppati": components})


def _components(company: Company, parent: Record, quantity: Decimal, path: tuple[str, ...]) -> Iterator[Record]:
    for part, each in parent["_components"].items():
        article = company.archives["articoli"].get((part,)) or {}
        require(article and part not in path, f"Componente {part} errato")
        if article.get("_components"):
            yield from _components(company, article, quantity * each, (*path, part))
        else:
            yield {
                "fase": Decimal("1.0"),
                "codice_componente": part,
                "quantita_totale": quantity * each + Decimal("0.0"),
                "descrizione_um": article.get("um_principale", ""),
                "tp_articolo": article["tipologia"],
                "magazzino": Decimal("1.0"),
            }
