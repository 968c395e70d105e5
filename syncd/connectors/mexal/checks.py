"""What `syncd check --live` asks of a company: whether it has what the settings name, what the flows will rely on,
the ids to choose from, and each resource's fields. Nothing is stored.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from syncd.connectors.description import PLAIN, Choice, Shape, choices_among
from syncd.connectors.mexal.api.company import Company, CompanyTables, unknown_setting
from syncd.connectors.mexal.api.errors import NoCompany, TurnedAway
from syncd.connectors.mexal.api.fields import Layout
from syncd.connectors.mexal.api.paging import Search, where
from syncd.connectors.mexal.api.session import SCHEDULE, Session
from syncd.connectors.mexal.api.values import text_of
from syncd.connectors.mexal.catalogue.categories import CATEGORIES
from syncd.connectors.mexal.catalogue.products import ARTICLES, NAME_SPLIT, Articles
from syncd.connectors.mexal.catalogue.stock import missing_warehouses
from syncd.connectors.mexal.documents import shipments
from syncd.connectors.mexal.documents.parts import MOVEMENTS, ORDERS, as_columns
from syncd.connectors.mexal.documents.rows import DERIVED, VIRTUAL, line_fields
from syncd.connectors.mexal.documents.totals import OwnTotals
from syncd.connectors.mexal.parties.addresses import ADDRESSES
from syncd.connectors.mexal.parties.customers import Customers
from syncd.connectors.mexal.settings import MexalSettings
from syncd.connectors.probes import Probe, Use
from syncd.model.errors import BadReply, Rejected
from syncd.model.rows import Native, Resource

_ORDER_PATHS = (ORDERS, f"{ORDERS}/righe", MOVEMENTS)
_READS = {  # what each resource reads, where that is not just itself
    **dict.fromkeys(("units", "prices", "stock", "images"), (ARTICLES,)),
    ORDERS: (*_ORDER_PATHS, ADDRESSES, ARTICLES, "clienti"),
    "agents": ("fornitori",),
    "credit-notes": (MOVEMENTS, ARTICLES, "clienti"),
    "payments": (*_ORDER_PATHS, SCHEDULE),
    "balances": (SCHEDULE,),
    "shipments": (MOVEMENTS, ARTICLES, "fornitori"),
}
_WRITES = {
    **{path: (("POST", path), ("PUT", path)) for path in (ARTICLES, "clienti", "fornitori")},
    **dict.fromkeys(("stock", "credit-notes"), (("POST", MOVEMENTS),)),
    ORDERS: (("POST", ORDERS), ("PUT", ORDERS), ("POST", ADDRESSES)),
    "prices": (("PUT", ARTICLES),),
    "payments": (("PUT", ORDERS),),
}
_ALTERNATIVE_CODES = {
    ARTICLES: "gest_codice_alternativo",
    **dict.fromkeys(("clienti", "fornitori"), "gest_codice_alternativo_nel_piano_dei_conti"),
}
_SWITCHES = (*dict.fromkeys(_ALTERNATIVE_CODES.values()), "gest_taglie", "gest_lotti", "gest_pesolordo_tara_pesonetto")

OFFERS = {"warehouses": "warehouse", "price lists": "price_list", "payment terms": "payment_terms", "agents": "agent"}
_TABLES = {"warehouse": "magazzini", "price_list": "listini", "payment_terms": "pagamenti"}

_MADE_UP = {
    "units": "codice",
    "prices": "codice name amount",
    "stock": "codice name quantity alq_iva",
    "images": "codice image",
    "balances": "codice amount",
    "payments": "marker number date cod_conto order amount settles",
}
_PATHS = {"agents": "fornitori", "credit-notes": MOVEMENTS}
_NOT_ASKED = "name it in the entity's `options: {line_fields: [...]}`"


def check(settings: MexalSettings, session: Session) -> list[str]:
    """A sentence for each setting that names something which the company lacks."""
    search = Search(session)
    try:
        session.get("dati-generali/installazione")  # `help` would accept any password
        return [
            *CompanyTables(settings, search).complaints(),
            *missing_warehouses(settings, search),
            *_table_entries(settings, search),
            *_agent(settings, search),
            *_charge_articles(settings, search),
        ]
    except NoCompany as failure:
        return [str(failure)]


class Probes:
    """Tries out what the configured flows will rely on, such as permissions, the currency and the totals."""

    def __init__(self, session: Session, company: Company, own_totals: OwnTotals, uses: Mapping[str, Use]) -> None:
        self._session = session
        self._settings = session.settings
        self._search = Search(session)
        self._company = company
        self._own_totals = own_totals
        self._uses = uses
        self._samples: dict[str, Native] = {}  # the first record of each list that was tried

    def __iter__(self) -> Iterator[Probe]:
        installation = self._session.get("dati-generali/installazione")
        yield Probe("version", facts={n: text_of(installation, n) for n in ("codice_prodotto", "versione_prodotto")})
        yield from self._parameters()
        endpoints = self._endpoints()
        for path in dict.fromkeys(path for name in self._uses for path in _READS.get(name, (name,))):
            yield self._reading(path, endpoints)
        wanted = (write for name, use in self._uses.items() if use.target for write in _WRITES.get(name, ()))
        for method, path in dict.fromkeys(wanted) if endpoints else ():
            yield _offered(method, path, endpoints)
        if self._uses.keys() & {ORDERS, "credit-notes", "prices", "payments", "balances"}:
            yield self._currency()
        if ORDERS in self._uses and self._uses[ORDERS].target:
            yield self._shipping()
            yield self._payment_terms()

    def _parameters(self) -> Iterator[Probe]:
        company, name = self._company, "company parameters"
        if not company.parameters:
            text = "this build does not give the company's parameters, so lengths and decimals could not be checked."
            yield Probe(name, "notice", text)
            return
        numbers = {"dim_max_codice_articolo": company.code_length, "dimensione_descrizione": company.name_length}
        switches = {switch: company.switch(switch) for switch in _SWITCHES}
        yield Probe(name, facts={**numbers, "decimali_in_prezzo": company.price_decimals, **switches})
        for path, switch in _ALTERNATIVE_CODES.items():
            use = self._uses.get(path)
            buyers = [self._uses.get(name) for name in (ORDERS, "credit-notes") if path == "clienti"]  # made on demand
            is_created = any(each and each.target for each in (use, *buyers))
            is_mapped = use and "cod_alternativo" in (*use.resource.fields, use.resource.reference)
            if is_created and is_mapped and switches[switch] is False:
                loss = "barcodes are lost" if path == ARTICLES else "an account whose reply is lost is created twice"
                cure = f"Switch it on in the company's parameters, or map another field in its place, or else {loss}."
                yield Probe(
                    f"cod_alternativo of {path}", "failed", f"{path} have no cod_alternativo ({switch}). {cure}"
                )

    def _endpoints(self) -> list[tuple[str, str]]:
        """The method and the pattern of each that `help` lists. Empty if it lists none that can be understood."""
        try:
            groups = self._session.get("help")["risorse"]
            routes = [route for group in groups for members in group.values() for route in members]
            return [(route["method"].upper(), route["regexp"].replace("\\", "")) for route in routes]
        except (Rejected, BadReply, TurnedAway, LookupError, TypeError, AttributeError):
            return []

    def _reading(self, path: str, endpoints: list[tuple[str, str]]) -> Probe:
        """A search of the scadenzario may take minutes, so that one is only asked for its fields."""
        name = f"permission to read {path}"
        try:
            reply = self._session.call("GET", path, {"info": "true"} if path == SCHEDULE else {"max": "1"})[0]
        except (Rejected, TurnedAway) as refusal:
            if path == SCHEDULE and _offered("GET", path, endpoints).verdict == "passed":
                return Probe(name)
            cure = (
                "Ask for a build of 85000 or later" if path == SCHEDULE else "Check the licence and the user's rights"
            )
            return Probe(name, "failed", f"{path} cannot be read: {refusal} {cure}, or take its flow out.")
        page = reply.json()
        records = page.get("dati") if isinstance(page, dict) else None
        self._samples[path] = records[0] if isinstance(records, list) and records and type(records[0]) is dict else {}
        return Probe(name)

    def _currency(self) -> Probe:
        settings, name = self._settings, "currency"
        try:
            codes = {entry.get("id"): text_of(entry, "sigla") for entry in self._search.all("dati-generali/valute", ())}
        except Rejected as refusal:
            return Probe(name, "notice", f"the currency could not be checked: {refusal}")
        code = codes.get(settings.currency_id, "").upper()
        facts: dict[str, str | int] = {"currency_id": settings.currency_id, "sigla": code}
        if code == settings.currency or not re.fullmatch("[A-Z]{3}", code):  # it need not be an ISO code
            return Probe(name, facts=facts)
        right = [id for id, other in codes.items() if other.upper() == settings.currency]
        cure = f"Set `currency_id: {right[0]}`, or correct `currency`." if right else "Correct one of them."
        text = (
            f"`currency` is {settings.currency}, but `currency_id` is {settings.currency_id}, which is {code}. {cure}"
        )
        return Probe(name, "failed", text, facts)

    def _shipping(self) -> Probe:
        """Without the service, the VAT on the header's charge is only a guess until the order has been written."""
        answers = self._service_answers()
        facts = {"totali_documento": answers}
        if answers is not False or self._settings.shipping_article or self._settings.shipping_vat_rate is not None:
            return Probe("totals before writing", facts=facts)
        text = (
            "this server does not total an order before it is written (totali_documento), so one whose shipping has "
            "another VAT rate than its goods may miss what was charged. Set `shipping_article`."
        )
        return Probe("totals before writing", "notice", text, facts)

    def _service_answers(self) -> bool | None:
        """None while the company has no article and customer to ask about."""
        account = self._samples.get("clienti", {})
        usable = [where("gest_annullato", "<>", "S"), where("tipologia", "=", "A")]
        articles = next(self._search.pages(ARTICLES, ("codice", "alq_iva"), [usable, []])).records if account else []
        if not articles:
            return None
        header = {"sigla": "OC", "serie": self._settings.order_series, "numero": 0, "cod_conto": account.get("codice")}
        header["codice_agente"] = self._settings.agent or account.get("cod_agente") or None
        row = {"id_riga": 0, "tp_riga": "R", "codice_articolo": articles[0].get("codice"), "quantita": 1, "prezzo": 1}
        row["cod_iva"] = articles[0].get("alq_iva") or self._settings.vat_rate
        layout = Layout(self._session, ORDERS)
        return self._own_totals.of_draft(layout.encode(header) | as_columns([row], layout.scalar), None) is not None

    def _payment_terms(self) -> Probe:
        terms = self._settings.payment_terms
        if not terms or not (effect := CompanyTables(self._settings, self._search).effect_of_terms(terms)):
            return Probe("payment terms")
        cause = f"`payment_terms` is {terms}, which has {effect}, so orders may not come to what was charged"
        return Probe("payment terms", "notice", f"{cause}. Choose other terms.")


