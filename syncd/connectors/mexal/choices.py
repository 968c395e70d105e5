"""What the settings may name."""

from syncd.connectors.description import Choice, choices_among
from syncd.connectors.mexal.search import Search
from syncd.connectors.mexal.settings import MexalSettings
from syncd.connectors.mexal.values import text_of

OFFERS = {"warehouses": "warehouse", "price lists": "price_list", "payment terms": "payment_terms", "agents": "agent"}
_TABLES = {"warehouse": "magazzini", "price_list": "listini", "payment_terms": "pagamenti"}


def choices(settings: MexalSettings, search: Search, what: str) -> list[Choice]:
    setting = OFFERS[what]
    return choices_among(_names(search, setting), _named(settings, setting))


def _names(search: Search, setting: str) -> dict[str, str]:
    if setting in _TABLES:
        entries = search.all(f"dati-generali/{_TABLES[setting]}", ())
        return {text_of(e, "id"): text_of(e, "descrizione") for e in entries if e.get("annullato") != "S"}
    accounts = search.all("fornitori", ("codice", "ragione_sociale", "conto_precanc"))  # nothing marks the agents
    return {text_of(a, "codice"): text_of(a, "ragione_sociale") for a in accounts if a.get("conto_precanc") != "S"}


def _named(settings: MexalSettings, setting: str) -> list[tuple[str, object]]:
    if setting == "warehouse":
        return [(settings.warehouse_setting(name), id) for name, ids in settings.warehouse_ids.items() for id in ids]
    further = settings.price_lists.items() if setting == "price_list" else ()
    return [(setting, getattr(settings, setting)), *((f"price_lists.{name}", id) for name, id in further)]
