"""What `syncd check` and `check --live` ask: warnings, the ids in the settings, permissions, currencies and fields."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from syncd.connectors.description import SAMPLE_SIZE, Choice, Shape, choices_among
from syncd.connectors.probes import Probe, Use
from syncd.connectors.salesdoc.api.company import (
    CurrencyTable,
    TypeCurrency,
    Warehouses,
    complaint_about,
    suggestion,
    why_unusable,
)
from syncd.connectors.salesdoc.api.errors import BAD_DATA, DISABLED, NO_METHOD
from syncd.connectors.salesdoc.api.lists import (
    AGENT,
    BALANCE,
    CATEGORY,
    CLIENT,
    CLIENT_CATEGORY,
    CURRENCY,
    DEFECT_WAREHOUSE,
    EXCHANGE,
    ORDER,
    PAYMENT,
    PAYMENT_TYPE,
    PRICE_TYPE,
    PRODUCT,
    RETURN,
    SHIPPER,
    STOCK,
    UNIT,
    WAREHOUSE,
    ListType,
)
from syncd.connectors.salesdoc.api.paging import all_rows, read_page
from syncd.connectors.salesdoc.api.session import Session
from syncd.connectors.salesdoc.api.values import IDS, as_object, as_objects, normalise
from syncd.connectors.salesdoc.documents.lines import Charges
from syncd.connectors.salesdoc.settings import SalesDocSettings
from syncd.model.errors import CallFailed, LockedOut
from syncd.model.rows import Native

_ID_SETTINGS = (
    ("warehouse_id", WAREHOUSE, "warehouse"),
    ("price_type_id", PRICE_TYPE, "price type"),
    ("payment_type_id", PAYMENT_TYPE, "payment type"),
    ("agent_id", AGENT, "agent"),
)

OFFERS = {f"{what}s": setting for setting, _, what in _ID_SETTINGS}

_SALES = ("order", "orderDefect")
_PRICED = ("price", *_SALES)
_PAID = ("payment", "balance")
_CURRENCY_LISTS = (PRICE_TYPE, CURRENCY, PAYMENT_TYPE)
_WAREHOUSE_LISTS = (WAREHOUSE, DEFECT_WAREHOUSE)
_LISTS_READ: Mapping[str, tuple[ListType, ...]] = {
    **{kind.group: (kind,) for kind in (UNIT, CATEGORY, PRODUCT, CLIENT, AGENT)},
    "shipper": (SHIPPER,),
    "price": _CURRENCY_LISTS,
    "stock": (STOCK, PRODUCT, *_WAREHOUSE_LISTS),
    "photo": (PRODUCT,),
    "balance": (BALANCE, *_CURRENCY_LISTS),
    "order": (ORDER, *_CURRENCY_LISTS, *_WAREHOUSE_LISTS),
    "orderDefect": (RETURN, EXCHANGE, *_CURRENCY_LISTS, *_WAREHOUSE_LISTS),
    "payment": (PAYMENT, *_CURRENCY_LISTS),
}
_LISTS_READ_TO_WRITE = {"product": UNIT, "client": CLIENT_CATEGORY, "balance": PAYMENT}
_OPTIONAL_METHODS = {
    "getOrderReplace": "Until then exchanges are neither carried nor listed.",
    "getDefectWarehouse": "Until then no defect warehouse can be named.",
    "getValyutaType": "Until then the currency of a price type cannot be checked.",
    "getPaymentType": "Until then only price types tell the currency of a payment.",
}
_DERIVED_FIELDS = {
    "price": "product.SD_id list price",
    "stock": "product.SD_id warehouse quantity",
    "photo": "product.SD_id image imageID",
    "balance": "client.SD_id amount own",
}


def check(session: Session) -> list[str]:
    """Compares the ids in the settings with what the server has."""
    read_page(session, UNIT, {}, page=1, limit=1)  # proves the login without a new one, which would end the daemon's
    if complaint := _check_branch(session):
        return [complaint]  # the other lists belong to the branch
    complaints = [
        complaint for setting, kind, what in _ID_SETTINGS for complaint in _check_ids(session, setting, kind, what)
    ]
    return complaints + Charges(session).complaints()


def choices(session: Session, offer: str) -> list[Choice]:
    setting, kind, what = next(entry for entry in _ID_SETTINGS if entry[0] == OFFERS[offer])
    usable = {row.id: row.data.get("name") for row in all_rows(session, kind) if not why_unusable(row, what)}
    if kind is WAREHOUSE:
        defect = [row for row in all_rows(session, DEFECT_WAREHOUSE) if not why_unusable(row, what)]
        usable |= {row.id: f"{row.data.get('name') or ''} (defect)" for row in defect}
    return choices_among(usable, _named(session, setting, kind))


def advise(settings: SalesDocSettings, uses: Mapping[str, Use]) -> list[str]:
    warnings = []
    if settings.prices_include_vat is None and _is_synced(uses, *_PRICED):
        warnings.append(
            "`prices_include_vat` is not set, so prices and orders are taken as net. On most servers they include "
            "VAT, which would then be charged twice. Set it to true or false."
        )
    if settings.status_4 is None and _is_synced(uses, *_SALES):
        warnings.append(
            "`status_4` is not set, so an order in status 4 is listed and its status goes nowhere. Set it to refused "
            "if that status means that the outlet refused the delivery, as on most servers, or else to closed."
        )
    if settings.exchanges_since and not all(name in uses and uses[name].source for name in _SALES):
        warnings.append(
            "`exchanges_since` is set, but an exchange is an order and a return, so none is carried. Sync both "
            "`order` and `return` from this system."
        )
    return warnings


def probes(session: Session, uses: Mapping[str, Use]) -> Iterator[Probe]:
    permissions = [_permission(session, method, content) for method, content in _calls(session.settings, uses).items()]
    yield from permissions
    failed = {probe.facts["method"] for probe in permissions if probe.verdict == "failed"}
    if _is_synced(uses, *_PRICED, *_PAID) and "getPriceType" not in failed:
        yield from _currencies(session, uses)
    if any(uses[name].source for name in _SALES if name in uses) and "getWarehouse" not in failed:
        yield _unnamed_warehouses(session)


def _refs(names: str) -> str:
    return " ".join(f"{name}.{id}" for name in names.split() for id in IDS)


_DOCUMENT_FIELDS = f"""number date status comment choices total warehouse dateCreate dateDocument
    lines.quantity lines.price lines.discount lines.summa
    {_refs("client agent expeditor priceType store lines.product")}"""
_FIELDS_READ = (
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
        outlet bankDetails.bank bankDetails.account bankDetails.mfo {_refs("category type channel city")}""",
    ),
    (
        ORDER,
        f"""{_DOCUMENT_FIELDS} shipping fee consignment consigDate debtDateExp invoiceNumber lines.returned lines.block
        {_refs("trade paymentType")}""",
    ),
    (RETURN, f"{_DOCUMENT_FIELDS} reason refused_from"),
    (PAYMENT, f"number date amount comment expirationDate {_refs('client order agent trade paymentType')}"),
)
_LISTS = {kind.group: (kind, read) for kind, read in _FIELDS_READ}
_FIELDS_ONLY_WRITTEN = {
    CATEGORY.group: "sort",
    PRODUCT.group: "unit.short unit.name category.name",
    CLIENT.group: f"""shortName orentir pinfl price_list category.name clientCategory.name
        {_refs("agent clientCategory clientType clientChannel territory priceTypeList")}""",
    ORDER.group: "dateShipment auto_attach_expeditor price_list",
    RETURN.group: "dateDefect",
}


