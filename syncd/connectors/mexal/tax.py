"""VAT numbers, and the nationality that goes with a country."""

import re

VAT_WIDTH = 15  # the rest of a longer number goes in ext_piva_estera

_EU = "AT BE BG CY CZ DE DK EE ES FI FR GR HR HU IE LT LU LV MT NL PL PT RO SE SI SK"
_NATIONALITY = {"IT": "I", "SM": "R", "VA": "V"}
_COUNTRY_OF_PREFIX = {"EL": "GR", "XI": "GB"}
_PREFIX = re.compile("[A-Z]{2}(?=[A-Z]{0,2}[0-9])")  # a person's codice fiscale opens with six letters


def nationality(country: str) -> str:
    return _NATIONALITY.get(country, "C" if country in _EU.split() else "E")


def country_of(vat: str) -> str | None:
    prefix = _PREFIX.match(_compact(vat))
    return _COUNTRY_OF_PREFIX.get(prefix[0], prefix[0]) if prefix else None


def spellings(vat: str, country: str) -> set[str]:
    """What partita_iva may hold for this number, since it is stored as it was typed."""
    compact = _compact(vat)
    if not compact:
        return set()
    other = compact[2:] if _PREFIX.match(compact) else ("EL" if country == "GR" else country) + compact
    return {form[:VAT_WIDTH] for form in (vat.upper(), compact, other)}


def _compact(vat: str) -> str:
    return re.sub("[^A-Z0-9]", "", vat.upper())
