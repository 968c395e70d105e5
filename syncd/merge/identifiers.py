"""Tax numbers and barcodes as their standards define them, and the fillers that people type in place of either.

A value has several *forms*, and two values are one if they share a form. The first form is the value much as it was
typed, so a number with a wrong check digit still matches its exact twin.
"""

import re
from functools import cache
from typing import Any

from stdnum import ean
from stdnum.it import codicefiscale
from stdnum.util import get_cc_module

_FILLER_WORDS = frozenset(
    "NA ND NO NONE NULL NIL NOMAIL NOEMAIL NESSUNO NESSUNA UNKNOWN DUMMY TBD NEMA YOQ НЕТ".split()  # noqa: SIM905
)
_LABEL = re.compile(
    r"(?:PARTITAIVA|PIVA|CODICEFISCALE|USTIDNR|USTID|VATID|VATNO|VAT|NIP|NIF|CIF|PIB|INN|ИНН|STIR)(?=.*\d{5})"
)
_PREFIX = re.compile(r"[A-Z]{2}(?=[A-Z]?[0-9]{5})")
_FISCAL_CODE = re.compile(r"[A-Z]{6}[0-9L-V]{2}[A-Z][0-9L-V]{2}[A-Z][0-9L-V]{3}[A-Z]")
_COUNTRY_OF_PREFIX = {"EL": "GR", "XI": "GB"}
_RUN = "01234567890123456789"
# Where a country's tax number wraps the firm's own, which is written just as often: the firm's is group 1.
_WRAPPED = {
    "AT": r"U(\d{8})",
    "CH": r"E(\d{9})(?:MWST|TVA|IVA|TPV|VAT)?",
    "FR": r"\w{2}(\d{9})|(\d{9})\d{5}",
    "GB": r"(\d{9})\d{3}",
    "HU": r"(\d{8})\d{3}",
    "NO": r"(\d{9})MVA",
    "RU": r"(\d{10})\d{9}",
    "SE": r"(\d{10})01",
}
_TELLS_ITS_COUNTRY = {"AT": r"U\d{8}", "HU": r"\d{8}-\d-\d\d", "NO": r"[\d ]{9,11} ?MVA", "RU": r"\d{10} ?/ ?\d{9}"}


def is_filler(value: str) -> bool:
    """Such as N/A, a dash, 0000, 99999999999 or noemail@shop.example."""
    text = _bare(value.partition("@")[0])
    return not text.strip("0X") or text in _FILLER_WORDS or (len(text) >= 8 and len(set(text)) == 1)


def is_run(number: str) -> bool:
    """Such as 123456789. It is mostly a filler, and now and then somebody's number."""
    return len(number) >= 8 and number in _RUN


def is_no_tax_number(value: str, is_guest: bool = False) -> bool:
    forms = tax_number_forms(value)
    return not forms or (is_guest and is_run(forms[0]))


def personal_fiscal_code(value: object) -> str | None:
    """An Italian person's, without blanks or a label. By its shape, so that a mistyped one is no VAT number."""
    text = _bare(str(value or ""))
    codes = (text.removeprefix(label) for label in ("", "CODICEFISCALE", "CF", "IT"))
    return next(filter(_FISCAL_CODE.fullmatch, codes), None)


def gtin_forms(value: str) -> list[str]:
    """One barcode has 8 to 14 digits, by how many zeros it is given or a spreadsheet has taken."""
    digits = value if value.isdigit() else re.sub(r"[\s-]", "", value)
    standard = digits.lstrip("0").zfill(13)
    if standard == value or not (digits.isascii() and digits.isdigit() and 7 <= len(digits) <= 14):
        return [value]
    return [value, standard] if ean.is_valid(digits.zfill(14)) else [value]


def tax_number_forms(value: str, country: str | None = None) -> list[str]:
    """Without the country's prefix, which many leave out. `country` is the address's. A filler has no form."""
    prefix, number = _split(value)
    if is_filler(number) or not re.search("[0-9]", number):
        return []
    told = next((code for code, pattern in _TELLS_ITS_COUNTRY.items() if re.fullmatch(pattern, value.upper())), None)
    country = prefix or told or country or ""
    forms = (
        [number, _standard(country).compact(number).removeprefix(country)] if _is_valid(country, number) else [number]
    )
    if country in _WRAPPED and (wrapped := re.fullmatch(_WRAPPED[country], number)):
        forms.append(wrapped[wrapped.lastindex or 1])
    return forms + [form.lstrip("0") for form in forms if len(form.lstrip("0")) >= 5]


def country_named_by(value: str) -> str | None:
    return _split(value)[0]


def is_tax_number_of(country: str, value: str) -> bool:
    return _is_valid(country, _split(value)[1])


def _split(value: str) -> tuple[str | None, str]:
    text = _bare(value)
    if (label := _LABEL.match(text)) and not codicefiscale.is_valid(text):
        text = text[label.end() :]
    country, rest = _COUNTRY_OF_PREFIX.get(text[:2], text[:2]), text[2:]
    has_prefix = _PREFIX.match(text) or (country.isalpha() and _is_valid(country, rest))
    return (country, rest) if has_prefix else (None, text)


def _is_valid(country: str, number: str) -> bool:
    if country == "IT" and len(number) == 16:  # a person's fiscal code
        return bool(codicefiscale.is_valid(number))
    standard = _standard(country)
    return standard is not None and bool(standard.is_valid(number) or standard.is_valid(country + number))


@cache
def _standard(country: str) -> Any:
    return get_cc_module(country, "vat") if re.fullmatch("[A-Z]{2}", country) else None


def _bare(value: str) -> str:
    return (value if value.isalnum() else re.sub(r"[\W_]", "", value)).upper()
