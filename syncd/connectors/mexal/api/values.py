"""Numbers, texts, arrays, dates and discounts, from Mexal's spelling to a plain one and back. No I/O.

A discount has two decimals, so a finer one is sent as two in a row: 10.45% is "10,45", and 10.009% is "10+0,01".
"""

import re
from collections.abc import Iterator, Mapping
from datetime import UTC, date, datetime
from decimal import ROUND_HALF_UP, Decimal, InvalidOperation
from functools import lru_cache
from itertools import repeat
from typing import Any

from syncd.connectors.mexal.settings import MexalSettings
from syncd.connectors.quoting import storable_id
from syncd.model.errors import BadReply, UnfitValue
from syncd.model.rows import Native

# Header fields of a document that travel as [[1, value]], although the server describes them as scalars.
_BOXED = """
    nota id_causale cod_anag_sped tp_porto descr_porto tp_spese_sped val_spese_sped cod_vettore nr_tracking
    rif_sgl_attuale rif_nr_attuale rif_dt_attuale tp_trasporto nr_colli_sped peso_spedizione dt_spedizione
    ora_spedizione tot_documento tot_iva
"""
BOXED = frozenset(_BOXED.split())
_VAT = frozenset({"alq_iva", "cod_iva", "assog_iva"})
_DISCOUNTS = frozenset({"sconto", "sc_merce_doc"})
_RESPELT = _VAT | _DISCOUNTS  # all other text stays as it is
_PLAIN = frozenset({str, int, bool, type(None)})
_ACCOUNTS = frozenset({"cod_ricavo", "cod_costo", "cod_conto", "cod_agente", "codice_agente", "cod_vettore"})
_MOST_DIGITS = 100
_FRACTION = re.compile(r"[0-9]+[.,][0-9]+")
_PERCENT = re.compile(r"[0-9]{1,2}(\.[0-9]{0,12})?|\.[0-9]{1,12}")
_FREE_GOODS = re.compile(r"10[0-9](\.0*)?|SC\.MERCE", re.IGNORECASE)

DAY = "%Y%m%d"
_STAMP = "%Y%m%d %H%M%S"

_WHOLE = 10_000  # hundredths of a percent


def plain_record(record: Native) -> Native:
    return plain_records([record])[0]


def plain_records(records: list[Native]) -> list[Native]:
    """Changes them in place, field by field, since most fields hold only text that stays."""
    for name in set().union(*records):
        if name in _RESPELT or not set(map(type, map(dict.get, records, repeat(name)))) <= _PLAIN:
            for record in records:
                if (value := record.get(name)) is not None:
                    record[name] = _plain_array(name, value) if type(value) is list else _plain(name, value)
    return records


def tidy(number: Decimal | int) -> Decimal | int:
    """One spelling for each number, so that 1.0 from one endpoint equals 1 from another."""
    if isinstance(number, int):
        return int(number)
    if abs(number.adjusted()) > _MOST_DIGITS and number:
        return number  # spelling out 1e999999999 would take hours, and the mapping refuses it anyway
    return int(number) if number == number.to_integral_value() else number.normalize()


def wire_number(name: str, value: object) -> Decimal | int:
    try:
        number = Decimal(str(value or 0).strip().replace(",", "."))
        return tidy(number.quantize(Decimal("0.000001"), ROUND_HALF_UP))
    except (InvalidOperation, ValueError):
        raise UnfitValue(f'{name} takes a number, not "{value}". Correct the value or the mapping.') from None


