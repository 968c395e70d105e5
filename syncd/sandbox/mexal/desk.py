"""Where every clerk sits: the company's screens, with access to any field under its native name."""

from abc import ABC
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from syncd.sandbox.mexal import keys
from syncd.sandbox.mexal.archive import Key, Record
from syncd.sandbox.mexal.company import Company, Context
from syncd.sandbox.mexal.documents import Documents
from syncd.sandbox.mexal.fields import as_body
from syncd.sandbox.mexal.modules import Modules
from syncd.sandbox.mexal.quirks import Quirks
from syncd.sandbox.mexal.resource import Resource
from syncd.sandbox.simulator import Simulator

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
AnyDesk = TypeVar("AnyDesk", bound=Simulator)


def locked(
    action: Callable[Concatenate[AnyDesk, Arguments], Result],
) -> Callable[Concatenate[AnyDesk, Arguments], Result]:
    @wraps(action)
    def run(desk: AnyDesk, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with desk.lock:
            return action(desk, *args, **kwargs)

    return run


class Desk(Simulator, ABC):
    """Native fields are those of the API, with each array as a dict by index.

    A document's key may end in its year, as in "OC+1+55@2025", to tell it from a later one with the same number.
    """

    def __init__(self, company: str) -> None:
        super().__init__()
        self.quirks = Quirks()
        self.company = company
        self.books = Company(company, self.now, lambda: self.quirks)
        self._modules = Modules(self.books)

    @locked
    def open_year(self, year: int) -> None:
        self.books.years.add(year)

    @locked
    def close_year(self, year: int) -> None:
        self.books.years.discard(year)

    @locked
    def native(self, resource: str, key: str) -> Record:
        archive, context, parts = self._locate(resource, key)
        return _public(archive, archive.read(context, parts))

    @locked
    def natives(self, resource: str, year: int | None = None) -> list[Record]:
        """Documents come without their rows."""
        archive, context = self._modules.named(resource), self._context(year)
        return [_public(archive, archive.view(context, record)) for _, record in archive.scan(context, ())]

    @locked
    def add_native(self, resource: str, /, **fields: Any) -> str:
        """Returns the new key. The tables that the API only reads can be filled in this way too."""
        year = int(fields["data_documento"][:4]) if "data_documento" in fields else None
        return key_text(self._modules.named(resource).create(self._context(year), as_body(fields)))

    @locked
    def set_native(self, resource: str, key: str, /, **fields: Any) -> None:
        """A document keeps all its rows, unless `id_riga` is given. Row arrays are indexed by position."""
        archive, context, parts = self._locate(resource, key)
        if isinstance(archive, Documents) and "id_riga" not in fields:
            document = archive.read(context, parts)
            fields = {"id_riga": document["id_riga"], "tp_riga": document["tp_riga"]} | fields
        archive.revise(context, parts, as_body(fields))

    @locked
    def delete_native(self, resource: str, key: str) -> None:
        archive, context, parts = self._locate(resource, key)
        archive.delete(context, parts)

    def _locate(self, resource: str, key: str) -> tuple[Resource, Context, Key]:
        archive, context = self._modules.named(resource), self._context()
        if isinstance(archive, Documents) and "@" in key:
            key, year = key.split("@")
            context = replace(context, year=int(year))
        return archive, context, keys.from_text(archive, key)

    def _context(self, year: int | None = None, warehouse: int = 1) -> Context:
        """Until the new year is opened, a clerk goes on working in the old one."""
        if year:
            self.books.check_year(year)
        this_year = self.books.now().year
        latest = max((each for each in self.books.years if each <= this_year), default=this_year)
        return Context("ADMIN", year or latest, warehouse, at_screen=True)

    def _new_header(self, kind: str) -> Record:
        day = min(self.books.today(), f"{self._context().year}1231")
        return {"sigla": kind, "serie": 1, "numero": 0, "data_documento": day}


def key_text(key: Key) -> str:
    return "+".join(str(part) for part in key if part != "")


def _public(resource: Resource, record: Record) -> Record:
    fields = resource.layout.fields
    return {name: deepcopy(record.get(name, {} if field.size else field.blank)) for name, field in fields.items()}