def choices(settings: MexalSettings, search: Search, what: str) -> list[Choice]:
    setting = OFFERS[what]
    return choices_among(_choice_names(search, setting), _chosen_ids(settings, setting))


class FieldDescriptions:
    """The fields of each resource: those that `info=true` names, and those that the connector makes up."""

    def __init__(self, session: Session, company: Company) -> None:
        self._company = company
        self._session = session
        self._layouts: dict[str, Layout] = {}

    def of(self, resource: Resource) -> Shape:
        if resource.name in _MADE_UP:
            return Shape.of(_MADE_UP[resource.name].split(), complete=True)
        if resource.name == "shipments":
            lines = Shape.of(("codice_articolo", "quantita"), complete=True)
            return self._described("numero", MOVEMENTS).plus(*shipments.VIRTUAL).plus(lines=lines)
        path = _PATHS.get(resource.name, resource.name)
        if path in (ORDERS, MOVEMENTS):
            virtual = VIRTUAL | {"order", "value_only"} if path == MOVEMENTS else VIRTUAL
            return self._described("numero", path).plus(*virtual).plus(lines=self._lines(path, resource))
        if path == CATEGORIES:
            return self._categories().plus("path")
        if path == Customers.path:
            return self._described("codice", path).plus(*Customers.virtual)
        return self._articles() if path == ARTICLES else self._described("codice", path)

    def _articles(self) -> Shape:
        """With the lengths that the company's parameters give."""
        code, name = self._company.code_length, self._company.name_length
        lengths = {"codice": code, "descrizione_agg": name and max(1, name - NAME_SPLIT)}
        limited = {field: replace(PLAIN, length=length) for field, length in lengths.items() if length}
        return self._described("codice", ARTICLES).plus(*Articles.virtual, **limited)

    def _lines(self, path: str, resource: Resource) -> Shape:
        """A build may describe the rows only as the arrays of the whole document."""
        rows = self._described("codice_articolo", f"{path}/righe")
        if not rows.complete and (whole := self._described("codice_articolo", path)).complete:
            rows = replace(whole, complete=False)
        return rows.reading_only(line_fields(resource), _NOT_ASKED).plus(*DERIVED)

    def _categories(self) -> Shape:
        """A small table may ignore `info`."""
        described = self._described("codice", CATEGORIES)
        return described if described.complete else Shape.sampled(Search(self._session).all(CATEGORIES, ()))

    def _described(self, key: str, path: str) -> Shape:
        """A description without the key is of something else."""
        names = self._layouts.setdefault(path, Layout(self._session, path)).described()
        if key not in names:
            return Shape(unknown=f"{path}?info=true gave no list of its fields")
        return Shape(dict.fromkeys(map(str, names), PLAIN), complete=True)


