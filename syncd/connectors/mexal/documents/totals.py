"""What a document comes to, with its shipping and fee: by our arithmetic, and by Mexal's own answer.

The vendor does not say where the ERP rounds, nor can the API tell which VAT it puts on the header's shipping. So a
`Formula` is one guess at both, and the ERP's own totals show which guess is right.

Shipping and fee each have a row where a setting names an article for them. Otherwise they share the header's charge.
"""

import math
import re
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_HALF_UP, Decimal
from enum import Enum, auto
from typing import Literal, NamedTuple, Self

from syncd.connectors.gate import Gate
from syncd.connectors.mexal.api.errors import NotFound, TurnedAway
from syncd.connectors.mexal.api.session import Session, in_parallel
from syncd.connectors.mexal.api.values import plain_record, text_of, tidy, wire_number
from syncd.connectors.mexal.documents.parts import Document, DocumentId
from syncd.model import wire
from syncd.model.errors import BadReply, NoAnswer, Rejected
from syncd.model.rows import Native

_VAST = 10**20  # the mapping refuses so much, for its own record only
CENT = Decimal("0.01")
WITH_VAT = ("OX", "CO")  # the types of document whose prices include VAT
_ITALIAN_RATES = (22, 10, 5, 4, 0)

Number = Decimal | int
_Share = tuple[Decimal, Number]  # an amount as the document spells it, and its VAT rate

CHARGES = ("shipping", "fee")
RATES = tuple(f"{name}_vat_rate" for name in CHARGES)
CHARGE_FIELDS = frozenset({"val_spese_sped", "tp_spese_sped", "descr_porto"})
_FEE = re.compile(r"incl\. fee (-?[0-9]+(?:\.[0-9]+)?)", re.IGNORECASE)

_NUMBERS_IN_A_BLOCK = 500
_REFUSALS_BEFORE_A_PAUSE = 5  # a build without the service refuses it as it does a faulty document
_PAUSE_SECONDS = 600
_VERSION_HEADER = (
    "data_ult_mod",
    "id_pagamento",
    "tp_spese_sped",
    "val_spese_sped",
    "spese_banca",
    "spese_bolli",
    "abbuono",
)
_VERSION_ROW = ("quantita", "nr_colli", "prezzo", "sconto", "sc_merce_doc", "cod_iva", "tipo_stato_riga", "coeff_conv")


class Totals(NamedTuple):
    net: Number
    gross: Number

    def distance(self, other: Self) -> Decimal:
        return max(abs(Decimal(self.net) - other.net), abs(Decimal(self.gross) - other.gross))


class Rounding(Enum):
    RATE = auto()  # each row is rounded to cents, and then the VAT of each rate, as on an Italian invoice
    ROW = auto()  # each row, and the VAT of each row
    BASE = auto()  # the sum of each rate's rows, and its VAT
    ONCE = auto()  # only the total


@dataclass(frozen=True)
class Formula:
    """All but the rows that a total depends on. Each row has `quantita`, `prezzo`, `sconto` and `vat_rate`."""

    includes_vat: bool  # in the rows' prices and in the charge
    charge: Number = 0  # the header's shipping
    charge_vat: Number | Literal["shared", "highest"] = "shared"  # a fixed rate, or how it follows from the rows' rates
    rounding: Rounding = Rounding.RATE

    def totals(self, rows: Sequence[Native]) -> Totals:
        goods = [(amount(row), row["vat_rate"]) for row in rows]
        if self.rounding in (Rounding.RATE, Rounding.ROW):
            goods = [(Decimal(cents(value)), rate) for value, rate in goods]
        shares = goods + self._charge_shares(goods)
        if self.rounding is not Rounding.ROW:
            shares = _by_rate(shares)
        whole = vat = Decimal(0)
        for share, rate in shares:
            value = self._rounded(share)
            whole += value
            vat += self._rounded(value * rate / (100 + rate if self.includes_vat else 100))
        return (
            Totals(cents(whole - vat), cents(whole)) if self.includes_vat else Totals(cents(whole), cents(whole + vat))
        )

    def charge_rate(self, rows: Sequence[Native]) -> Number:
        """The VAT on the header's charge. Shared between equal amounts at 22% and 10%, it is 16%."""
        if not isinstance(self.charge_vat, str):
            return self.charge_vat
        goods = [(amount(row), row["vat_rate"]) for row in rows]
        net = sum(value * 100 / (100 + rate) if self.includes_vat else value for value, rate in goods)
        if self.charge_vat == "highest" or not net or len({rate for value, rate in goods if value}) == 1:
            rates = [rate for value, rate in goods if value or self.charge_vat == "highest" or not net]
            return max(rates, default=0)
        gross = sum(value if self.includes_vat else value * (100 + rate) / 100 for value, rate in goods)
        return Decimal(gross) * 100 / net - 100

    def variants(self) -> list[Self]:
        """This formula first, and then every other guess."""
        rules: list[Number | Literal["shared", "highest"]] = [self.charge_vat]
        if self.charge:
            rules += ["shared", "highest", *_ITALIAN_RATES]
        roundings = dict.fromkeys([self.rounding, *Rounding])
        return [replace(self, charge_vat=rule, rounding=way) for rule in dict.fromkeys(rules) for way in roundings]

    def explaining(self, rows: Sequence[Native], own: Totals) -> Self | None:
        """The guess by which the rows come to the ERP's own totals, give or take rounding. None if there is none."""
        formulas = (formula for formula in self.variants() if formula.rounding is self.rounding)
        return next(
            (formula for formula in formulas if formula.totals(rows).distance(own) <= rounding_limit(rows)), None
        )

    def _rounded(self, value: Decimal) -> Decimal:
        return value if self.rounding is Rounding.ONCE else Decimal(cents(value))

    def _charge_shares(self, goods: list[_Share]) -> list[_Share]:
        charge, whole = Decimal(self.charge), sum(value for value, _ in goods)
        if not isinstance(self.charge_vat, str):
            return [(charge, self.charge_vat)]
        if self.charge_vat == "highest" or not whole:
            return [(charge, max((rate for _, rate in goods), default=0))]
        *others, last = [(self._rounded(charge * value / whole), rate) for value, rate in _by_rate(goods)]
        return [*others, (charge - sum(value for value, _ in others), last[1])]


