"""Whether the company has what the settings name."""

from syncd.connectors.mexal.failures import NoCompany
from syncd.connectors.mexal.search import Search
from syncd.connectors.mexal.session import Session
from syncd.connectors.mexal.settings import MexalSettings
from syncd.connectors.mexal.values import text_of
from syncd.model.errors import Rejected


def check(session: Session, search: Search) -> list[str]:
    settings = session.settings
    try:
        session.get("dati-generali/installazione")  # `help` would accept any password
        return [*_price_list(settings, search), *_table_entries(settings, search), *_agent(settings, search)]
    except NoCompany as failure:
        return [str(failure)]


def _price_list(settings: MexalSettings, search: Search) -> list[str]:
    lists = {text_of(entry, "id"): entry for entry in search.all("dati-generali/listini", ())}
    chosen = lists.get(str(settings.price_list))
    if chosen is None:
        return [_lacks("price_list", settings.price_list, list(lists))]
    if chosen.get("gest_con_iva") == "S":
        return [f"`price_list` {settings.price_list} includes VAT, and orders are sent net. Choose a net list."]
    return []


def _table_entries(settings: MexalSettings, search: Search) -> list[str]:
    exemption = None if settings.vat_rate.replace(",", "").replace(".", "").isdecimal() else settings.vat_rate
    named = [
        ("warehouse", settings.warehouse, "magazzini", "id"),
        ("payment_terms", settings.payment_terms, "pagamenti", "id"),
        ("currency_id", None if settings.currency_id == 1 else settings.currency_id, "valute", "id"),
        ("vat_rate", exemption, "esenzioni-iva", "codice"),
    ]
    complaints = []
    for setting, value, table, key in named:
        if value is not None:
            known = [text_of(e, key) for e in search.all(f"dati-generali/{table}", ()) if e.get("annullato") != "S"]
            complaints += [] if str(value) in known else [_lacks(setting, value, known)]
    return complaints


def _agent(settings: MexalSettings, search: Search) -> list[str]:
    try:
        if not settings.agent or search.having("fornitori", ["codice"], "codice", [settings.agent]):
            return []
    except Rejected as refusal:
        return [f"`agent` cannot be checked: {refusal}"]
    return [f"`agent` is {settings.agent}, which is not among the suppliers. Use the code of the agent's account."]


def _lacks(setting: str, value: object, known: list[str]) -> str:
    cure = f"Use one of {', '.join(known[:20])}." if known else "Have it entered in the ERP."
    return f"`{setting}` is {value}, which the company does not have. {cure}"
