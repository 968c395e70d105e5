"""The fields of a collection and their types: known in advance for the usual ones, asked for otherwise."""

import threading
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from syncd.config.nodes import suggest
from syncd.connectors.mexal.api.errors import nothing_stored
from syncd.connectors.mexal.api.session import Session
from syncd.connectors.mexal.api.values import BOXED, elements, wire_number, wire_text
from syncd.model.errors import BadReply, Rejected
from syncd.model.rows import Native

_NUMBERS = """
    coeff_conv decimali_qta prz_listino nr_cat_sta cos_std cos_ult peso_medio_unit cod_listino valuta cod_pagamento
    serie numero id_magazzino id_pagamento id_valuta acconto_pagato id_causale val_spese_sped
    nr_colli id_riga quantita prezzo id_mag_riga qta_inventario qta_carico qta_scarico ord_cli_e ord_cli_sps
"""
_TEXTS = """
    codice data_ult_mod descrizione descrizione_agg descr_completa descr_estesa alq_iva um_principale um_secondaria
    cod_alternativo cod_grp_merc sigla_cat_sta cod_natura tipologia gest_annullato gest_precanc cod_ricavo cod_costo
    ragione_sociale tp_nazionalita cod_paese partita_iva ext_piva_estera codice_fiscale gest_no_piva gest_per_fisica
    cognome nome indirizzo cap localita provincia telefono fax email pec url codice_sdi cod_agente descr_nota
    conto_precanc sigla cod_conto data_documento codice_agente cod_modulo nota cod_anag_sped tp_porto descr_porto
    tp_spese_sped assog_iva cod_vettore nr_tracking tp_riga descr_riga codice_articolo cod_iva sconto tipo_stato_riga
    tp_um_articolo dt_sca_riga dt_variaz_img img_art_disp img_cat_disp img_icona_disp id_ind_sped
"""
_IS_NUMBER = dict.fromkeys(_NUMBERS.split(), True) | dict.fromkeys(_TEXTS.split(), False)
_ARRAYS = frozenset({"prz_listino", "descr_estesa", "descr_nota"})


class Layout:
    def __init__(self, session: Session, path: str) -> None:
        self._session = session
        self._path = path
        self._lock = threading.Lock()
        self._described: dict[str, bool] | None = None

    def described(self) -> Mapping[str, bool]:
        """Whether each field is a number, by the server's own account. Empty if it gives none."""
        with self._lock:
            if self._described is None:
                self._described = self._ask()
            return self._described

    def demand(self, names: Iterable[str]) -> None:
        """For fields that a reply lacked: a misspelt name must not read as a blank, and wipe other systems."""
        for name in sorted(names):
            if name not in _IS_NUMBER and name not in self.described():
                hint = suggest(name, self.described() or _IS_NUMBER)
                raise Rejected(f'{self._path} has no field "{name}". {hint if "?" in hint else "Check the mapping."}')

    def encode(self, data: Native, current: Native | None = None) -> Native:
        """A request body. Without `current` it is for a create, which leaves blanks out."""
        if current is None:
            return {name: self._field(name, value, None) for name, value in data.items() if value is not None}
        return {name: self._field(name, value, current.get(name)) for name, value in data.items()}

    def scalar(self, name: str, value: object, before: object = None) -> Any:
        if (is_number := _IS_NUMBER.get(name)) is None:
            with nothing_stored():
                is_number = self.described().get(name)
        if is_number is None:
            is_number = type(value if before is None else before) in (int, Decimal)
        return wire_number(name, value) if is_number else wire_text(name, value)

    def _field(self, name: str, value: Any, before: Any) -> Any:
        if name in BOXED and not isinstance(value, Mapping | list):
            value = [value]
        if value is None and (isinstance(before, Mapping) or name in _ARRAYS):
            # A PUT changes only the indexes that it names.
            return [[*path, self.scalar(name, None, old)] for path, old in elements(name, before or {})]
        if not isinstance(value, Mapping | list):
            return self.scalar(name, value, before)
        held = dict(elements(name, before)) if isinstance(before, Mapping) else {}
        return [
            [*path, self.scalar(name, element, held.get(path))]
            for path, element in elements(name, value)
            if element is not None or before is not None or name in BOXED
        ]

    def _ask(self) -> dict[str, bool]:
        try:
            fields = self._session.call("GET", self._path, {"info": "true"})[0].json()["dati"]
            return {field["nome"]: field["tipo"].startswith("Numerico") for field in fields}
        except (Rejected, BadReply, LookupError, TypeError, AttributeError):
            return {}
