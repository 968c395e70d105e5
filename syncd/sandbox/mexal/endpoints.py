"""What each kind of endpoint answers."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import takewhile

from syncd.sandbox.mexal import keys
from syncd.sandbox.mexal.archive import Entry, Key, Record
from syncd.sandbox.mexal.call import RESOURCES, Call
from syncd.sandbox.mexal.documents import Documents
from syncd.sandbox.mexal.errors import Missing
from syncd.sandbox.mexal.layouts import PROGRESSIVES
from syncd.sandbox.mexal.modules import Modules
from syncd.sandbox.mexal.orders import Orders
from syncd.sandbox.mexal.paging import Pager
from syncd.sandbox.mexal.resource import Resource
from syncd.sandbox.mexal.search import Filter, read_filters
from syncd.sandbox.mexal.stock import ALL_WAREHOUSES
from syncd.sandbox.mexal.values import NEVER
from syncd.sandbox.wire import Response, json_list

_IGNORE_INFO = ("valute", "correlazione-unita-misura")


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
        return Response(201, headers={"Location": f"{origin}{call.request.path}/{keys.to_path(key)}"})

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
        elif resource.finder:
            texts = resource.finder.texts(records, (*names, repr(quirks)), write)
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


def _matches(resource: Resource, call: Call, filters: list[Filter], after: Key) -> Iterator[Entry]:
    stored = [test for test in filters if test.name not in resource.derived]
    entries = resource.finder.candidates(stored, after) if resource.finder else resource.scan(call.context, after)
    if stored != filters:
        entries = ((key, resource.view(call.context, record)) for key, record in entries)
    for test in filters:
        entries = _passing(test, entries)
    return entries


def _passing(test: Filter, entries: Iterator[Entry]) -> Iterator[Entry]:
    return (entry for entry in entries if test(entry[1]))
