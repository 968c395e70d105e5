"""Asks Mexal what a document comes to. Lists have no totals, so it takes a request, and the answer is remembered."""

import math
import time
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from syncd.connectors.gate import Gate
from syncd.connectors.mexal.documents import Document, DocumentId
from syncd.connectors.mexal.failures import NotFound, TurnedAway
from syncd.connectors.mexal.session import Session, at_once
from syncd.connectors.mexal.totals import Number, Totals, cents
from syncd.connectors.mexal.values import plain_record, text_of
from syncd.model import wire
from syncd.model.errors import BadReply, NoAnswer, Rejected
from syncd.model.rows import Native

_NUMBERS_IN_A_VOLUME = 500
_REFUSALS_BEFORE_A_PAUSE = 5  # a build without the service refuses it as it does a faulty document
_PAUSE_SECONDS = 600
_HEADER = ("data_ult_mod", "id_pagamento", "tp_spese_sped", "val_spese_sped", "spese_banca", "spese_bolli", "abbuono")
_ROW = ("quantita", "nr_colli", "prezzo", "sconto", "sc_merce_doc", "cod_iva", "tipo_stato_riga", "coeff_conv")


class OwnTotals:
    def __init__(self, session: Session, gate: Gate) -> None:
        self._session = session
        self._gate = gate
        self._refusals = 0
        self._has_answered = False
        self._paused_until = -math.inf

    def of(self, documents: Sequence[Document]) -> dict[DocumentId, Totals]:
        """Leaves out a document for which the server gives none, or which has changed since it was read."""
        volumes = defaultdict(list)
        for document in {document.id: document for document in documents}.values():
            volumes[self._volume(document.id)].append(document)
        return {id: own for name, members in volumes.items() for id, own in self._in_volume(name, members).items()}

    def of_draft(self, body: Native, year: int | None) -> Totals | None:
        """What a document would come to if `body` were posted. Nothing is stored."""
        try:
            return self._service({"in_documento": body}, year)
        except NoAnswer:  # the order matters more, and its total is checked when it is read back
            return None

    def _in_volume(self, name: str, documents: list[Document]) -> dict[DocumentId, Totals]:
        known = self._gate.recall(name) or {}
        versions = {str(document.id): _version(document) for document in documents}
        new = [d for d in documents if known.get(str(d.id), [None])[0] != versions[str(d.id)]]
        answers = {str(d.id): own for d, own in zip(new, at_once(self._ask, new), strict=True) if own is not None}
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

    def _volume(self, id: DocumentId) -> str:
        sigla, serie, numero = id.key
        return f"totals {self._session.settings.dataset} {id.year} {sigla}+{serie} {numero // _NUMBERS_IN_A_VOLUME}"


def _version(document: Document) -> str:
    """A stamp counts whole seconds, so it would miss a second edit."""
    rows = [[row.get(name) or None for name in _ROW] for row in document.rows]
    return wire.digest([[document.header.get(name) or None for name in _HEADER], rows])


def _number(value: object) -> Number | None:
    return value if isinstance(value, Decimal | int) and -(10**15) < value < 10**15 else None
