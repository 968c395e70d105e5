"""Products, and the units and categories that they name."""

from collections.abc import Sequence

from syncd.connectors.salesdoc.api.handlers import Form, Records
from syncd.connectors.salesdoc.api.lists import CATEGORY, PRODUCT, UNIT
from syncd.connectors.salesdoc.api.values import code_of, folded, identity
from syncd.model.outcomes import Outcome, Refused
from syncd.model.rows import Native, Resource, Write


class Products(Records):
    kind = PRODUCT
    form = Form(
        values=("name", "active", "sort", "volume", "weight", "packQuantity", "barCode", "part_number"),
        refs=("subCategory", "group", "brand"),
        named={"unit": UNIT, "category": CATEGORY},
    )

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        """A create goes by its code_1C. Where that is not the SKU, it could overwrite another product."""
        creates = [write for write in writes if not write.current]
        if not creates or "code_1C" in self._session.settings.sku_fields:
            return super().write(resource, writes)
        holders = {folded(row.ids.get("code_1C")): row for row in self.find(resource, creates)}
        refused: dict[int, Outcome] = {}
        for place, write in enumerate(writes):
            row = None if write.current or not code_of(write) else holders.get(folded(code_of(write)))
            if row and folded(row.data.get("part_number")) != folded(write.data.get("part_number")):
                refused[place] = Refused(
                    f'"{code_of(write)}" is the code_1C of "{row.data.get("name")}", which would be overwritten. '
                    "If they are one product, give it that part_number too. If not, change one of the codes."
                )
        others = iter(super().write(resource, [write for place, write in enumerate(writes) if place not in refused]))
        return [refused[place] if place in refused else next(others) for place in range(len(writes))]


class _AlwaysNamed(Records):
    """SalesDoc insists on a name, so a row that has none takes its short name or its code."""

    def _own_fields(self, write: Write, record: Native) -> Native:
        before = write.current.data.get("name") if write.current else None
        return {"name": record.get("name") or record.get("short") or before or identity(write).get("code_1C")}


class Units(_AlwaysNamed):
    kind = UNIT
    form = Form(values=("name", "short", "active"))


class Categories(_AlwaysNamed):
    kind = CATEGORY
    form = Form(values=("name", "sort", "active"), refs=("unit",))
