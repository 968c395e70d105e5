"""The requests that make and change a customer. Each step after the insert can be taken twice."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial

from syncd.connectors.smartstore.addresses import Addresses
from syncd.connectors.smartstore.api import Api, Request
from syncd.connectors.smartstore.columns import changes, fitted, without_blanks
from syncd.connectors.smartstore.failures import Forbidden, Gone, SaveFailed
from syncd.connectors.smartstore.guids import guid_of
from syncd.connectors.smartstore.queries import Query, literal, stamp
from syncd.connectors.smartstore.shop import Shop
from syncd.model.errors import Rejected
from syncd.model.rows import Native, Write

_ON_ADDRESS = ("Company", "FirstName", "LastName", "Email")
_ACCOUNT = (*_ON_ADDRESS, "CreatedOnUtc", "BillingAddressId", "ShippingAddressId")
_NO_EMAIL = "a customer of the shop needs an e-mail address. Give it one."
STORED_ADDRESS = "BillingAddress as stored"  # in a customer's row, whose BillingAddress has the street in one line
_VAT_UNKNOWN, _VAT_EMPTY = 0, 10  # of VatNumberStatusId


class CustomerWrites:
    def __init__(self, api: Api, shop: Shop) -> None:
        self._api = api
        self._shop = shop
        self._addresses = Addresses(api, shop)

    def attributes(self, key: str) -> Query:
        """Always by key, since the set also holds recovery tokens and API keys."""
        query = Query(self._api, "GenericAttributes", ("EntityId", "Value", "StoreId"))
        return query.where("KeyGroup eq 'Customer'", f"Key eq {literal(key)}")

    def insert(self, columns: Native, create: Write) -> int:
        if not columns.get("Email"):  # some versions would make a blank guest of it
            raise Rejected(_NO_EMAIL)
        now = stamp(datetime.now(UTC))
        account = {"Company": create.data.get("name"), "Username": columns["Email"], "Active": True}
        account |= {"CustomerGuid": guid_of(create.reference), "CreatedOnUtc": now, "LastActivityDateUtc": now}
        body = without_blanks(fitted("Customers", account | columns))
        self._address_of(body, create.data)  # what a later step would trip over must stop the first
        self._shop.registered_role()
        return int(self._api.save(Request("POST", "Customers", body))["Id"])

    def complete(self, data: Native, id_: int, fresh: bool) -> None:
        role = {"CustomerId": id_, "CustomerRoleId": self._shop.registered_role()}
        held = Query(self._api, "CustomerRoleMappings", ("Id",)).where(*(f"{k} eq {v}" for k, v in role.items()))
        if fresh or not held.first():
            self._api.save(Request("POST", "CustomerRoleMappings", role))
        if data.get("VatNumber") and (fresh or not self._vat_rows(id_)):
            self._add_vat(id_, str(data["VatNumber"]))
        if not (account := Query(self._api, "Customers", _ACCOUNT).by_id([id_]).get(id_)):
            raise Gone("the customer has been deleted meanwhile.")
        if not account["BillingAddressId"]:
            self._add_address(account, self._address_of(account, data), fresh)
        else:
            self._fill_address(account["BillingAddressId"], data.get("BillingAddress") or {})

    def _fill_address(self, id_: int, wanted: Native) -> None:
        """A clerk may have given the half-made customer an address. What the clerk typed stays."""
        columns = without_blanks(self._addresses.columns(wanted))
        there = Query(self._api, "Addresses", tuple(columns)).by_id([id_]).get(id_) if columns else None
        if there and (blanks := {name: value for name, value in columns.items() if not there.get(name)}):
            self._api.save(Request("PATCH", f"Addresses({id_})", blanks))

    def edits(self, columns: Native, data: Native, current: Native) -> list[Callable[[], object]]:
        """The steps of an update, with those first that the shop may refuse."""
        if "Email" in columns and not columns["Email"]:
            raise Rejected(_NO_EMAIL)
        account = changes(fitted("Customers", _renamed(data, current) | columns, current), current)
        if "Email" in account and current["Username"] == current["Email"] and not current["LastLoginDateUtc"]:
            account.setdefault("Username", account["Email"])  # nobody knows it yet, and it would keep the e-mail taken
        if "VatNumber" in data and not _is_same_number(data["VatNumber"], current["VatNumber"]):
            # The status decides on reverse charge, so it goes before the number that it was given for.
            status = {"VatNumberStatusId": _VAT_UNKNOWN if data["VatNumber"] else _VAT_EMPTY}
            account |= {} if "VatNumberStatusId" in columns else changes(status, current)
        steps: list[Callable[[], object]] = []
        if account:
            steps.append(partial(self._api.save, Request("PATCH", f"Customers({current['Id']})", account)))
        if "VatNumber" in data and data["VatNumber"] != current["VatNumber"]:
            steps.append(partial(self._set_vat, current["Id"], data["VatNumber"]))
        return steps + self._address_edits(account, data, current)

    def _address_edits(self, account: Native, data: Native, current: Native) -> list[Callable[[], object]]:
        old = current[STORED_ADDRESS]
        edited = changes(self._addresses.columns(_in_two_lines(data.get("BillingAddress") or {}, old)), old)
        if "CountryId" in edited and old["StateProvinceId"]:
            edited.setdefault("StateProvinceId", None)
        if not current["BillingAddressId"]:
            kept = without_blanks({name: value for name, value in old.items() if name != "country"})
            whole = self._address_of(current | account, {"BillingAddress": kept | edited})
            return [partial(self._add_address, current, whole, False)] if edited else []
        # Orders are addressed from it, so what only repeated the account goes on doing so.
        followed = {name: account[name] for name in _ON_ADDRESS if name in account and old[name] == current[name]}
        request = Request("PATCH", f"Addresses({current['BillingAddressId']})", followed | edited)
        return [partial(self._edit_address, current["BillingAddressId"], request)] if request.body else []

    def _edit_address(self, id_: int, request: Request) -> None:
        self._addresses.detach_orders(id_)
        self._api.save(request)

    def _address_of(self, account: Native, data: Native) -> Native:
        names = {name: account.get(name) for name in _ON_ADDRESS}
        return self._addresses.columns(names | (data.get("BillingAddress") or {}))

    def _add_address(self, account: Native, columns: Native, fresh: bool) -> None:
        address = self._addresses.create(columns, fresh)
        self._api.save(Request("POST", f"Customers({account['Id']})/Addresses({address})", {}))
        ids = {"BillingAddressId": address, "ShippingAddressId": account["ShippingAddressId"] or address}
        self._api.save(Request("PATCH", f"Customers({account['Id']})", ids))

    def _vat_rows(self, id_: int) -> list[Native]:
        return self.attributes("VatNumber").among("EntityId", [id_])

    def _add_vat(self, id_: int, number: str) -> None:
        body = {"EntityId": id_, "KeyGroup": "Customer", "Key": "VatNumber", "Value": number, "StoreId": 0}
        self._api.save(Request("POST", "GenericAttributes", body))

    def _set_vat(self, id_: int, number: str | None) -> None:
        rows = self._vat_rows(id_)
        if not number:
            self._clear_vat(id_, rows)
        elif not rows:
            self._add_vat(id_, str(number))
        for row in (row for row in rows if number and row["Value"] != number):
            self._api.save(Request("PATCH", f"GenericAttributes({row['Id']})", {"Value": str(number)}))

    def _clear_vat(self, id_: int, rows: list[Native]) -> None:
        for row in rows:
            with suppress(Forbidden):  # 6.4 demands the right to delete customers for it
                self._api.save(Request("DELETE", f"GenericAttributes({row['Id']})"))
        try:
            for row in self._vat_rows(id_):  # 6.4.0 confirms the deletion and keeps the row
                self._api.save(Request("PATCH", f"GenericAttributes({row['Id']})", {"Value": ""}))
        except (Rejected, SaveFailed):
            raise Rejected("this version's API cannot remove a VAT number. Clear it in the shop's admin.") from None


def name_of(party: Native) -> str | None:
    person = " ".join(filter(None, (_text(party, "FirstName"), _text(party, "LastName"))))
    return _text(party, "Company") or person or None


def _text(party: Native, column: str) -> str:
    return str(party.get(column) or "").strip()


def _is_same_number(new: object, old: object) -> bool:
    """DE 123 456 789 is DE123456789, and so is 123456789."""
    one, other = (re.sub(r"[\W_]", "", str(number or "")).upper() for number in (new, old))
    shorter, longer = sorted((one, other), key=len)
    return one == other or (bool(shorter) and longer[2:] == shorter and longer[:2].isalpha())


def _in_two_lines(address: Native, old: Native) -> Native:
    """The second line stays where it is as long as the new street ends with it."""
    second = _text(old, "Address2")
    if "Address1" not in address or "Address2" in address or not second:
        return address
    if (street := _text(address, "Address1")).endswith(f", {second}"):
        return address | {"Address1": street.removesuffix(f", {second}")}
    return address | {"Address2": None}


def _renamed(data: Native, current: Native) -> Native:
    """The columns for a new `name`: those of the kind that the old one came from."""
    if "name" not in data or (name := data["name"]) == current["name"]:
        return {}
    origin = current if name_of(current) else current["BillingAddress"]
    if _text(origin, "Company") or not name_of(origin):
        return {"Company": name}
    name, last = name or "", _text(origin, "LastName")
    if last and name.endswith(f" {last}"):
        return {"FirstName": name.removesuffix(f" {last}"), "LastName": last}
    first, _, rest = name.partition(" ")
    return {"FirstName": first, "LastName": rest}
