"""What an order's methods and its customer's account decide: payment terms, carrier, type and exemption. No I/O."""

from syncd.connectors.mexal.api.values import text_of
from syncd.connectors.mexal.parties.customers import nationality
from syncd.connectors.mexal.settings import MexalSettings
from syncd.model.errors import UnfitValue
from syncd.model.rows import Native

METHODS = {"payment_method": "id_pagamento", "shipping_method": "cod_vettore"}  # each with the header's own field
ACCOUNT_FIELDS = ("cod_pagamento", "gest_per_fisica", "partita_iva", "tp_nazionalita")
_OTHER, _ACCOUNT = "other", "account"


def methods_of(header: Native, settings: MexalSettings) -> Native:
    """Of several methods with the same terms or carrier, the first."""
    tables = {"payment_method": settings.payment_methods, "shipping_method": settings.shipping_methods}
    return {
        name: next((m for m, id in table.items() if id == text_of(header, METHODS[name]) and m != _OTHER), None)
        for name, table in tables.items()
        if table
    }


def header_terms(data: Native, current: Native, account: Native, settings: MexalSettings) -> Native:
    """The header's fields that the methods in `data` change. `current` is empty for a create."""
    terms: Native = {}
    if method := text_of(data, "payment_method"):
        terms["id_pagamento"] = _payment_terms(method, account, settings)
    elif settings.payment_methods and not current and not data.get("id_pagamento"):
        terms["id_pagamento"] = account.get("cod_pagamento")
    if method := text_of(data, "shipping_method"):
        terms["cod_vettore"] = _entry(settings.shipping_methods, method)
    return {name: value for name, value in terms.items() if value and value != current.get(name)}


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
    if (entry := _entry(settings.payment_methods, method)) is None:
        raise UnfitValue(
            f'the payment method "{method}" is not among this system\'s `payment_methods`. Add it there, or add '
            f"`{_OTHER}` for all that are not named."
        )
    return (account.get("cod_pagamento") or settings.payment_terms) if entry == _ACCOUNT else int(entry)


def _entry(table: dict[str, str], method: str) -> str | None:
    return next((entry for name, entry in table.items() if name.casefold() == method.casefold()), table.get(_OTHER))
