"""Customers as one row each, put together from the account, its attributes and its billing address."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

from syncd.connectors.smartstore.addresses import Addresses, street_of
from syncd.connectors.smartstore.api import Api
from syncd.connectors.smartstore.book import Book, distinct, done, row_of
from syncd.connectors.smartstore.customer_writes import STORED_ADDRESS, CustomerWrites, name_of
from syncd.connectors.smartstore.failures import BadAccount
from syncd.connectors.smartstore.queries import Query, id_of, spellings
from syncd.connectors.smartstore.shop import Shop
from syncd.model.errors import CallFailed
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


class Customers(Book):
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
    virtual = ("name", "VatNumber", "BillingAddress")
    conditions = _REGISTERED

    def rows(self, entities: list[Native]) -> list[Row]:
        customers = _real(self.api, self.shop, entities)
        addresses = Addresses(self.api, self.shop)
        billing = addresses.by_id(customer["BillingAddressId"] for customer in customers)
        vat = self._attribute("VatNumber", [customer["Id"] for customer in customers])
        forms = self._forms([customer["Id"] for customer in customers if customer["BillingAddressId"] not in billing])
        shown = addresses.shown([billing.get(c["BillingAddressId"]) or forms[c["Id"]] for c in customers])
        return [
            row_of(c, name=name_of(c) or name_of(address), VatNumber=vat.get(c["Id"]), **_billing(address))
            for c, address in zip(customers, shown, strict=True)
        ]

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
    def _writes(self) -> CustomerWrites:
        return CustomerWrites(self.api, self.shop)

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
        given, old = write.data.get("BillingAddress") or {}, current[STORED_ADDRESS]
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
        vat = self._attribute("VatNumber", rows - real_ids(self.api, self.shop, rows))
        shown = addresses.shown([billing.get(order["BillingAddressId"], {}) for order in orders])
        return [
            self._guest(order["Id"], address, order["VatNumber"] or vat.get(order["CustomerId"]))
            for order, address in zip(orders, shown, strict=True)
        ]

    def _guest(self, order_id: int, address: Native, vat: str | None) -> Row:
        data = {name: address.get(name) for name in self.query.columns}
        data |= {"name": name_of(address), "VatNumber": vat, "Active": True} | _billing(address)
        return Row(f"{GUEST}{order_id}", data, incidental=True)


def _billing(address: Native) -> Native:
    """Address1 holds both street lines, so that a mapping which names only that column loses neither."""
    return {"BillingAddress": address | {"Address1": street_of(address), "Address2": None}, STORED_ADDRESS: address}


def _folded(text: object) -> str:
    return str(text or "").strip().casefold()


def real_ids(api: Api, shop: Shop, ids: Iterable[int]) -> set[int]:
    """Those that `read` lists."""
    return {row["Id"] for row in _real(api, shop, Query(api, "Customers", ("Email",), _REGISTERED).among("Id", ids))}


def _real(api: Api, shop: Shop, accounts: list[Native]) -> list[Native]:
    if not accounts:
        return []
    holders = Query(api, "CustomerRoleMappings", ("CustomerId",)).where(
        f"CustomerRoleId eq {shop.administrator_role()}"
    )
    staff = {api.user_id, *(row["CustomerId"] for row in holders.rows())}
    return [account for account in accounts if account["Email"] and account["Id"] not in staff]