def cents(number: Number) -> Number:
    return tidy(Decimal(number).quantize(CENT, ROUND_HALF_UP, wire.ROOMY))


def amount(row: Native) -> Decimal:
    undiscounted = Decimal(row.get("quantita") or 0) * Decimal(row.get("prezzo") or 0)
    return undiscounted * (100 - Decimal(row.get("sconto") or 0)) / 100


def is_computable(rows: Iterable[Native]) -> bool:
    return all(isinstance(n, Decimal | int) for row in rows for n in (row["vat_rate"], row.get("sconto") or 0))


def rounding_limit(rows: Sequence[Native]) -> Decimal:
    """What rounding can explain: a cent for each row, and three at least."""
    return CENT * max(3, len(rows))


def is_percentage(header: Native) -> bool:
    return text_of(header, "tp_spese_sped") != "V"


def charge_of(header: Native, rows: Sequence[Native], formula: Formula) -> Number:
    """The header's charge as an amount, with VAT if the formula's prices have it. The header may be a delivery's."""
    value: Number = header.get("val_spese_sped") or 0
    if not value or is_percentage(header):
        return cents(sum(map(amount, rows)) * Decimal(value) / 100)
    if _includes_vat(header) == formula.includes_vat:
        return value
    factor = 1 + Decimal(formula.charge_rate(rows)) / 100
    return cents(value * factor if formula.includes_vat else value / factor)


def is_conversion(ordered: Native, delivered: Native) -> bool:
    """Whether a delivery's charge may be the order's with VAT added or taken off, such as 6.10 for 5.00."""
    if is_percentage(ordered) or _includes_vat(ordered) == _includes_vat(delivered):
        return False
    net, gross = (header["val_spese_sped"] for header in sorted((ordered, delivered), key=_includes_vat))
    return bool(net <= gross <= (net + CENT) * (100 + max(_ITALIAN_RATES)) / 100)


def charges_on(header: Native, lines: Sequence[Native], formula: Formula) -> Native:
    """Each charge, net, and its VAT rate if it has just one."""
    rate = formula.charge_rate(lines)
    net = Decimal(100) / (100 + rate) if formula.includes_vat else 1
    fee = _fee_in(header) if formula.charge else 0
    in_header = {"shipping": formula.charge - fee, "fee": fee}
    is_blend = formula.charge_vat == "shared" and rate not in {line["vat_rate"] for line in lines}
    data: Native = {"header_charges": in_header, "header_vat_rate": wire_number("the VAT rate", rate)}
    for name in CHARGES:
        rows = [line for line in lines if line["charge"] == name]
        rates = {line["vat_rate"] for line in rows} | ({None if is_blend else rate} if in_header[name] else set())
        total = in_header[name] * net + sum(amount(line | {"prezzo": line["net_price"]}) for line in rows)
        data[name] = (wire_number(name, total) if -_VAST < total < _VAST else total) or None
        data[f"{name}_vat_rate"] = rates.pop() if total and len(rates) == 1 else None
    return data


def header_for(charges: Mapping[str, Number], current: Native) -> Native:
    """The description says how much of the charge is a fee, so that either can change alone."""
    charge, fee = sum(charges.values()), charges.get("fee")
    header: Native = {"val_spese_sped": charge or None, "tp_spese_sped": "V" if charge else None}
    if charge:
        header["tp_porto"] = "D"
    if fee or _fee_in(current):
        header["descr_porto"] = f"incl. fee {Decimal(fee):f}" if fee else None
    return header


