"""Products, and the units and categories that they name."""

from syncd.connectors.salesdoc.api.handlers import Form, Records
from syncd.connectors.salesdoc.api.lists import CATEGORY, PRODUCT, UNIT
from syncd.connectors.salesdoc.api.values import identity
from syncd.model.rows import Native, Write


class Products(Records):
    kind = PRODUCT
    form = Form(
        values=("name", "active", "sort", "volume", "weight", "packQuantity", "barCode", "part_number"),
        refs=("subCategory", "group", "brand"),
        named={"unit": UNIT, "category": CATEGORY},
    )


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
