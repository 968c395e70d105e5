"""The commands of /webapi/servizi."""

from collections.abc import Iterator
from decimal import Decimal

from syncd.sandbox.mexal.archive import Record
from syncd.sandbox.mexal.company import Company, Context
from syncd.sandbox.mexal.errors import Missing, Refusal, require
from syncd.sandbox.mexal.layouts import ACCOUNT, ARTICLE_CODE, DATE, DECIMAL, INTEGER, array, code, layout
from syncd.sandbox.mexal.modules import Modules
from syncd.sandbox.mexal.rows import lines, quantity_of
from syncd.sandbox.mexal.totals import net_amount, totals
from syncd.sandbox.mexal.values import rounded
from syncd.sandbox.wire import Request, Response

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


def serve(modules: Modules, context: Context, body: Record) -> Response:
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