def _table_entries(settings: MexalSettings, search: Search) -> list[str]:
    exemption = None if settings.vat_rate.replace(",", "").replace(".", "").isdecimal() else settings.vat_rate
    named = [
        ("payment_terms", settings.payment_terms, "pagamenti", "id"),
        ("currency_id", None if settings.currency_id == 1 else settings.currency_id, "valute", "id"),
        ("vat_rate", exemption, "esenzioni-iva", "codice"),
        ("vat_exemption", settings.vat_exemption, "esenzioni-iva", "codice"),
        ("eu_exemption", settings.eu_exemption, "esenzioni-iva", "codice"),
        ("export_exemption", settings.export_exemption, "esenzioni-iva", "codice"),
        *(
            (f"payment_methods.{m}", id, "pagamenti", "id")
            for m, id in settings.payment_methods.items()
            if id.isdigit()
        ),
    ]
    complaints = []
    for setting, value, table, key in named:
        if value is not None:
            known = [text_of(e, key) for e in search.all(f"dati-generali/{table}", ()) if e.get("annullato") != "S"]
            complaints += [] if str(value) in known else [unknown_setting(setting, value, known)]
    return complaints


def _agent(settings: MexalSettings, search: Search) -> list[str]:
    try:
        if not settings.agent or search.having("fornitori", ["codice"], "codice", [settings.agent]):
            return []
    except Rejected as refusal:
        return [f"`agent` cannot be checked: {refusal}"]
    return [f"`agent` is {settings.agent}, which is not among the suppliers. Use the code of the agent's account."]