class OwnTotals:
    """Asks Mexal what a document comes to. Lists have no totals, so each takes a request and is remembered."""

    def __init__(self, session: Session, gate: Gate) -> None:
        self._session = session
        self._gate = gate
        self._refusals = 0
        self._has_answered = False
        self._paused_until = -math.inf

    def of(self, documents: Sequence[Document]) -> dict[DocumentId, Totals]:
        """Leaves out a document for which the server gives none, or which has changed since it was read."""
        blocks = defaultdict(list)
        for document in {document.id: document for document in documents}.values():
            blocks[self._block(document.id)].append(document)
        return {id: own for name, members in blocks.items() for id, own in self._in_block(name, members).items()}

    def of_draft(self, body: Native, year: int | None) -> Totals | None:
        """What a document would come to if `body` were posted. Nothing is stored."""
        try:
            return self._service({"in_documento": body}, year)
        except NoAnswer:  # the order matters more, and its total is checked when it is read back
            return None

    def _in_block(self, name: str, documents: list[Document]) -> dict[DocumentId, Totals]:
        known = self._gate.recall(name) or {}
        versions = {str(document.id): _version(document) for document in documents}
        new = [d for d in documents if known.get(str(d.id), [None])[0] != versions[str(d.id)]]
        answers = {str(d.id): own for d, own in zip(new, in_parallel(self._ask, new), strict=True) if own is not None}
        if answers:
            known |= {id: [versions[id], *own] for id, own in answers.items()}
            self._gate.remember(name, known)
        entries = {d.id: known.get(str(d.id), [None]) for d in documents}
        return {id: Totals(*own) for id, (version, *own) in entries.items() if own and version == versions[str(id)]}

    def _ask(self, document: Document) -> Totals | tuple[()] | None:
        """Empty if the server has no total for this version of the document, and None to ask again next time."""
        id = document.id
        try:
            whole = plain_record(self._session.get(f"{document.path}/{id.key}", id.year))
        except NotFound:
            return None
        except Rejected:
            return ()
        if DocumentId.of(whole) != id or whole.get("data_ult_mod") != document.header.get("data_ult_mod"):
            return None
        gross, vat = _number(whole.get("tot_documento")), _number(whole.get("tot_iva") or 0)
        if gross and vat is not None and "tot_iva" in whole:
            return Totals(cents(gross - vat), cents(gross))
        key = {f"in_{name}": value for name, value in id.key._asdict().items()}
        try:
            return self._service(key | {"in_cod_conto": text_of(whole, "cod_conto")}, id.year) or ()
        except NoAnswer:
            if "tot_documento" not in whole:
                raise
            return None  # its total is empty, which the service was only to confirm as zero

    def _service(self, data: Native, year: int | None) -> Totals | None:
        if time.monotonic() < self._paused_until:
            return None
        try:
            body = {"cmd": "totali_documento", "dati": data}
            reply = self._session.call("POST", self._session.services, body=body, year=year)[0].json()
        except (Rejected, BadReply, TurnedAway):
            reply = None
        figures = reply if isinstance(reply, dict) else {}
        net, vat = _number(figures.get("tot_imponibile")), _number(figures.get("tot_imposta"))
        if net is not None and vat is not None:
            self._has_answered = True
            return Totals(cents(net), cents(net + vat))
        self._refusals += 1
        if self._refusals >= _REFUSALS_BEFORE_A_PAUSE and not self._has_answered:
            self._paused_until = time.monotonic() + _PAUSE_SECONDS
        return None

    def _block(self, id: DocumentId) -> str:
        sigla, serie, numero = id.key
        return f"totals {self._session.settings.dataset} {id.year} {sigla}+{serie} {numero // _NUMBERS_IN_A_BLOCK}"


def _by_rate(shares: list[_Share]) -> list[_Share]:
    sums: dict[Number, Decimal] = defaultdict(Decimal)
    for value, rate in shares:
        sums[rate] += value
    return [(sums[rate], rate) for rate in sorted(sums)]


def _includes_vat(header: Native) -> bool:
    return header.get("sigla") in WITH_VAT


def _fee_in(header: Native) -> Number:
    found = _FEE.fullmatch(text_of(header, "descr_porto"))
    return tidy(Decimal(found[1])) if found else 0


def _version(document: Document) -> str:
    """A stamp counts whole seconds, so it would miss a second edit."""
    rows = [[row.get(name) or None for name in _VERSION_ROW] for row in document.rows]
    return wire.digest([[document.header.get(name) or None for name in _VERSION_HEADER], rows])


def _number(value: object) -> Number | None:
    return value if isinstance(value, Decimal | int) and -(10**15) < value < 10**15 else None
