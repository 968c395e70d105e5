"""What is free to sell, for each article and named warehouse. It cannot be set, only moved."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cache, partial
from typing import Any, NamedTuple

from syncd.connectors.gate import Gate
from syncd.connectors.handlers import codes_in
from syncd.connectors.mexal.api.company import Company, unknown_setting
from syncd.connectors.mexal.api.errors import nothing_stored
from syncd.connectors.mexal.api.fields import Layout
from syncd.connectors.mexal.api.handlers import Handler
from syncd.connectors.mexal.api.paging import Search
from syncd.connectors.mexal.api.session import Session, in_parallel
from syncd.connectors.mexal.api.values import DAY, text_of, tidy, wire_number, year_of
from syncd.connectors.mexal.catalogue import kits
from syncd.connectors.mexal.catalogue.products import ARTICLES, Articles, ids_of, named_row, only_stocked
from syncd.connectors.mexal.documents.parts import MOVEMENTS, as_columns
from syncd.connectors.mexal.settings import MexalSettings
from syncd.model.errors import CallFailed, Rejected
from syncd.model.outcomes import Done, Outcome, Refused, Unsent, outcome_of
from syncd.model.rows import Native, Page, Remark, Resource, Row, Write

_ORDERED = ("ord_cli_e", "ord_cli_sps")
_SIGNS = {"qta_inventario": 1, "qta_carico": 1, "qta_scarico": -1} | dict.fromkeys(_ORDERED, -1)
_COUNTED = Resource(ARTICLES, frozenset({"tipologia", "alq_iva", *_SIGNS}))
_WITH_KITS = Resource(ARTICLES, _COUNTED.fields | {"gest_dba"})
_MADE_TO_ORDER = Refused("it is a kit (gest_dba), whose stock follows from that of its components.", harmless=True)
_NO_BILL = Remark(
    "gest_dba",
    "it is a kit (gest_dba) with no stock of its own, and its bill (dba) does not tell how many can be made. Give "
    "each component a plain quantity, and let the API user read bills.",
    "lists",
)
_NOTE = "<syncd> stock adjustment"
_ROWS_IN_A_DOCUMENT = 200

_Held = dict[int, dict[str, Row]]  # by warehouse and code


class _Move(NamedTuple):
    stock: Row
    quantity: Decimal | int


class Stock(Handler):
    def __init__(self, session: Session, search: Search, company: Company, gate: Gate) -> None:
        super().__init__(session, search)
        self._gate = gate
        self._layout = Layout(session, MOVEMENTS)
        self._names = self.settings.warehouse_ids
        views = {id: session.in_warehouse(id) for ids in self._names.values() for id in ids}
        self._articles = {id: Articles(view, Search(view), company) for id, view in views.items()}

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        """The warehouses' lists advance together, so only the articles that some have yet to give are held."""
        self._require_warehouses()
        counted = self._counted(resource)
        lists = [articles.read(counted, None, None) for articles in self._articles.values()]
        bills = cache(partial(kits.read_bills, self.search))
        held: _Held = {id: {} for id in self._articles}
        while any(pages := in_parallel(lambda pages: next(pages, None), lists)):
            for given, page in zip(held.values(), pages, strict=True):
                given.update({row.id: row for row in only_stocked(page.rows if page else ())})
            yield Page(self._with_kits(counted, self._take_rows(held), bills))

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        self._require_warehouses()
        wanted, counted = set(ids), self._counted(resource)
        rows = [row for row in self._own(counted, codes_in(ids, self._names)) if row.id in wanted]
        return self._with_kits(counted, rows, partial(kits.read_bills, self.search))

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self.fetch(resource, ids_of(creates))

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        with nothing_stored():
            creates = [write for write in writes if not write.current]
            found = {row.id: row for row in self.find(resource, creates)} if creates else {}
            day = self._working_day()
        outcomes: dict[str, Outcome] = {}
        documents: dict[tuple[str, int], list[_Move]] = defaultdict(list)
        for id, write in zip(ids_of(writes), writes, strict=True):
            if not (row := write.current or found.get(id)):
                outcomes[id] = Refused(f'"{id}" is no article with stock. Check its type, and `warehouses`.')
            elif kits.is_kit(row.data):
                outcomes[id] = _MADE_TO_ORDER
            elif difference := _difference(write, row):
                kind = "CL" if difference > 0 else "SL"
                documents[kind, self._names[row.data["name"]][0]].append(_Move(row, tidy(abs(Decimal(difference)))))
            else:
                outcomes[id] = Done(id, row.ids)
        for (kind, warehouse), moves in documents.items():
            for at in range(0, len(moves), _ROWS_IN_A_DOCUMENT):
                self._post(kind, warehouse, day, moves[at : at + _ROWS_IN_A_DOCUMENT], outcomes)
        return [outcomes[id] for id in ids_of(writes)]

    def _own(self, counted: Resource, codes: Collection[str]) -> list[Row]:
        answers = in_parallel(lambda articles: only_stocked(articles.fetch(counted, codes)), self._articles.values())
        held = {id: {row.id: row for row in rows} for id, rows in zip(self._articles, answers, strict=True)}
        return self._take_rows(held)

    def _counted(self, resource: Resource) -> Resource:
        has_kits = resource.options.get("kits") if self.settings.kits is None else self.settings.kits
        return _WITH_KITS if has_kits else _COUNTED

    def _with_kits(self, counted: Resource, rows: list[Row], read_bills: Callable[[], kits.Bills]) -> list[Row]:
        """A kit also has what its components make, and they lack what its orders will take."""
        if counted is not _WITH_KITS or not self._has_met_a_kit(rows):
            return rows
        bills, codes = read_bills(), {row.data["codice"] for row in rows}
        known = [*rows, *self._own(counted, kits.bearing_on(codes, bills))]
        warehouses = {
            name: kits.Warehouse(bills, {row.data["codice"]: row.data for row in known if row.data["name"] == name})
            for name in self._names
        }
        return [_completed(row, warehouses[row.data["name"]]) for row in rows]

    def _has_met_a_kit(self, rows: list[Row]) -> bool:
        """Now or earlier. A company without kits is never asked for its bills."""
        note = f"has kits {self.settings.dataset}"
        if self._gate.recall(note):
            return True
        if is_met := any(kits.is_kit(row.data) for row in rows):
            self._gate.remember(note, True)
        return is_met

    def _require_warehouses(self) -> None:
        if complaints := missing_warehouses(self.settings, self.search):  # it would read as empty
            raise Rejected(" ".join(complaints))

    def _take_rows(self, held: _Held) -> list[Row]:
        """Takes out the articles that every warehouse has given."""
        codes = [code for code in next(iter(held.values())) if all(code in counted for counted in held.values())]
        whole = {code: {id: counted.pop(code) for id, counted in held.items()} for code in codes}
        return [_summed(name, [whole[code][id] for id in ids]) for name, ids in self._names.items() for code in codes]

    def _working_day(self) -> str:
        """Today, or the last day of the old year until the new one is opened: the counters are read there too."""
        year = list(self.search.pages("dati-generali/magazzini", ()))[-1].year
        return max(f"{year}0101", min(self.session.now.strftime(DAY), f"{year}1231"))

    def _post(self, kind: str, warehouse: int, day: str, moves: list[_Move], outcomes: dict[str, Outcome]) -> None:
        """A refused document stores nothing, so it is halved until the row at fault stands alone."""
        failed: Outcome | None = next((o for o in outcomes.values() if isinstance(o, Unsent)), None)
        header = {"sigla": kind, "serie": self.settings.movement_series, "numero": 0, "data_documento": day}
        body = self._layout.encode(header | {"id_magazzino": warehouse, "nota": _NOTE})
        rows = [
            {"id_riga": 0, "tp_riga": "R", "codice_articolo": stock.data["codice"], "quantita": quantity}
            | {"cod_iva": stock.data["alq_iva"] or self.settings.vat_rate}
            for stock, quantity in moves
        ]
        try:
            if not failed:
                self.session.post(MOVEMENTS, body | as_columns(rows, self._layout.scalar), year_of(day))
        except CallFailed as failure:
            failed = outcome_of(failure)
        if isinstance(failed, Refused) and len(moves) > 1:
            for half in (moves[: len(moves) // 2], moves[len(moves) // 2 :]):
                self._post(kind, warehouse, day, half, outcomes)
        else:
            outcomes.update({stock.id: failed or Done(stock.id, stock.ids) for stock, _ in moves})


def missing_warehouses(settings: MexalSettings, search: Search) -> list[str]:
    known = [text_of(e, "id") for e in search.all("dati-generali/magazzini", ()) if e.get("annullato") != "S"]
    return [
        unknown_setting(settings.warehouse_setting(name), id, known)
        for name, ids in settings.warehouse_ids.items()
        for id in ids
        if str(id) not in known
    ]


def _completed(row: Row, warehouse: kits.Warehouse) -> Row:
    free = warehouse.free(row.data["codice"])
    made = warehouse.can_be_made(row.data["codice"]) if kits.is_kit(row.data) else 0
    if made is None and free <= 0:
        return replace(row, data=row.data | {"quantity": None}, remarks=[_NO_BILL])
    return replace(row, data=row.data | {"quantity": tidy(free + (made or 0))})


def _summed(name: str, places: list[Row]) -> Row:
    free = sum(sign * (place.data[counter] or 0) for place in places for counter, sign in _SIGNS.items())
    kit: Native = {}
    if kits.is_kit(places[0].data):
        kit = {"gest_dba": "S", "ordered": sum(place.data[counter] or 0 for place in places for counter in _ORDERED)}
    return named_row(places[0], name, {"quantity": tidy(free), "alq_iva": places[0].data["alq_iva"], **kit})


def _difference(write: Write, row: Row) -> Decimal | int:
    wanted = write.data.get("quantity")
    return 0 if wanted is None else tidy(wire_number("the quantity", wanted) - row.data["quantity"])