def describe(session: Session, resource: str) -> Shape:
    """SalesDoc cannot describe its fields, so sample rows add to what its manual promises."""
    if resource in _DERIVED_FIELDS:
        return Shape.of(_DERIVED_FIELDS[resource].split(), complete=True)
    kind, read = _LISTS[resource]
    sample = Shape.sampled([row.data for row in read_page(session, kind, kind.query(), 1, SAMPLE_SIZE).rows])
    written = Shape.of(_FIELDS_ONLY_WRITTEN.get(resource, "").split())
    return _joined(_joined(sample, Shape.of([*IDS, *read.split()])), written, "SalesDoc only takes it in a write")


def _check_branch(session: Session) -> str | None:
    if not (wanted := session.settings.branch):
        return None
    rows = as_objects(normalise(as_object(session.get("getFilials", {}).result).get("filials")))
    branches = {row["filial_id"]: row.get("name") for row in rows if row.get("filial_id")}
    if wanted in branches:
        return None
    cure = suggestion(branches.items()) if branches else "The server lists no branches: remove the setting."
    return f'filial: there is no branch "{wanted}". {cure}'


def _named(session: Session, setting: str, kind: ListType) -> list[tuple[str, str]]:
    settings = session.settings
    named: list[tuple[str, str]] = [(setting, own)] if (own := getattr(settings, setting)) else []
    if kind is PRICE_TYPE:
        named += [(f"price_lists.{name}", id) for name, id in settings.price_lists.items()]
    if kind is WAREHOUSE:
        named += [(f"warehouses.{name}", id) for name, ids in settings.warehouses.items() for id in ids]
    return named


