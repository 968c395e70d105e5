"""What an order's methods and its customer's account decide: payment terms, carrier, type and exemption. No I/O."""

from syncd.connectors.mexal.api.values import text_of
from syncd.connectors.mexal.parties.customers import nationality
from syncd.connectors.mexal.settings import ACCOUNT, OTHER, MexalSettings
from syncd.model.errors import UnfitValue
from syncd.model.rows import Native

METHODS = {"payment_method": "id_pagamento", "shipping_method": "cod_vettore"}  # each with the header's own field
ACCOUNT_FIELDS = ("cod_pagamento", "gest_per_fisica", "partita_iva", "tp_nazionalita")


def methods_of(header: Native, settings: MexalSettings) -> Native:
    tables = settings.method_tables
    return {name: settings.method_with(name, text_of(header, own)) for name, own in METHODS.items() if tables[name]}


def header_terms(data: Native, current: Native, account: Native, settings: MexalSettings) -> Native:
    """The header's fields that the methods in `data` change. `current` is empty for a create."""
    terms: Native = {}
    if method := text_of(data, "payment_method"):
        terms["id_pagamento"] = _payment_terms(method, account, settings)
    elif settings.payment_methods and not current and not data.get("id_pagamento"):
        terms["id_pagamento"] = account.get("cod_pagamento")
    if method := text_of(data, "shipping_method"):
        terms["cod_vettore"] = settings.entry_for("shipping_method", method)
    # A method that gives none takes away what the former method gave, but not what a clerk chose.
    former = {METHODS[name] for name in METHODS if current.get(name)}
    changed = {name: value for name, value in terms.items() if value != current.get(name)}
    return {name: value or None for name, value in changed.items() if value or name in former}


def is_consumer(account: Native) -> bool:
    return account.get("gest_per_fisica") == "S" and not text_of(account, "partita_iva")


def exemption_abroad(order: Native, account: Native, settings: MexalSettings) -> str | None:
    """By where the goods go, or else by the account. San Marino and the Vatican have rules of their own."""
    zone = nationality(text_of(order, "ship_country").upper() or "IT")
    if zone == "I":
        zone = text_of(account, "tp_nazionalita")
    return {"C": settings.eu_exemption, "E": settings.export_exemption}.get(zone)


def _payment_terms(method: str, account: Native, settings: MexalSettings) -> int | None:
    """Terms say when money is due, so those of an unknown method are not guessed."""
    if (entry := settings.entry_for("payment_method", method)) is None:
        raise UnfitValue(
            f'the payment method "{method}" is not among this system\'s `payment_methods`. Add it there, or add '
            f"`{OTHER}` for all that are not named."
        )
    return (account.get("cod_pagamento") or settings.payment_terms) if entry == ACCOUNT else int(entry)