def wire_text(name: str, value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return "S" if value else "N"
        case date():
            return value.strftime(DAY)
        case int() | Decimal() if name == "sconto":
            return discount_text(value)
        case Decimal() if name in _ACCOUNTS:
            return f"{value:09.5f}"
    text = f"{value:f}" if isinstance(value, Decimal) else str(value).replace("\r\n", "\n").replace("\r", "\n")
    return _rate(text).replace(".", ",") if name in _VAT and _FRACTION.fullmatch(text.strip()) else text


def elements(name: str, array: Mapping[Any, Any] | list[Any]) -> Iterator[tuple[tuple[int, ...], Any]]:
    """Each value of a plain array, with its indexes."""
    for index, value in array.items() if isinstance(array, Mapping) else enumerate(array, 1):
        if not str(index).isdecimal():
            raise UnfitValue(f'{name} is indexed by number, not by "{index}". Correct the mapping.')
        if isinstance(value, Mapping | list):
            yield from (((int(index), *path), inner) for path, inner in elements(name, value))
        else:
            yield (int(index),), value


def text_of(record: Mapping[str, Any], name: str) -> str:
    return str(record.get(name) or "").strip()


def key_of(record: Native, name: str) -> str:
    """Leading blanks are part of a code."""
    if name not in record:
        raise BadReply(f"a record came without its {name}. Check `url`, and any proxy in between.")
    return storable_id(str(record[name]).rstrip())


def parse_stamp(text: object, settings: MexalSettings) -> datetime | None:
    try:
        return datetime.strptime(str(text), _STAMP).replace(tzinfo=settings.zone)
    except ValueError:
        return None


def cursor_at(clock: datetime | None, settings: MexalSettings) -> str | None:
    """A stamp that no later edit can fall below, even if the clocks are about to go back."""
    if clock is None:
        return None
    repeated = clock.replace(fold=1).astimezone(UTC) - clock.astimezone(UTC)
    earlier = (clock.astimezone(UTC) - settings.overlap).astimezone(settings.zone)
    return (earlier - abs(repeated)).strftime(_STAMP)


def year_of(day: object) -> int:
    """0 for anything but a date."""
    text = str(day)
    return int(text[:4]) if len(text) == 8 and text.isdecimal() else 0


def nearest_discount(percent: Decimal | int, tolerance: Decimal) -> Decimal:
    """The plainest discount that can be spelt and is within `tolerance` of `percent`, or else the closest."""
    if not 0 < percent < 100:
        return Decimal(percent)
    first, second = _discount_steps(percent, tolerance)
    return 100 - Decimal((_WHOLE - first) * (_WHOLE - second)) * 100 / _WHOLE**2


def discount_text(percent: Decimal | int) -> str:
    steps = (
        [Decimal(step) / 100 for step in _discount_steps(percent, Decimal(0))]
        if 0 < percent < 100
        else [Decimal(percent)]
    )
    return "+".join(f"{step.normalize():f}".replace(".", ",") for step in steps if step)


def _plain_array(name: str, value: list[Any]) -> Any:
    array: Native = {}
    try:
        for *path, last, element in value:
            level = array
            for index in path:
                level = level.setdefault(_index(index), {})
            level[_index(last)] = element if type(element) is str and name not in _RESPELT else _plain(name, element)
    except (TypeError, ValueError, AttributeError):
        raise BadReply(f"{name} came as a list that is not an indexed array. Take it out of the mapping.") from None
    return array.get("1", "") if name in BOXED else array


def _index(value: Any) -> str:
    if type(value) is int:
        return str(value)
    if isinstance(value, Decimal) and value.adjusted() > _MOST_DIGITS:
        raise ValueError("no index is that large")
    return str(int(value))


def _plain(name: str, value: Any) -> Any:
    if type(value) is not str:
        return tidy(value) if type(value) is Decimal else value
    return _rate(value) if name in _VAT else _discount(value) if name in _DISCOUNTS else value


@lru_cache(256)
def _rate(text: str) -> str:
    text = text.strip()
    return str(tidy(Decimal(text.replace(",", ".")))) if _FRACTION.fullmatch(text) else text


def _discount(text: str) -> Decimal | int | str:
    """As one percentage, which is 100 for free goods. All else stays text, such as "-10" for an amount off."""
    compact, left = text.replace(" ", "").replace(",", "."), Decimal(1)
    if _FREE_GOODS.fullmatch(compact):
        return 100
    for step in filter(None, compact.split("+")):
        if not _PERCENT.fullmatch(step):
            return text.strip()
        left *= 1 - Decimal(step) / 100
    return tidy((1 - left) * 100)


def _discount_steps(percent: Decimal | int, tolerance: Decimal) -> tuple[int, int]:
    left = round((100 - percent) * _WHOLE**2 / Decimal(100))
    allowed = int(tolerance * _WHOLE**2 / 100)
    best = (_WHOLE**2, 0, 0)
    for second in range(_WHOLE):
        share = _WHOLE - second
        first = _WHOLE - (2 * left + share) // (2 * share)
        if first < second:
            break
        best = min(best, (abs((_WHOLE - first) * share - left), second, first))
        if best[0] <= allowed:
            break
    return best[2], best[1]
