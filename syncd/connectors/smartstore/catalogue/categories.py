"""What products refer to: the tree of categories, and quantity units.

Categories are read in full, because a new name changes the paths below it without a stamp.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from syncd.connectors.smartstore.api.handlers import row_of
from syncd.connectors.smartstore.api.paging import Query, id_of
from syncd.connectors.smartstore.catalogue.base import BatchedHandler
from syncd.model.outcomes import Done, Outcome, Refused
from syncd.model.rows import Native, Page, Remark, Row, Write


class LookupHandler(BatchedHandler):
    """What products name. The shop's rows are noted as they pass, which spares asking whether one is still there."""

    def read(self, cursor: Any, bookmark: Any) -> Iterator[Page]:
        if not bookmark:
            self.shop.forget(self.name)
        for page in super().read(cursor, bookmark):
            self.shop.note_present(self.name, (int(row.id) for row in page.rows))
            yield page

    def write(self, writes: Sequence[Write]) -> list[Outcome]:
        outcomes = super().write(writes)
        self.shop.note_present(self.name, (int(outcome.id) for outcome in outcomes if isinstance(outcome, Done)))
        return outcomes

    def delete(self, rows: Sequence[Row]) -> list[Outcome]:
        self.shop.forget(self.name)
        return super().delete(rows)


class Categories(LookupHandler):
    name = "Categories"
    columns = ("Name", "ParentId", "TreePath")
    virtual = ("path",)

    def rows(self, entities: list[Native]) -> list[Row]:
        tree = self._with_ancestors({entity["Id"]: entity for entity in entities}, [])
        return [
            replace(row_of(entity, path=_path(entity["Id"], tree)), remarks=_wrong_tree_path(entity, tree))
            for entity in entities
        ]

    def new(self, data: Native) -> Native:
        return {"Published": True, "TreePath": "/"} | data  # the path is demanded, and then computed

    def goes_alone(self, write: Write) -> bool:
        """The parts of a batch work with the paths that earlier parts loaded, which a move makes stale."""
        return write.tried or (write.current is not None and "ParentId" in write.data)

    def writes_at_once(self) -> int:
        return 1  # each move computes its paths from those before it

    def refusals(self, writes: Sequence[Write]) -> dict[int, Outcome]:
        parents = {n: id_of(w.data["ParentId"]) or 0 for n, w in enumerate(writes) if w.data.get("ParentId")}
        tree = self._with_ancestors({}, list(parents.values()))
        refusals: dict[int, Outcome] = {}
        for n, parent in parents.items():
            if parent not in tree:
                refusals[n] = Refused(f"its parent ({parent}) is no longer in the shop. Give it another.")
            elif (current := writes[n].current) and int(current.id) in _lineage(parent, tree):
                refusals[n] = Refused("its new parent lies below it in the shop. Move that one first.")
            elif current and int(current.id) in tree:
                tree[int(current.id)]["ParentId"] = parent
        return refusals

    def _with_ancestors(self, tree: dict[int, Native], also: list[int]) -> dict[int, Native]:
        asked = {0, None, *tree}
        while missing := {*also, *(row["ParentId"] for row in tree.values())} - asked:
            asked |= missing
            tree = tree | Query(self.api, self.name, self.columns).by_id(missing)
        return tree


def _lineage(id_: int, tree: dict[int, Native]) -> list[int]:
    line: list[int] = []
    while id_ in tree and id_ not in line:
        line.append(id_)
        id_ = tree[id_]["ParentId"]
    return line


def _wrong_tree_path(category: Native, tree: dict[int, Native]) -> tuple[Remark, ...]:
    """The shop finds a category's products by it, and computes it anew only at a move."""
    lineage = _lineage(category["Id"], tree)
    right, stored = "/" + "".join(f"{id_}/" for id_ in reversed(lineage)), category["TreePath"]
    if tree[lineage[-1]]["ParentId"] or stored in (right, "/", "", None):  # below a deleted one, or not yet computed
        return ()
    cause = f"its TreePath in the shop is {stored}, and should be {right}. Move it elsewhere and back in the shop."
    return (Remark("TreePath", cause, "notes"),)


def _path(id_: int, tree: dict[int, Native]) -> str:
    return " / ".join(str(tree[step]["Name"]).strip() for step in reversed(_lineage(id_, tree)))


class Units(LookupHandler):
    name = "QuantityUnits"
    columns = ("Name", "NamePlural")

    def new(self, data: Native) -> Native:
        return {"NamePlural": data.get("Name")} | data

    def edited(self, write: Write, current: Native) -> Native:
        is_renamed = "Name" in write.data and current["NamePlural"] == current["Name"]
        return self.new(write.data) if is_renamed else write.data
