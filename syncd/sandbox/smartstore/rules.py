"""What writing to a set does. Sets with rules of their own override these."""

from syncd.sandbox.smartstore.database import Database
from syncd.sandbox.smartstore.errors import Refusal, SaveFailed, missing
from syncd.sandbox.smartstore.table import Row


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
        self.check(row | fields)
        self.db.update(self.name, row, fields)
        self.changed(row)

    def delete(self, row: Row) -> None:
        self.db.remove(self.name, row)
        self.changed(row)

    def delete_unknown(self, id: int) -> None:
        raise missing(self.db.schema[self.name].entity, id)

    def check(self, row: Row) -> None:
        """Refuses the row as it would be saved."""

    def changed(self, row: Row) -> None:
        """Brings other rows up to date, in the same save."""

    def saved(self, row: Row) -> None:
        """A second save after a POST, PUT or PATCH, whose failure does not undo the first."""


class SyncMappingRules(Rules):
    def check(self, row: Row) -> None:
        for column in ("EntityId", "SourceKey"):
            wanted = {key: row[key] for key in (column, "EntityName", "ContextName")}
            if any(other["Id"] != row["Id"] for other in self.db.where(self.name, **wanted)):
                raise SaveFailed(f"{column} is taken")

    def create(self, fields: Row) -> Row:
        return super().create(fields | {"SyncedOnUtc": fields.get("SyncedOnUtc") or self.db.stamp()})


class OrderRules(Rules):
    def delete(self, row: Row) -> None:
        self.db.update(self.name, row, {"Deleted": True})


class AttributeRules(Rules):
    _PROTECTED = frozenset({"webapiuserdata", "passwordrecoverytoken", "accountactivationtoken"})

    def check(self, row: Row) -> None:
        if self.db.quirks.since(6, 4) and (row["Key"] or "").lower() in self._PROTECTED:
            raise Refusal(403, f"The generic attribute {row['Key']} is write-protected.")

    def change(self, row: Row, fields: Row) -> None:
        self.check(row)
        super().change(row, fields)

    def delete(self, row: Row) -> None:
        self.check(row)
        if not self.db.quirks.since(6, 4):
            super().delete(row)
