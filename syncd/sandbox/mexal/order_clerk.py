"""A clerk's work on sales orders, from entry to payment."""

from abc import ABC
from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal

from syncd.sandbox.clerk import Number, Order
from syncd.sandbox.mexal import rows
from syncd.sandbox.mexal.clerk import AccountClerk, ProductClerk, key_text, locked
from syncd.sandbox.mexal.documents import settle_instalments
from syncd.sandbox.mexal.errors import Missing, require
from syncd.sandbox.mexal.fields import Key, Record, as_body, rounded, vat_rate
from syncd.sandbox.mexal.fulfilment import ORIGIN_FIELDS
from syncd.sandbox.mexal.rows import WITH_VAT, net_amount, totals

ORDERS, MOVEMENTS = "ordini-clienti", "movimenti-magazzino"
_DESTINATION = {
    "contact": "riferimento",
    "street": "indirizzo",
    "postcode": "cap",
    "city": "localita",
    "province": "provincia",
    "country": "cod_paese",
    "phone": "telefono",
}
Line = tuple[Record, Record]  # a document and one of its rows


class OrderClerk(ProductClerk, AccountClerk, ABC):
    @property
    def orders(self) -> list[Order]:
        with self.lock:
            sales = self._modules.sales
            places = {place for place, _ in sales.archive.after(())}
            places |= {place for place, later in self.database.fulfilled.items() if later and place[0] in sales.kinds}
            return [self._order(place) for place in sorted(places, key=lambda place: (place[3], place))]

    @property
    def credit_notes(self) -> list[Order]:
        """Each with its total including shipping and VAT. A receipt that takes goods back is one, and is negative."""
        with self.lock:
            archives = map(self._modules.movements.archive_for, sorted(self.database.years))
            notes = [note for archive in archives for note in archive if _is_credit(note)]
            return [self._credit_note_view(note) for note in notes]

    def _credit_note_view(self, note: Record) -> Order:
        name = self._modules.customers.archive[(note["cod_conto"],)]["ragione_sociale"]
        goods = _quantities([(note, row) for row in rows.lines(note)])
        key = key_text((note["sigla"], note["serie"], note["numero"]))
        return Order(key, name, goods, totals(self.database, note).gross, "delivered")

    @locked
    def order(self, order_id: str) -> Order:
        return self._order(self._place(order_id))

    @locked
    def gross(self, order_id: str) -> Decimal:
        """What the ERP makes of the whole order, with shipping and VAT, however much of it has been delivered."""
        place = self._place(order_id)
        entered: dict[int, Record] = {}
        for document, row in self._lines(place):
            header, original = row.get("_entered", (document, row))
            before = rows.quantity_of(entered[original["id_riga"]]) if original["id_riga"] in entered else 0
            quantity = {"quantita": before + rows.quantity_of(row), "nr_colli": 0, "tipo_stato_riga": "E"}
            entered[original["id_riga"]] = original | quantity
        return totals(self.database, header | {"_rows": list(entered.values()), "_charged": False}).gross

    @locked
    def destination(self, order_id: str) -> dict[str, str]:
        """Where the goods go: the order's own delivery address, or else its customer's as it is now.

        The keys are name, contact, street, postcode, city, province, country and phone.
        """
        document = self._lines(self._place(order_id))[-1][0]
        own = self._modules.addresses.archive.get((document.get("cod_anag_sped", {}).get(1, ""),))
        place = own or self._modules.customers.archive[(document["cod_conto"],)]
        name = place.get("descrizione" if own else "ragione_sociale", "")
        return {"name": name} | {part: place.get(native, "") for part, native in _DESTINATION.items()}

    def place_order(
        self,
        customer: str,
        lines: Mapping[str, Number],
        prices: Mapping[str, Number] | None = None,
        *,
        packs: Mapping[str, int] | None = None,
        discounts: Mapping[str, str] | None = None,
        shipping: Number = 0,
        ship_to: Mapping[str, str] | None = None,
        kind: str = "OC",
    ) -> Order:
        """For a SKU in `packs`, `lines` says what one pack holds: 3 packs of 12 are 36.

        `discounts` are as typed, such as "10", "50+10" or "-2". `ship_to` has the keys of `destination`. `prices` are
        net also for an OX, which stores them with VAT; `shipping` is stored as it is given.
        """
        with self.lock:
            account = self._account(customer)
            entered = [
                self._row(account, sku, quantity, (prices or {}).get(sku), kind)
                | {"nr_colli": (packs or {}).get(sku, 0), "sconto": (discounts or {}).get(sku, "")}
                for sku, quantity in lines.items()
            ]
            header = self._new_header(kind) | {"cod_conto": account["codice"], "codice_agente": self._agent(account)}
            if shipping:
                header |= {"tp_porto": {1: "D"}, "tp_spese_sped": {1: "V"}, "val_spese_sped": {1: Decimal(shipping)}}
            if ship_to:
                header["cod_anag_sped"] = {1: self._add_address(account, ship_to)}
            columns = {
                name: column for name, column in rows.as_arrays(entered, self._modules.sales.row).items() if column
            }
            return self.order(self.add_native(ORDERS, **header, **columns))

    @locked
    def deliver(self, order_id: str, lines: Mapping[str, Number] | None = None, kind: str = "BC") -> str:
        """Delivers these quantities by SKU, in units and not packs, or all that is ready. Returns the new key."""
        order = self._open_order(order_id)
        return self._transform(kind, [order], _ready(order) if lines is None else _parts(order, lines))

    @locked
    def deliver_together(self, *order_ids: str) -> str:
        """One delivery note for all that is ready of these orders, which must be one customer's."""
        return self._transform_whole("BC", [self._open_order(order_id) for order_id in order_ids])

    @locked
    def convert(self, kind: str, *notes: str) -> str:
        """Turns these delivery notes into one movement of another kind, such as a collective invoice."""
        keys = [self._locate(MOVEMENTS, note)[2][:3] for note in notes]
        archive = self._modules.movements.archive_for(self._context().year)
        return self._transform_whole(kind, [next(iter(archive.under(key))) for key in keys])

    def track(self, movement: str, number: str, carrier: str | None = None) -> None:
        """Types the tracking number on a delivery note or an invoice. `carrier` is a supplier's code."""
        self.set_native(
            MOVEMENTS, movement, nr_tracking={1: number}, **{"cod_vettore": {1: carrier}} if carrier else {}
        )

    @locked
    def invoice(self, order_id: str) -> str:
        """Invoices the order's delivery notes or, if it has none, the order itself. Returns the key of the FT."""
        place = self._place(order_id)
        origins = self._later(place, "BC") + self._later(place, "BS") or [self._open_order(order_id)]
        return self._transform_whole("FT", origins)

    @locked
    def pay(self, order_id: str, instalment: int | None = None, state: str = "P") -> None:
        """Marks one instalment (from 1) or all of them, in each of the order's invoices."""
        invoices = self._later(self._place(order_id), "FT")
        require(invoices, "Ordine non fatturato")
        for invoice in invoices:
            settle_instalments(self.database, invoice, instalment, state)

    def unpay(self, order_id: str, instalment: int | None = None) -> None:
        """Sets one instalment (from 1) or all of them back to unpaid."""
        self.pay(order_id, instalment, state="")

    @locked
    def prepaid(self, order_id: str) -> Decimal:
        """The order's prepayment, also once it has moved on to a delivery note or an invoice."""
        place = self._place(order_id)
        order, later = self._modules.sales.archive.get(place), self.database.fulfilled.get(place, {}).values()
        documents = [order] if order and not order.get("_charged") else later
        return sum((document.get("acconto_pagato", 0) for document in documents), Decimal(0))

    @locked
    def cancel_order(self, order_id: str) -> None:
        self._set_row_states(order_id, "N")

    @locked
    def reopen_order(self, order_id: str) -> None:
        self._set_row_states(order_id, "E")

    @locked
    def delete_order(self, order_id: str) -> None:
        self._modules.sales.remove(self._open_order(order_id))

    def _set_row_states(self, order_id: str, state: str) -> None:
        order = self._open_order(order_id)
        states = {at: state for at, row in enumerate(order["_rows"], 1) if row["tp_riga"] == "R"}
        self.set_native(ORDERS, f"{order_id.partition('@')[0]}@{order['_year']}", tipo_stato_riga=states)

    def _place(self, order_id: str) -> Key:
        _, context, key = self._locate(ORDERS, order_id)
        for year in [context.year] if "@" in order_id else sorted(self.database.years, reverse=True):
            if (place := (*key, year)) in self._modules.sales.archive or self.database.fulfilled.get(place):
                return place
        raise Missing(order_id)

    def _open_order(self, order_id: str) -> Record:
        place = self._place(order_id)
        require(place in self._modules.sales.archive, "Ordine gia' evaso")
        return self._modules.sales.archive[place]

    def _later(self, place: Key, kind: str) -> list[Record]:
        return [document for document in self.database.fulfilled.get(place, {}).values() if document["sigla"] == kind]

    def _agent(self, account: Record) -> str:
        if account.get("cod_agente") or not self.quirks.agent_required:
            return str(account.get("cod_agente", ""))
        return str(next(iter(self._modules.suppliers.archive), {}).get("codice") or self.add_supplier("Agente").id)

    def _add_address(self, account: Record, parts: Mapping[str, str]) -> str:
        native = {(_DESTINATION | {"name": "descrizione"})[part]: value for part, value in parts.items()}
        id_ = str(self.database.counters[("indirizzi-spedizione",)] + 1)
        return self.add_native("indirizzi-spedizione", id=id_, cod_conto=account["codice"], **native)

    def _row(self, account: Record, sku: str, quantity: Number, net_price: Number | None, kind: str) -> Record:
        own_vat, price_list = self._article(sku)["alq_iva"], account["cod_listino"]
        vat = account.get("assog_iva") or own_vat
        if net_price is None:
            net_price = self.price(sku, price_list) or Decimal(0)
            net_price /= 1 + vat_rate(own_vat) if self.database.includes_vat(price_list) else 1
        price = Decimal(net_price) * (1 + vat_rate(vat) if kind in WITH_VAT else 1)
        row = {"id_riga": 0, "tp_riga": "R", "codice_articolo": sku, "cod_iva": vat}
        return row | {"quantita": Decimal(quantity), "prezzo": rounded(price, self.quirks.price_decimals)}

    def _transform_whole(self, kind: str, origins: list[Record]) -> str:
        taken = [row | {"id_rif_testata": at} for at, origin in enumerate(origins, 1) for row in _ready(origin)]
        return self._transform(kind, origins, taken)

    def _transform(self, kind: str, origins: list[Record], taken: list[Record]) -> str:
        sources = ("sigla", "serie", "numero", "data_documento", "data_ult_mod")
        columns = rows.as_arrays(origins, sources).values()
        body = self._new_header(kind) | dict(zip((*ORIGIN_FIELDS, "dt_ult_mod_orig"), columns, strict=True))
        body |= rows.as_arrays(taken, ("id_riga", "tp_riga", "id_rif_testata", "quantita_trs"))
        body["cod_conto"] = origins[0]["cod_conto"]
        body["codice_agente"] = origins[0].get("codice_agente") or self._agent({})
        return key_text(self._modules.fulfilment.transform(self._context(), kind, as_body(body))[:3])

    def _lines(self, place: Key) -> list[Line]:
        """What has gone, and then what is waiting. A cancelled order keeps the rows that it had."""
        order, later = self._modules.sales.archive.get(place), self.database.fulfilled.get(place, {}).values()
        entered = [(order, row) for row in rows.lines(order)] if order else []
        waiting = [(document, row) for document, row in entered if row["tipo_stato_riga"] != "N"]
        gone = [(document, row) for document in later for row in rows.lines(document) if row.get("_order") == place]
        return gone + waiting or entered

    def _order(self, place: Key) -> Order:
        lines = self._lines(place)
        document = lines[-1][0] if lines else self._modules.sales.archive[place]
        account = self._modules.customers.archive[(document["cod_conto"],)]
        total = rounded(sum((net_amount(self.database, *line) for line in lines), Decimal(0)))
        return Order(key_text(place[:3]), account["ragione_sociale"], _quantities(lines), total, _status(lines))


