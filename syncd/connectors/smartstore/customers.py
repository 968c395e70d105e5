"""Customers as one row each, put together from the account, its attributes and its billing address."""

from collections.abc import Collection, Iterable, Sequence

from syncd.connectors.smartstore.addresses import Addresses
from syncd.connectors.smartstore.api import Api
from syncd.connectors.smartstore.book import Book, distinct, done, row_of
from syncd.connectors.smartstore.customer_writes import CustomerWrites, name_of
from syncd.connectors.smartstore.failures import BadAccount
from syncd.connectors.smartstore.queries import Query, id_of, spellings
from syncd.connectors.smartstore.shop import Shop
from syncd.model.errors import CallFailed
from syncd.model.outcomes import Done, Outcome, Refused, Unknown
from syncd.model.rows import Native, Row, Write

GUEST = "guest:"
_REGISTERED = ("IsSystemAccount eq false", "Email ne null")
_FORM = {"Phone": "PhoneNumber", "StreetAddress": "Address1", "ZipPostalCode": "ZipPostalCode", "City": "City"}


class Customers(Book):
    name = "Customers"
    columns = (
        "Email",
        "Username",
        "Company",
        "FirstName",
        "LastName",
        "CreatedOnUtc",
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
            row_of(c, name=name_of(c) or name_of(address), VatNumber=vat.get(c["Id"]), BillingAddress=address)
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
        for taken, step in enumerate(self._writes.edits(self.plain(write.data), write.data, current.data)):
            try:
                step()
            except CallFailed as failure:
                return (
                    Unknown(f"only a part of the change is stored: {failure}")
                    if taken
                    else self.outcome(write, failure)
                )
        return done(current.id)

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
        vat = self._attribute("VatNumber", [order["CustomerId"] for order in orders])
        shown = addresses.shown([billing.get(order["BillingAddressId"], {}) for order in orders])
        return [
            self._guest(order["Id"], address, order["VatNumber"] or vat.get(order["CustomerId"]))
            for order, address in zip(orders, shown, strict=True)
        ]

    def _guest(self, order_id: int, address: Native, vat: str | None) -> Row:
        data = {name: address.get(name) for name in self.query.columns}
        data |= {"name": name_of(address), "VatNumber": vat, "BillingAddress": address, "Active": True}
        return Row(f"{GUEST}{order_id}", data, incidental=True)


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
