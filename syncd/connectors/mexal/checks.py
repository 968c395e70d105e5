"""Whether the company has what the settings name."""

from syncd.connectors.mexal.failures import NoCompany
from syncd.connectors.mexal.search import Search
from syncd.connectors.mexal.session import Session
from syncd.connectors.mexal.settings import MexalSettings
from syncd.connectors.mexal.tariffs import Tariffs, lacks
from syncd.connectors.mexal.values import text_of
from syncd.model.errors import Rejected


def check(settings: MexalSettings, session: Session) -> list[str]:
    search = Search(session)
    try:
        session.get("dati-generali/installazione")  # `help` would accept any password
        return [
            *Tariffs(settings, search).complaints(),
            *missing_warehouses(settings, search),
            *_table_entries(settings, search),
            *_agent(settings, search),
            *_charge_articles(settings, search),
        ]
    except NoCompany as failure:
        return [str(failure)]


def missing_warehouses(settings: MexalSettings, search: Search) -> list[str]:
    known = [text_of(e, "id") for e in search.all("dati-generali/magazzini", ()) if e.get("annullato") != "S"]
    return [
        lacks(settings.warehouse_setting(name), id, known)
        for name, ids in settings.warehouse_ids.items()
        for id in ids
        if str(id) not in known
    ]


def _table_entries(settings: MexalSettings, search: Search) -> list[str]:
    exemption = None if settings.vat_rate.replace(",", "").replace(".", "").isdecimal() else settings.vat_rate
    named = [
        ("payment_terms", settings.payment_terms, "pagamenti", "id"),
        ("currency_id", None if settings.currency_id == 1 else settings.currency_id, "valute", "id"),
        ("vat_rate", exemption, "esenzioni-iva", "codice"),
        ("vat_exemption", settings.vat_exemption, "esenzioni-iva", "codice"),
    ]
    complaints = []
    for setting, value, table, key in named:
        if value is not None:
            known = [text_of(e, key) for e in search.all(f"dati-generali/{table}", ()) if e.get("annullato") != "S"]
            complaints += [] if str(value) in known else [lacks(setting, value, known)]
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
    return [lacks(f"{charge}_article", code, []) for charge, code in named.items() if code not in known]