def _charge_articles(settings: MexalSettings, search: Search) -> list[str]:
    named = settings.charge_articles
    known = {text_of(article, "codice") for article in search.having("articoli", ["codice"], "codice", named.values())}
    return [unknown_setting(f"{charge}_article", code, []) for charge, code in named.items() if code not in known]


def _offered(method: str, path: str, endpoints: list[tuple[str, str]]) -> Probe:
    """A write cannot be tried without changing something, so the server's own list of endpoints has to do."""
    name = f"endpoint to {method} {path}"
    if any(verb == method and path in pattern for verb, pattern in endpoints):
        return Probe(name)
    return Probe(name, "notice", f"the server's `help` lists no {method} for {path}. Check the build and the licence.")


def _choice_names(search: Search, setting: str) -> dict[str, str]:
    if setting in _TABLES:
        entries = search.all(f"dati-generali/{_TABLES[setting]}", ())
        return {text_of(e, "id"): text_of(e, "descrizione") for e in entries if e.get("annullato") != "S"}
    accounts = search.all("fornitori", ("codice", "ragione_sociale", "conto_precanc"))  # nothing marks the agents
    return {text_of(a, "codice"): text_of(a, "ragione_sociale") for a in accounts if a.get("conto_precanc") != "S"}


def _chosen_ids(settings: MexalSettings, setting: str) -> list[tuple[str, object]]:
    if setting == "warehouse":
        return [(settings.warehouse_setting(name), id) for name, ids in settings.warehouse_ids.items() for id in ids]
    further = settings.price_lists.items() if setting == "price_list" else ()
    return [(setting, getattr(settings, setting)), *((f"price_lists.{name}", id) for name, id in further)]