def _check_ids(session: Session, setting: str, kind: ListType, what: str) -> list[str]:
    named = _named(session, setting, kind)
    rows = all_rows(session, replace(kind, optional=False)) if named else []  # a disabled list is not an empty one
    # A defect warehouse takes returns, so it may have a name, but nothing is sold from it.
    defect = all_rows(session, DEFECT_WAREHOUSE) if kind is WAREHOUSE and session.settings.warehouses else []
    complaints = (complaint_about(name, id, rows if name == setting else rows + defect, what) for name, id in named)
    return [complaint for complaint in complaints if complaint]


def _is_synced(uses: Mapping[str, Use], *names: str) -> bool:
    return any(uses[name].source or uses[name].target for name in names if name in uses)


def _calls(settings: SalesDocSettings, uses: Mapping[str, Use]) -> dict[str, Native]:
    """A request for each get method that the flows need. No request to a set method is known to change nothing."""
    targets = [name for name, use in uses.items() if use.target]
    lists = [kind for name in uses for kind in _LISTS_READ[name]]
    lists += [_LISTS_READ_TO_WRITE[name] for name in targets if name in _LISTS_READ_TO_WRITE]
    calls: dict[str, Native] = {f"get{kind.noun}": {"params": {**kind.query(), "limit": 1}} for kind in lists}
    if "price" in uses:
        calls["getPrice"] = {"params": {"priceType": {"SD_id": next(iter(settings.price_types.values()), None)}}}
    if "photo" in uses and uses["photo"].source:
        calls["getPhoto"] = {"params": {}}
    return calls


def _permission(session: Session, method: str, content: Native) -> Probe:
    """A method that objects to the request's data has been let in."""
    name = f"permission to call {method}"
    try:
        answer = session.call(method, content)
    except LockedOut:
        raise
    except CallFailed as failure:
        return Probe(name, "notice", f"{method} could not be tried: {failure}", {"method": method})
    facts = {"method": method, "code": answer.code}
    if answer.ok or answer.code == BAD_DATA:
        return Probe(name, facts=facts)
    text = f"{session.failure(method, answer)} {_OPTIONAL_METHODS.get(method, '')}".rstrip()
    is_needed = answer.code in (NO_METHOD, DISABLED) and method not in _OPTIONAL_METHODS
    return Probe(name, "failed" if is_needed else "notice", text, facts)


def _currencies(session: Session, uses: Mapping[str, Use]) -> Iterator[Probe]:
    settings, table = session.settings, CurrencyTable(session)
    named: dict[str, TypeCurrency] = {}
    if _is_synced(uses, "price"):
        named |= {settings.price_setting(name): table.of_price_type(id) for name, id in settings.price_types.items()}
    if settings.price_type_id and _is_synced(uses, *_PRICED):
        named["price_type_id"] = table.of_price_type(settings.price_type_id)
    if settings.payment_type_id and _is_synced(uses, *_PAID):
        named["payment_type_id"] = table.of_payment_type(settings.payment_type_id)
    for setting, money in named.items():
        complaint = money.complaint(setting)
        facts = {"found": money.currency, "configured": settings.currency}
        # The name of a price list is the operator's own, and stays out of the report.
        yield Probe(f"currency of {setting.split('.')[0]}", "failed" if complaint else "passed", complaint or "", facts)

    selling = [
        id for id, row in table.price_types.items() if row.data.get("active") and row.data.get("type") != "purchase"
    ]
    paying = [id for id, row in table.payment_types.items() if row.data.get("active")]
    others = [table.of_price_type(id) for id in selling if _is_synced(uses, *_SALES)]
    others += [table.of_payment_type(id) for id in paying if _is_synced(uses, *_PAID)]
    listed = [money for money in others if money.factor is None and money not in named.values()]
    text = " ".join(
        f"Amounts will be listed and not copied where {money.fact}. {money.cure}".strip() for money in listed
    )
    counts = {"currencies": len(table.in_use), "types without a rate": len(listed)}
    yield Probe("currencies of the other price types and payment types", "notice" if listed else "passed", text, counts)


def _unnamed_warehouses(session: Session) -> Probe:
    warehouses = Warehouses(session)
    active = [id for id, row in (warehouses.ordinary | warehouses.defect).items() if row.data.get("active")]
    unnamed = [warehouses.title(id) for id in active if not warehouses.name_of(id)]
    facts = {"ordinary": len(warehouses.ordinary), "defect": len(warehouses.defect), "unnamed": len(unnamed)}
    if not unnamed:
        return Probe("names of the warehouses", facts=facts)
    text = f"`warehouses` has no name for {', '.join(unnamed)}. Documents there will be listed and not copied."
    return Probe("names of the warehouses", "notice", text, facts)


def _joined(shape: Shape, more: Shape, unread: str | None = None) -> Shape:
    added = {
        name: _joined(shape.fields[name], part, unread) if name in shape.fields else replace(part, unread=unread)
        for name, part in more.fields.items()
    }
    return replace(shape, fields={**shape.fields, **added})
