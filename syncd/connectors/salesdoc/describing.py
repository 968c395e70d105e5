"""The fields of each resource. SalesDoc cannot describe itself, so sample rows add to what its manual promises."""

from dataclasses import replace

from syncd.connectors.description import SAMPLE_SIZE, Shape
from syncd.connectors.salesdoc.api import Api
from syncd.connectors.salesdoc.kinds import AGENT, CATEGORY, CLIENT, ORDER, PAYMENT, PRODUCT, RETURN, SHIPPER, UNIT
from syncd.connectors.salesdoc.paging import read_sheet
from syncd.connectors.salesdoc.values import IDS


def _refs(names: str) -> str:
    return " ".join(f"{name}.{id}" for name in names.split() for id in IDS)


_MADE_UP = {
    "price": "product.SD_id list price",
    "stock": "product.SD_id warehouse quantity",
    "photo": "product.SD_id image imageID",
    "balance": "client.SD_id amount own",
}
_SALE = f"""number date status comment total warehouse dateCreate dateDocument lines.quantity lines.price lines.discount
    lines.summa {_refs("client agent expeditor priceType store lines.product")}"""
_READ = (
    (UNIT, "name active short"),
    (CATEGORY, f"name active {_refs('unit')}"),
    (AGENT, "name active"),
    (SHIPPER, "name active"),
    (
        PRODUCT,
        f"""name active sort volume weight packQuantity barCode part_number sapCode ikpu imageID
        {_refs("unit category subCategory group brand trade")}""",
    ),
    (
        CLIENT,
        f"""name active firmName address waymark tel comment inn nspCode lat lon agents.id agents.code agents.days
        bankDetails.bank bankDetails.account bankDetails.mfo {_refs("category type channel city")}""",
    ),
    (
        ORDER,
        f"""{_SALE} shipping fee consignment consigDate debtDateExp invoiceNumber lines.returned lines.block
        {_refs("trade paymentType")}""",
    ),
    (RETURN, f"{_SALE} reason"),
    (PAYMENT, f"number date amount comment expirationDate {_refs('client order agent trade paymentType')}"),
)
_LISTS = {kind.group: (kind, read) for kind, read in _READ}
_WRITTEN = {
    CATEGORY.group: "sort",
    PRODUCT.group: "unit.short unit.name category.name",
    CLIENT.group: f"""shortName orentir pinfl category.name clientCategory.name
        {_refs("agent clientCategory clientType clientChannel territory priceTypeList")}""",
    ORDER.group: "dateShipment auto_attach_expeditor",
    RETURN.group: "dateDefect",
}


def describe(api: Api, resource: str) -> Shape:
    if resource in _MADE_UP:
        return Shape.of(_MADE_UP[resource].split(), complete=True)
    kind, read = _LISTS[resource]
    sample = Shape.sampled([row.data for row in read_sheet(api, kind, kind.query(), 1, SAMPLE_SIZE).rows])
    written = Shape.of(_WRITTEN.get(resource, "").split())
    return _joined(_joined(sample, Shape.of([*IDS, *read.split()])), written, "SalesDoc only takes it in a write")


def _joined(shape: Shape, more: Shape, unread: str | None = None) -> Shape:
    added = {
        name: _joined(shape.fields[name], part, unread) if name in shape.fields else replace(part, unread=unread)
        for name, part in more.fields.items()
    }
    return replace(shape, fields={**shape.fields, **added})
