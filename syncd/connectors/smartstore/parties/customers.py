"""Reads and writes a customer as one row, made of the account, its attributes and its billing address."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

from syncd.connectors.smartstore.api.errors import BadAccount, Forbidden, Gone, SaveFailed
from syncd.connectors.smartstore.api.handlers import Handler, distinct, done, row_of
from syncd.connectors.smartstore.api.paging import Query, id_of, literal, spellings, stamp
from syncd.connectors.smartstore.api.session import Api, Request
from syncd.connectors.smartstore.api.shop import Shop
from syncd.connectors.smartstore.api.values import changes, fitted, guid_of, without_blanks
from syncd.connectors.smartstore.parties import invoicing
from syncd.connectors.smartstore.parties.addresses import Addresses, name_of, street_of, text_in
from syncd.connectors.smartstore.parties.price_roles import PriceRoles
from syncd.model.errors import CallFailed, Rejected
from syncd.model.outcomes import Done, Outcome, Refused, Unknown
from syncd.model.reference import PATTERN
from syncd.model.rows import Native, Row, Write

GUEST = "guest:"
_REGISTERED = ("IsSystemAccount eq false", "Email ne null")
_FORM = {
    "Phone": "PhoneNumber",
    "StreetAddress": "Address1",
    "StreetAddress2": "Address2",
    "ZipPostalCode": "ZipPostalCode",
    "City": "City",
}
_LOGIN = ("Email", "Username")
_ON_ADDRESS = ("Company", "FirstName", "LastName", "Email")
_ACCOUNT = (*_ON_ADDRESS, "CreatedOnUtc", "BillingAddressId", "ShippingAddressId")
_NO_EMAIL = "a customer of the shop needs an e-mail address. Give it one."
_STORED_ADDRESS = "BillingAddress as stored"  # in a customer's row, whose BillingAddress has the street in one line
_VAT_UNKNOWN, _VAT_EMPTY = 0, 10  # of VatNumberStatusId


class Customers(Handler):
    name = "Customers"
    columns = (
        "Email",
        "Username",
        "Company",
        "FirstName",
        "LastName",
        "CreatedOnUtc",
        "LastLoginDateUtc",
        "VatNumberStatusId",
        "BillingAddressId",
        "ShippingAddressId",
    )
    virtual = ("name", "VatNumber", "BillingAddress", "price_list", *invoicing.FIELDS)
    conditions = _REGISTERED

    def rows(self, entities: list[Native]) -> list[Row]:
        customers = _real(self.api, self.shop, entities)
        addresses = Addresses(self.api, self.shop)
        billing = addresses.by_id(customer["BillingAddressId"] for customer in customers)
        vat = self._attribute("VatNumber", [customer["Id"] for customer in customers])
        forms = self._forms([customer["Id"] for customer in customers if customer["BillingAddressId"] not in billing])
        shown = addresses.shown([billing.get(c["BillingAddressId"]) or forms[c["Id"]] for c in customers])
        ids = [customer["Id"] for customer in customers]
        if "price_list" in self.resource.fields:
            lists = PriceRoles(self.api, self.shop).lists_of(ids)
            customers = [customer | {"price_list": lists.get(customer["Id"])} for customer in customers]
        rows = [
            row_of(c, name=name_of(c) or name_of(address), VatNumber=vat.get(c["Id"]), **_billing(address))
            for c, address in zip(customers, shown, strict=True)
        ]
        return self._for_invoicing(rows, ids)

    def fetch(self, ids: Collection[str]) -> list[Row]:
        orders = [id_of(id_.removeprefix(GUEST)) for id_ in ids if id_.startswith(GUEST)]
        return [*super().fetch(ids), *self._guests(orders)]

    def find(self, creates: Sequence[Write]) -> list[Row]:
        numbers = spellings(create.data.get("VatNumber") for create in creates)
        holders = [row["EntityId"] for row in self._writes.attributes("VatNumber").among("Value", numbers)]
        by_email = self.query.among("Email", spellings(create.data.get("Email") for create in creates))
        return self.rows(distinct([*self.with_reference(creates), *by_email, *self.query.among("Id", holders)]))

    def save(self, write: Write) -> Outcome:
        if write.current:
            return self._update(write, write.current)
        try:
            id_ = self._writes.insert(self.plain(write.data), write)
        except BadAccount as failure:
            return self._taken(write, str(failure))
        return self.finish(write, id_, fresh=True)

    def remove(self, row: Row) -> Outcome:
        """The shop answers 204 even for an account that it keeps."""
        if row.incidental:
            return Refused("the buyer of a guest's order has no account to delete.")
        outcome = super().remove(row)
        kept = "the shop keeps this account, as it does an administrator's. Delete it there."
        return self.removed(row, kept) if isinstance(outcome, Done) else outcome

    def complete(self, create: Write, id_: int, fresh: bool) -> None:
        self._writes.complete(create.data, id_, fresh)

    @property
    def _writes(self) -> "_CustomerWrites":
        return _CustomerWrites(self.api, self.shop)

    def _update(self, write: Write, current: Row) -> Outcome:
        if current.incidental:
            return Refused("the buyer of a guest's order has no account to change.")
        kept = dict(self._kept(write, current.data))
        data = {name: value for name, value in write.data.items() if name not in kept}
        if "BillingAddress" in kept:  # only its street
            data["BillingAddress"] = {k: v for k, v in write.data["BillingAddress"].items() if k != "Address1"}
        steps = self._writes.edits(self.plain(data), data, current.data)
        if kept and not steps:
            return Refused(" ".join(kept.values()), harmless=kept.keys().isdisjoint(_LOGIN))
        for taken, step in enumerate(steps):
            try:
                step()
            except CallFailed as failure:
                return (
                    Unknown(f"only a part of the change is stored: {failure}")
                    if taken
                    else self.outcome(write, failure)
                )
        return replace(done(current.id), left=tuple(kept))

    def _kept(self, write: Write, current: Native) -> Iterator[tuple[str, str]]:
        """What the buyer typed and syncd does not overwrite: each field, with the cause."""
        is_ours = write.ours or PATTERN.fullmatch(str(current.get(self.resource.reference or "")))
        for name in () if is_ours else _LOGIN:
            if name in write.data and _folded(write.data[name]) != _folded(current[name]):
                cause = (
                    f'the buyer logs in to the shop with the {name} "{current[name]}", so syncd does not change it to '
                    f'"{write.data[name] or ""}". Make the two agree, there or in the other system.'
                )
                yield name, cause
        given, old = write.data.get("BillingAddress") or {}, current[_STORED_ADDRESS]
        is_first_line = "Address2" not in given and _folded(given.get("Address1")) == _folded(old["Address1"])
        if is_first_line and given.get("Address1") and _folded(old["Address2"]):
            cause = (
                f'the shop has a second street line (Address2: "{old["Address2"]}") that the other system lacks. It is '
                "kept. Add it there, or clear it in the shop."
            )
            yield "BillingAddress", cause

    def _taken(self, create: Write, cause: str) -> Outcome:
        holder = next(iter(self.rows(self.query.among("Email", spellings([create.data.get("Email")])))), None)
        if holder and create.reference and holder.data.get(self.resource.reference or "") == create.reference:
            return self.finish(create, int(holder.id), fresh=False)
        return Refused(cause, holder.id if holder else None)

    def _attribute(self, key: str, ids: Iterable[int]) -> dict[int, str | None]:
        rows = sorted(self._writes.attributes(key).among("EntityId", ids), key=lambda row: bool(row["StoreId"]))
        return {row["EntityId"]: str(row["Value"] or "").strip() or None for row in reversed(rows)}

    def _for_invoicing(self, rows: list[Row], holders: Sequence[int | None]) -> list[Row]:
        """`holders` has, for each row, the id of the customer whose attributes are its own."""
        if self.resource.fields.isdisjoint(invoicing.FIELDS):
            return rows
        keys = self.api.settings.customer_attributes
        values = {name: self._attribute(key, filter(None, holders)) for name, key in keys.items()}
        places = [row.data["BillingAddress"]["StateProvinceId"] for row in rows]
        provinces = Addresses(self.api, self.shop).provinces(places)
        return [
            invoicing.with_invoicing_data(row, provinces.get(place), {n: of.get(id_ or 0) for n, of in values.items()})
            for row, place, id_ in zip(rows, places, holders, strict=True)
        ]

    def _forms(self, ids: list[int]) -> dict[int, Native]:
        """What the registration form asked for, which is all there is until the first checkout."""
        values = {column: self._attribute(key, ids) for key, column in _FORM.items()}
        countries = self._attribute("CountryId", ids)
        return {
            id_: {column: found.get(id_) for column, found in values.items()}
            | {"CountryId": id_of(countries.get(id_)) or None}
            for id_ in ids
        }

    def _guests(self, order_ids: list[int | None]) -> list[Row]:
        orders = Query(self.api, "Orders", ("CustomerId", "BillingAddressId", "VatNumber")).among("Id", order_ids)
        addresses = Addresses(self.api, self.shop)
        billing = addresses.by_id(order["BillingAddressId"] for order in orders)
        rows = {order["CustomerId"] for order in orders}
        # A guest's row that has become an account holds the VAT number of whoever registered.
        guests = rows - real_ids(self.api, self.shop, rows)
        vat = self._attribute("VatNumber", guests)
        shown = addresses.shown([billing.get(order["BillingAddressId"], {}) for order in orders])
        buyers = [
            self._guest(order["Id"], address, order["VatNumber"] or vat.get(order["CustomerId"]))
            for order, address in zip(orders, shown, strict=True)
        ]
        return self._for_invoicing(buyers, [o["CustomerId"] if o["CustomerId"] in guests else None for o in orders])

    def _guest(self, order_id: int, address: Native, vat: str | None) -> Row:
        data = {name: address.get(name) for name in self.query.columns}
        data |= {"name": name_of(address), "VatNumber": vat, "Active": True} | _billing(address)
        return Row(f"{GUEST}{order_id}", data, incidental=True)


def real_ids(api: Api, shop: Shop, ids: Iterable[int]) -> set[int]:
    """Those that `read` lists."""
    return {row["Id"] for row in _real(api, shop, Query(api, "Customers", ("Email",), _REGISTERED).among("Id", ids))}


class _CustomerWrites:
    """The requests that make and change a customer. Each step after the insert can be taken twice."""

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
        if data.get("price_list"):
            PriceRoles(self._api, self._shop).assign(id_, data["price_list"])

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
        if "price_list" in data:
            steps.append(partial(PriceRoles(self._api, self._shop).assign, current["Id"], data["price_list"]))
        return steps + self._address_edits(account, data, current)

    def _address_edits(self, account: Native, data: Native, current: Native) -> list[Callable[[], object]]:
        old = current[_STORED_ADDRESS]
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


def _billing(address: Native) -> Native:
    """Address1 holds both street lines, so that a mapping which names only that column loses neither."""
    return {"BillingAddress": address | {"Address1": street_of(address), "Address2": None}, _STORED_ADDRESS: address}


def _folded(text: object) -> str:
    return str(text or "").strip().casefold()


def _real(api: Api, shop: Shop, accounts: list[Native]) -> list[Native]:
    if not accounts:
        return []
    holders = Query(api, "CustomerRoleMappings", ("CustomerId",)).where(
        f"CustomerRoleId eq {shop.administrator_role()}"
    )
    staff = {api.user_id, *(row["CustomerId"] for row in holders.rows())}
    return [account for account in accounts if account["Email"] and account["Id"] not in staff]


def _is_same_number(new: object, old: object) -> bool:
    """DE 123 456 789 is DE123456789, and so is 123456789."""
    one, other = (re.sub(r"[\W_]", "", str(number or "")).upper() for number in (new, old))
    shorter, longer = sorted((one, other), key=len)
    return one == other or (bool(shorter) and longer[2:] == shorter and longer[:2].isalpha())


def _in_two_lines(address: Native, old: Native) -> Native:
    """The second line stays where it is as long as the new street ends with it."""
    second = text_in(old, "Address2")
    if "Address1" not in address or "Address2" in address or not second:
        return address
    if (street := text_in(address, "Address1")).endswith(f", {second}"):
        return address | {"Address1": street.removesuffix(f", {second}")}
    return address | {"Address2": None}


def _renamed(data: Native, current: Native) -> Native:
    """The columns for a new `name`: those of the kind that the old one came from."""
    if "name" not in data or (name := data["name"]) == current["name"]:
        return {}
    origin = current if name_of(current) else current["BillingAddress"]
    if text_in(origin, "Company") or not name_of(origin):
        return {"Company": name}
    name, last = name or "", text_in(origin, "LastName")
    if last and name.endswith(f" {last}"):
        return {"FirstName": name.removesuffix(f" {last}"), "LastName": last}
    first, _, rest = name.partition(" ")
    return {"FirstName": first, "LastName": rest}
