"""The rules of customer accounts."""

import re
from collections.abc import Iterator
from uuid import NAMESPACE_OID, uuid5

from syncd.sandbox.smartstore.database import Database
from syncd.sandbox.smartstore.errors import Refusal
from syncd.sandbox.smartstore.rules import Rules
from syncd.sandbox.smartstore.table import Row


def new_guid(db: Database, name: str) -> str:
    """Derived from the next id, so that a run can be replayed."""
    return str(uuid5(NAMESPACE_OID, f"{name}/{db.tables[name].last_id + 1}"))


def has_role(db: Database, customer: Row, system_name: str) -> bool:
    mappings = db.where("CustomerRoleMappings", CustomerId=customer["Id"])
    return any(db.require("CustomerRoles", link["CustomerRoleId"])["SystemName"] == system_name for link in mappings)


def open_account(db: Database, roles: list[str], **fields: object) -> Row:
    now = db.stamp()
    born = {"CustomerGuid": new_guid(db, "Customers"), "Active": True, "CreatedOnUtc": now, "LastActivityDateUtc": now}
    customer = db.insert("Customers", _with_full_name(db.blank("Customers"), born | fields))
    for name in roles:
        for role in db.where("CustomerRoles", SystemName=name):
            db.insert("CustomerRoleMappings", {"CustomerId": customer["Id"], "CustomerRoleId": role["Id"]})
    return customer


def vat_attribute(db: Database, customer: Row) -> Row | None:
    return db.first("GenericAttributes", EntityId=customer["Id"], KeyGroup="Customer", Key="VatNumber")


def _with_full_name(row: Row, fields: Row) -> Row:
    after = row | fields
    parts = [after[key] for key in ("Salutation", "Title", "FirstName", "LastName") if after[key]]
    return fields | {"FullName": " ".join(parts) or None}


class CustomerRules(Rules):
    def create(self, fields: Row) -> Row:
        email, username = fields.get("Email"), fields.get("Username")
        if not email and not username and self.db.quirks.since(6, 3):
            return open_account(self.db, ["Guests"])
        if email and username is None:
            raise Refusal(500, "Value cannot be null. (Parameter 'userName')")
        guid = {"CustomerGuid": new_guid(self.db, self.name)}
        return super().create(_with_full_name(self.db.blank(self.name), guid | fields))

    def change(self, row: Row, fields: Row) -> None:
        if row["IsSystemAccount"]:
            raise Refusal(403, "System account customers cannot be edited.")
        super().change(row, _with_full_name(row, fields))

    def check(self, row: Row) -> None:
        if codes := list(self._faults(row)):
            details = [{"code": code, "message": f"The account is not valid: {code}."} for code in codes]
            raise Refusal(422, f"Failed : {','.join(codes)}", details)

    def delete(self, row: Row) -> None:
        if row["IsSystemAccount"] or has_role(self.db, row, "Administrators"):
            if not self.db.quirks.since(6, 1):
                raise Refusal(403, "This customer cannot be deleted.")
        elif has_role(self.db, row, "Guests") and not self.db.where("Orders", True, CustomerId=row["Id"]):
            self.db.remove(self.name, row)
        else:
            self.db.update(self.name, row, {"Deleted": True})

    def delete_unknown(self, id: int) -> None:
        if not self.db.quirks.since(6, 1):
            super().delete_unknown(id)

    def _faults(self, row: Row) -> Iterator[str]:
        if not (row["Username"] or "").strip():
            yield "InvalidUserName"
        elif self._is_taken(row, "Username"):
            yield "DuplicateUserName"
        if not re.fullmatch(r"[^@\s]+@[^@\s]+", row["Email"] or ""):
            yield "InvalidEmail"
        elif self._is_taken(row, "Email"):
            yield "DuplicateEmail"

    def _is_taken(self, row: Row, column: str) -> bool:
        return any(other["Id"] != row["Id"] for other in self.db.where(self.name, True, **{column: row[column]}))
