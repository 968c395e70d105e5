"""The rules of customer accounts."""

import re
from collections.abc import Iterator
from uuid import NAMESPACE_OID, uuid5

from syncd.sandbox.smartstore.errors import Refusal
from syncd.sandbox.smartstore.rules.base import Rules
from syncd.sandbox.smartstore.storage.database import Database, Mail
from syncd.sandbox.smartstore.storage.tables import Row


def new_guid(db: Database, name: str) -> str:
    """Derived from the next id, so that a run can be replayed."""
    return str(uuid5(NAMESPACE_OID, f"{name}/{db.tables[name].last_id + 1}"))


def has_role(db: Database, customer: Row, system_name: str) -> bool:
    mappings = db.tables["CustomerRoleMappings"].among("CustomerId", [customer["Id"]])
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


def account_failure(db: Database, failure: Refusal, new: bool) -> Refusal:
    """How the API reports an account that could not be saved. Version 5 gives no reason for a new one."""
    if new and not db.quirks.since(6):
        kind = "Microsoft.OData.ODataErrorException"
        return Refusal(500, "An error was read from the payload. See the 'Error' property for more details.", kind=kind)
    return failure if failure.details else Refusal(422, "Failed : ", [{"code": "", "message": str(failure)}])


class CustomerRules(Rules):
    def create(self, fields: Row) -> Row:
        if not fields.get("Email") and not fields.get("Username") and self.db.quirks.since(6, 3):
            return open_account(self.db, ["Guests"])
        blank = self.db.blank(self.name)
        fields = self.prepare(blank, {"CustomerGuid": new_guid(self.db, self.name)} | fields)
        try:
            self.check(blank | fields)
        except Refusal as refusal:
            raise account_failure(self.db, refusal, new=True) from None
        return self.db.insert(self.name, fields)

    def prepare(self, row: Row, fields: Row) -> Row:
        if row["IsSystemAccount"]:
            raise Refusal(403, "System account customers cannot be edited.")
        after = row | fields
        login = {} if after["Username"] else {"Username": after["Email"]}
        return _with_full_name(row, fields | login)

    def check(self, row: Row) -> None:
        if codes := list(self._faults(row)):
            details = [{"code": code, "message": f"The account is not valid: {code}."} for code in codes]
            raise Refusal(422, f"Failed : {','.join(codes)}", details)

    def store(self, row: Row, fields: Row) -> None:
        db, before = self.db, row.copy()
        super().store(row, fields)
        needs_approval = db.setting("CustomerSettings.UserRegistrationType") == "AdminApproval"
        if needs_approval and row["Active"] and not before["Active"]:
            db.mails.append(Mail("welcome", row["Email"] or ""))
        if row["Email"] and before["Email"] and row["Email"] != before["Email"]:
            for subscription in db.where("NewsletterSubscriptions", Email=before["Email"]):
                db.update("NewsletterSubscriptions", subscription, {"Email": row["Email"]})
        if row["ShippingAddressId"] != before["ShippingAddressId"]:
            chosen = {"EntityId": row["Id"], "KeyGroup": "Customer", "Key": "SelectedShippingOption"}
            for attribute in db.where("GenericAttributes", False, **chosen):
                db.remove("GenericAttributes", attribute)

    def delete(self, row: Row) -> None:
        if row["IsSystemAccount"] or has_role(self.db, row, "Administrators"):
            if not self.db.quirks.since(6, 1):
                raise Refusal(403, "This customer cannot be deleted.")
        elif has_role(self.db, row, "Guests") and not self.db.where("Orders", True, CustomerId=row["Id"]):
            self.db.remove(self.name, row)
        else:
            self.db.update(self.name, row, {"Deleted": True})

    def delete_unknown(self) -> None:
        if not self.db.quirks.since(6, 1):
            super().delete_unknown()

    def _faults(self, row: Row) -> Iterator[str]:
        if not (row["Username"] or "").strip():
            yield "InvalidUserName"
        elif self._is_taken(row, "Username"):
            yield "DuplicateUserName"
        if not re.fullmatch(r"[^@\r\n]+@[^@\r\n]+", row["Email"] or ""):
            yield "InvalidEmail"
        elif self._is_taken(row, "Email"):
            yield "DuplicateEmail"

    def _is_taken(self, row: Row, column: str) -> bool:
        """In any letter case, and by a deleted customer too."""
        others = (other for other in self.db.tables[self.name].among(column, [row[column]]) if other["Id"] != row["Id"])
        return any(self.db.collate(other[column].lower()) == self.db.collate(row[column].lower()) for other in others)