def _is_credit(movement: Record) -> bool:
    is_refund = movement["sigla"] == "CO" and any(rows.quantity_of(row) < 0 for row in rows.lines(movement))
    return is_refund or movement["sigla"] == "NC"


def _status(lines: list[Line]) -> str:
    waiting = not lines or any("_order" not in row and row["tipo_stato_riga"] != "N" for _, row in lines)
    if any("_order" in row for _, row in lines):
        return "shipped" if waiting else "delivered"
    return "new" if waiting else "cancelled"


def _quantities(lines: list[Line]) -> dict[str, Decimal]:
    """In main units."""
    quantities: dict[str, Decimal] = defaultdict(Decimal)
    for _, row in lines:
        quantities[row["codice_articolo"]] += rows.quantity_of(row) * (row["_units"] or 1)
    return dict(quantities)


def _ready(document: Record) -> list[Record]:
    ready = [row for row in document["_rows"] if row.get("tipo_stato_riga", "E") == "E"]
    require(any(row["tp_riga"] == "R" for row in ready), "Nessuna riga evadibile")
    return [row | {"id_rif_testata": 1} for row in ready]


def _parts(order: Record, quantities: Mapping[str, Number]) -> list[Record]:
    wanted = {sku: Decimal(quantity) for sku, quantity in quantities.items()}
    parts = []
    for row in rows.lines({"_rows": _ready(order)}):
        if (part := min(wanted.get(row["codice_articolo"], 0), rows.quantity_of(row))) > 0:
            wanted[row["codice_articolo"]] -= part
            parts.append(row | {"quantita_trs": part})
    require(not any(wanted.values()), "Quantita' superiore al residuo dell'ordine")
    return parts
