"""A clerk's work on customers and suppliers."""

from abc import ABC
from collections.abc import Mapping

from syncd.sandbox.clerk import Customer
from syncd.sandbox.mexal.archive import Record
from syncd.sandbox.mexal.desk import Desk, locked
from syncd.sandbox.mexal.errors import Missing

_VAT_SPLIT = 15
_NATIVE_NAMES = {
    "name": "ragione_sociale",
    "email": "email",
    "phone": "telefono",
    "street": "indirizzo",
    "city": "localita",
}


class AccountDesk(Desk, ABC):
    @property
    def customers(self) -> list[Customer]:
        with self.lock:
            return [_plain(account) for account in self._modules.customers.archive]

    @property
    def suppliers(self) -> list[Customer]:
        with self.lock:
            return [_plain(account) for account in self._modules.suppliers.archive]

    @locked
    def customer(self, name: str) -> Customer:
        return _plain(self._account(name))

    def add_customer(self, name: str, **fields: str | bool) -> Customer:
        return self._add_account("clienti", {"cod_listino": 1} | _native({"name": name, "vat": "", **fields}))

    def add_supplier(self, name: str, **fields: str | bool) -> Customer:
        return self._add_account("fornitori", _native({"name": name, "vat": "", **fields}))

    @locked
    def edit_customer(self, name: str, /, **fields: str | bool) -> None:
        self.set_native("clienti", self._account(name)["codice"], **_native(fields))

    @locked
    def delete_customer(self, name: str) -> None:
        self.delete_native("clienti", self._account(name)["codice"])

    @locked
    def _add_account(self, resource: str, native: Record) -> Customer:
        code = f"{self.books.ledgers[resource][0]}.AUTO"
        defaults = {"codice": code, "tp_nazionalita": "I", "cod_paese": "IT", "valuta": 1}
        return _plain(self.books.archives[resource][(self.add_native(resource, **defaults | native),)])

    def _account(self, name: str) -> Record:
        for account in self._modules.customers.archive:
            if account["ragione_sociale"] == name:
                return account
        raise Missing(name)


def _plain(account: Record) -> Customer:
    return Customer(
        id=account["codice"],
        vat=account.get("partita_iva", "") + account.get("ext_piva_estera", ""),
        active=account.get("conto_precanc") != "S",
        **{name: account.get(native, "") for name, native in _NATIVE_NAMES.items()},
    )


def _native(fields: Mapping[str, str | bool]) -> Record:
    native: Record = {}
    for name, value in fields.items():
        match name, value:
            case "vat", str(vat):
                native |= {"partita_iva": vat[:_VAT_SPLIT], "ext_piva_estera": vat[_VAT_SPLIT:]}
                native["gest_no_piva"] = "N" if vat else "S"
            case "active", _:
                native["conto_precanc"] = "N" if value else "S"
            case _:
                native[_NATIVE_NAMES.get(name, name)] = value
    return native
