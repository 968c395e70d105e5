"""What writing to a set does. Sets with rules of their own override these."""

from syncd.sandbox.smartstore.errors import Refusal, Unserved
from syncd.sandbox.smartstore.storage.database import Database
from syncd.sandbox.smartstore.storage.tables import Row


class Rules:
    def __init__(self, db: Database, name: str) -> None:
        self.db = db
        self.name = name

    def create(self, fields: Row) -> Row:
        self.check(self.db.blank(self.name) | fields)
        row = self.db.insert(self.name, fields)
        self.changed(row)
        return row

    def change(self, row: Row, fields: Row) -> None:
        fields = self.prepare(row, fields)
        self.check(row | fields)
        self.store(row, fields)

    def prepare(self, row: Row, fields: Row) -> Row:
        """The fields that a change sets, with those that follow from them. Refuses a row that may not be edited."""
        return fields

    def check(self, row: Row) -> None:
        """Refuses the row as it would be saved."""

    def store(self, row: Row, fields: Row) -> None:
        self.db.update(self.name, row, fields)
        self.changed(row)

    def delete(self, row: Row) -> None:
        self.db.remove(self.name, row)
        self.changed(row)

    def delete_unknown(self) -> None:
        raise Unserved

    def changed(self, row: Row) -> None:
        """Brings other rows up to date, in the same save."""

    def saved(self, row: Row) -> None:
        """A second save after a POST, PUT or PATCH, whose failure does not undo the first."""


class SoftDeleteRules(Rules):
    def delete(self, row: Row) -> None:
        self.db.update(self.name, row, {"Deleted": True})


class OrderRules(SoftDeleteRules):
    def prepare(self, row: Row, fields: Row) -> Row:
        after = row | fields
        completed = after["OrderStatusId"] == 30 and not after["CompletedOn"]
        return fields | {"CompletedOn": self.db.stamp()} if completed else fields


class AddressRules(Rules):
    def create(self, fields: Row) -> Row:
        return super().create(fields | {"CreatedOnUtc": self.db.stamp()})


class SyncMappingRules(Rules):
    def create(self, fields: Row) -> Row:
        return super().create(fields | {"SyncedOnUtc": fields.get("SyncedOnUtc") or self.db.stamp()})


class AttributeRules(Rules):
    _PROTECTED = frozenset({"webapiuserdata", "passwordrecoverytoken", "accountactivationtoken"})

    def prepare(self, row: Row, fields: Row) -> Row:
        self.check(row)
        self.check(row | fields)
        return fields

    def check(self, row: Row) -> None:
        if self.db.quirks.since(6, 4) and (row["Key"] or "").lower() in self._PROTECTED:
            raise Refusal(403, f"The generic attribute {row['Key']} is write-protected.")

    def delete(self, row: Row) -> None:
        self.check(row)
        if not self.db.quirks.since(6, 4):
            super().delete(row)
