"""A clerk's work on customers."""

from syncd.sandbox.clerk import Customer
from syncd.sandbox.smartstore.api.entities import rules_of
from syncd.sandbox.smartstore.clerk.base import Clerk, locked
from syncd.sandbox.smartstore.rules.customers import has_role, open_account, vat_attribute
from syncd.sandbox.smartstore.storage.model import ADDRESS_BOOK
from syncd.sandbox.smartstore.storage.tables import Row

ADDRESS_COLUMNS = {"phone": "PhoneNumber", "street": "Address1", "city": "City", "postcode": "ZipPostalCode"}
_SHARED_COLUMNS = {"name": "Company", "email": "Email"}
_VAT_STATUSES = {0: "unknown", 10: "empty", 20: "valid", 30: "invalid"}


def name_of(row: Row) -> str:
    """Of a customer or an address."""
    return row["Company"] or row.get("FullName") or " ".join(filter(None, [row["FirstName"], row["LastName"]]))


_RETURN_STATUSES = ("pending", "received", "authorised", "repaired", "refunded", "rejected", "cancelled")


class CustomerClerk(Clerk):
    @property
    def customers(self) -> list[Customer]:
        with self.lock:
            return [self._show_customer(row) for row in self._db.where("Customers") if self._is_buyer(row)]

    @locked
    def customer(self, name: str) -> Customer:
        return self._show_customer(self._customer(name))

    def add_customer(self, name: str, **fields: str | bool) -> Customer:
        with self.lock:
            _check_fields(fields)
            email = fields.get("email") or f"buyer{self._db.tables['Customers'].last_id + 1}@shop.example"
            rules_of(self._db, "Customers").check({"Id": 0, "Email": email, "Username": email})
            row = open_account(self._db, ["Registered"], Email=email, Username=email)
            self._edit_customer(row, {**fields, "name": name, "email": email})
            return self._show_customer(row)

    @locked
    def edit_customer(self, name: str, /, **fields: str | bool) -> None:
        _check_fields(fields)
        self._edit_customer(self._customer(name), fields)

    def delete_customer(self, name: str) -> None:
        with self.lock:
            rules_of(self._db, "Customers").delete(self._customer(name))

    @locked
    def vat_status(self, name: str) -> str:
        """Unknown, empty, valid or invalid. It decides on reverse charge, and does not follow the number."""
        return _VAT_STATUSES[self._customer(name)["VatNumberStatusId"]]

    @locked
    def mark_vat_valid(self, name: str) -> None:
        self._db.update("Customers", self._customer(name), {"VatNumberStatusId": 20})

    @locked
    def reward_points(self, name: str) -> int:
        return sum(
            row["Points"] for row in self._db.where("RewardPointsHistory", CustomerId=self._customer(name)["Id"])
        )

    @locked
    def request_return(self, order_id: str, sku: str, quantity: int, wish: str = "Refund") -> str:
        """As the buyer does. Before 6.4 a return case is called a return request. Returns its id."""
        order = self._named("Orders", "Id", int(order_id))
        if not (item := self._db.first("OrderItems", OrderId=order["Id"], Sku=sku)):
            raise KeyError(f"order {order_id} has no line with the SKU {sku!r}")
        case = {"CustomerId": order["CustomerId"], "StoreId": 1, "OrderItemId": item["Id"], "Quantity": quantity}
        case |= {"ReasonForReturn": "Wrong product ordered", "RequestedAction": wish}
        return str(self._db.insert(f"{self._return_kind}s", case)["Id"])

    @locked
    def set_return_status(self, case_id: str, status: str) -> None:
        """pending, received, authorised, repaired, refunded, rejected or cancelled. It moves no money and no stock."""
        kind = self._return_kind
        case = self._named(f"{kind}s", "Id", int(case_id))
        self._db.update(f"{kind}s", case, {f"{kind}StatusId": 10 * _RETURN_STATUSES.index(status)})

    @property
    def _return_kind(self) -> str:
        return "ReturnCase" if self.quirks.since(6, 4) else "ReturnRequest"

    def _is_buyer(self, row: Row) -> bool:
        staff = row["IsSystemAccount"] or has_role(self._db, row, "Administrators")
        return not staff and has_role(self._db, row, "Registered")

    def _customer(self, name: str) -> Row:
        for row in self._db.where("Customers", Company=name) + self._db.where("Customers", FullName=name):
            if name_of(row) == name and self._is_buyer(row):
                return row
        raise KeyError(f"no registered customer is called {name!r}")

    def _show_customer(self, row: Row) -> Customer:
        address = self._db.get("Addresses", row["BillingAddressId"]) or {}
        vat = (vat_attribute(self._db, row) or {}).get("Value", "")
        phone, street, city = (address.get(ADDRESS_COLUMNS[name]) or "" for name in ("phone", "street", "city"))
        return Customer(str(row["Id"]), name_of(row), vat, row["Email"] or "", phone, street, city, row["Active"])

    def _edit_customer(self, row: Row, fields: Row) -> None:
        active = {"Active": bool(fields["active"])} if "active" in fields else {}
        rules_of(self._db, "Customers").change(row, _columns(fields, _SHARED_COLUMNS) | active)
        if changes := _columns(fields, _SHARED_COLUMNS | ADDRESS_COLUMNS):
            self._db.update("Addresses", self._billing_address(row), changes)
        if "vat" in fields:
            self._set_vat(row, fields["vat"])

    def _billing_address(self, customer: Row) -> Row:
        if address := self._db.get("Addresses", customer["BillingAddressId"]):
            return address
        italy = self._named("Countries", "TwoLetterIsoCode", "IT")
        address = self._db.insert("Addresses", {"CountryId": italy["Id"], "CreatedOnUtc": self._db.stamp()})
        self._db.insert(ADDRESS_BOOK, {"CustomerId": customer["Id"], "AddressId": address["Id"]})
        shipping = customer["ShippingAddressId"] or address["Id"]
        self._db.update("Customers", customer, {"BillingAddressId": address["Id"], "ShippingAddressId": shipping})
        return address

    def _set_vat(self, customer: Row, vat: str) -> None:
        attribute = vat_attribute(self._db, customer)
        if attribute and vat:
            self._db.update("GenericAttributes", attribute, {"Value": vat})
        elif attribute:
            self._db.remove("GenericAttributes", attribute)
        elif vat:
            owner = {"EntityId": customer["Id"], "KeyGroup": "Customer"}
            self._db.insert("GenericAttributes", owner | {"Key": "VatNumber", "Value": vat})


def _columns(fields: Row, names: dict[str, str]) -> Row:
    return {column: fields[name] or None for name, column in names.items() if name in fields}


def _check_fields(fields: Row) -> None:
    if unknown := fields.keys() - {*_SHARED_COLUMNS, *ADDRESS_COLUMNS, "vat", "active"}:
        raise TypeError(f"a customer has no field {min(unknown)!r}")
