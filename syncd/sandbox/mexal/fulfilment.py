"""Turns rows of orders into a delivery note or an invoice, and rows of delivery notes into an invoice."""

from dataclasses import dataclass, replace
from decimal import Decimal

from syncd.sandbox.mexal.company import Context
from syncd.sandbox.mexal.documents import Documents, Movements, Orders
from syncd.sandbox.mexal.errors import Refusal, require
from syncd.sandbox.mexal.fields import Key, Record
from syncd.sandbox.mexal.layouts import LOTS, TRANSFORMATION
from syncd.sandbox.mexal.rows import (
    check_decimals,
    converted,
    converted_shipping,
    lines,
    quantity_of,
    take_rows,
    warehouse_of,
    with_quantity,
    with_rows,
)

ORIGIN_FIELDS = ("sigla_doc_orig", "serie_doc_orig", "numero_doc_orig", "data_doc_orig")
_ORDER_FIELDS = ("sigla_ordine", "serie_ordine", "numero_ordine", "data_ordine")
_CARRIED = (
    *("nota", "id_magazzino", "id_pagamento", "id_valuta", "cambio_vlt_euro", "codice_agente", "cod_anag_sped"),
    *("sc_merce_doc", "cod_vettore", "nr_tracking", *LOTS),
)
_SHIPPING = ("tp_porto", "descr_porto", "tp_spese_sped", "val_spese_sped")
_SALES = ("BC", "BS", "FT", "CO", "BD")
_TARGETS = {"OC": _SALES, "OX": _SALES, "BC": ("FT", "BS"), "BS": ("FT",), "OF": ("BF", "FF"), "BF": ("FF",)}


@dataclass
class _Origin:
    resource: Documents
    document: Record
    left: dict[int, Record]  # the rows not yet taken, by id


class Fulfilment:
    def __init__(self, movements: Movements, *orders: Orders) -> None:
        self._company = movements.company
        self._movements = movements
        self._sources = {kind: resource for resource in (movements, *orders) for kind in resource.kinds}
        self._layout = replace(movements.layout, fields=movements.layout.fields | TRANSFORMATION)

    def transform(self, context: Context, kind: str, body: Record) -> Key:
        values = self._values(context, body)
        require(values.get("sigla") == kind, "La sigla differisce da sigla_trasformazione")
        origins = self._origins(values, values.pop("dt_ult_mod_orig", {}))
        wanted = take_rows(values, [*self._movements.row, "quantita_trs"])
        rows = [self._take(origins, row, kind, f" (riga {position})") for position, row in enumerate(wanted, 1)]
        header = self._movements.complete(context, self._inherited(origins, rows, kind) | values)
        self._movements.store(self._company.stamped(with_rows(header, rows), context), {})
        for origin in origins.values():
            self._leave_remainder(context, origin)
        return self._movements.place(header)

    def _values(self, context: Context, body: Record) -> Record:
        if isinstance(stamp := body.get("dt_ult_mod_orig"), str):  # its shape is unknown, so both are taken
            body = body | {"dt_ult_mod_orig": [[1, stamp]]}
        return self._layout.read(body, self._company.quirks, privileged=context.at_screen)

    def _origins(self, values: Record, stamps: dict[int, str]) -> dict[int, _Origin]:
        origins = {at: self._origin(values, at, stamps.get(at)) for at in sorted(values.get("sigla_doc_orig", {}))}
        require(origins, "Documento di origine obbligatorio")
        require(len({id(origin.document) for origin in origins.values()}) == len(origins), "Origine ripetuta")
        return origins

    def _origin(self, values: Record, index: int, stamp: str | None) -> _Origin:
        kind, series, number, day = (values.get(name, {}).get(index) for name in ORIGIN_FIELDS)
        require(kind and series and number and day and stamp, "Riferimenti al documento di origine incompleti")
        require(values["sigla"] in _TARGETS.get(kind, ()), f"Trasformazione da {kind} non ammessa")
        resource = self._sources[kind]
        for document in resource.archive_for(int(day[:4])).under((kind, series, number)):
            if (document["data_documento"], document["cod_conto"]) == (day, values.get("cod_conto")):
                resource.check_lock(document, stamp)
                return _Origin(resource, document, {row["id_riga"]: row for row in document["_rows"]})
        raise Refusal(f"Documento di origine {kind}{series}/{number} non trovato")

    def _take(self, origins: dict[int, _Origin], wanted: Record, kind: str, where: str) -> Record:
        require(wanted.get("id_rif_testata") in origins, f"id_rif_testata errato{where}")
        origin = origins[wanted["id_rif_testata"]]
        row = origin.left.pop(wanted["id_riga"] or wanted.get("id_riga_orig", 0), {})
        require(row.get("tp_riga") == wanted["tp_riga"], f"Riga non presente nel documento di origine{where}")
        taken = row | {"id_riga": 0, "id_riga_orig": row["id_riga"], "id_rif_testata": wanted["id_rif_testata"]}
        if row["tp_riga"] != "R":
            return taken
        quantity = self._quantity(row, wanted.get("quantita_trs"), where)
        if quantity != quantity_of(row):
            origin.left[row["id_riga"]] = with_quantity(row, quantity_of(row) - quantity)
        if isinstance(origin.resource, Orders):
            taken["_order"] = origin.resource.place(origin.document)
            taken["_entered"] = origin.document, row
        taken.pop("id_mag_riga", None)
        taken = converted(self._company, with_quantity(taken, quantity), origin.document["sigla"], kind)
        return taken | {"id_mag_da_riga": warehouse_of(row)}

    def _quantity(self, row: Record, part: Decimal | None, where: str) -> Decimal:
        require(row["tipo_stato_riga"] == "E", f"Riga non evadibile{where}")
        if not part:
            return quantity_of(row)
        require(0 < part <= quantity_of(row), f"Quantita' da trasformare errata{where}")
        check_decimals(self._company.archives["articoli"].get((row["codice_articolo"],)) or {}, part, where)
        return part

    def _inherited(self, origins: dict[int, _Origin], rows: list[Record], kind: str) -> Record:
        """A prepayment and an amount of shipping go with the first delivery, and a percentage with each."""
        first = next(iter(origins.values())).document
        is_amount = first.get("tp_spese_sped", {}).get(1) == "V"
        names = _CARRIED + (() if is_amount and first.get("_charged") else _SHIPPING)
        names += () if first.get("_charged") else ("acconto_pagato",)
        header = {name: first[name] for name in names if name in first}
        if is_amount and (shipping := header.get("val_spese_sped", {}).get(1)):
            header["val_spese_sped"] = {1: converted_shipping(self._company, first, shipping, kind)}
        named = [
            (row["id_rif_testata"], (*row["_order"][:3], row["_entered"][0]["data_documento"]))
            for row in rows
            if "_order" in row
        ]
        orders = dict(named)
        if self._company.quirks.orders_named_once or len(orders) < len(set(named)):
            orders = dict(enumerate(dict.fromkeys(order for _, order in named), 1))
        for part, name in enumerate(_ORDER_FIELDS):
            header[name] = {at: order[part] for at, order in orders.items()}
        return header

    def _leave_remainder(self, context: Context, origin: _Origin) -> None:
        old = origin.document
        rows = [origin.left[row["id_riga"]] for row in old["_rows"] if row["id_riga"] in origin.left]
        remainder = old | {"_rows": rows, "_charged": True}
        if lines(remainder):
            origin.resource.store(self._company.stamped(remainder, context), old)
        else:
            origin.resource.remove(old)
