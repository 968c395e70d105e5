"""What `syncd check` warns of, and what `check --live` tries out beyond the ids in the settings."""

from collections.abc import Iterator, Mapping

from syncd.connectors.probes import Probe, Use
from syncd.connectors.salesdoc import kinds
from syncd.connectors.salesdoc.answers import BAD_DATA, DISABLED, NO_METHOD
from syncd.connectors.salesdoc.api import Api
from syncd.connectors.salesdoc.currencies import CurrencyTable, Money
from syncd.connectors.salesdoc.kinds import Kind
from syncd.connectors.salesdoc.settings import SalesDocSettings
from syncd.connectors.salesdoc.warehouses import Warehouses
from syncd.model.errors import CallFailed, LockedOut
from syncd.model.rows import Native

_SALES = ("order", "orderDefect")
_PRICED = ("price", *_SALES)
_PAID = ("payment", "balance")
_MONEY = (kinds.PRICE_TYPE, kinds.CURRENCY, kinds.PAYMENT_TYPE)
_PLACES = (kinds.WAREHOUSE, kinds.DEFECT_WAREHOUSE)
_READS: Mapping[str, tuple[Kind, ...]] = {
    **{kind.group: (kind,) for kind in (kinds.UNIT, kinds.CATEGORY, kinds.PRODUCT, kinds.CLIENT, kinds.AGENT)},
    "shipper": (kinds.SHIPPER,),
    "price": _MONEY,
    "stock": (kinds.STOCK, kinds.PRODUCT, *_PLACES),
    "photo": (kinds.PRODUCT,),
    "balance": (kinds.BALANCE, *_MONEY),
    "order": (kinds.ORDER, *_MONEY, *_PLACES),
    "orderDefect": (kinds.RETURN, kinds.EXCHANGE, *_MONEY, *_PLACES),
    "payment": (kinds.PAYMENT, *_MONEY),
}
_READS_OF_A_TARGET = {"product": kinds.UNIT, "client": kinds.CLIENT_CATEGORY, "balance": kinds.PAYMENT}
_DONE_WITHOUT = {
    "getOrderReplace": "Until then exchanges are not listed.",
    "getDefectWarehouse": "Until then no defect warehouse can be named.",
    "getValyutaType": "Until then the currency of a price type cannot be checked.",
    "getPaymentType": "Until then only price types tell the currency of a payment.",
}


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
    return warnings


def probes(api: Api, uses: Mapping[str, Use]) -> Iterator[Probe]:
    permissions = [_permission(api, method, content) for method, content in _calls(api.settings, uses).items()]
    yield from permissions
    failed = {probe.facts["method"] for probe in permissions if probe.verdict == "failed"}
    if _is_synced(uses, *_PRICED, *_PAID) and "getPriceType" not in failed:
        yield from _currencies(api, uses)
    if any(uses[name].source for name in _SALES if name in uses) and "getWarehouse" not in failed:
        yield _unnamed_warehouses(api)


def _is_synced(uses: Mapping[str, Use], *names: str) -> bool:
    return any(uses[name].source or uses[name].target for name in names if name in uses)


def _calls(settings: SalesDocSettings, uses: Mapping[str, Use]) -> dict[str, Native]:
    """A request for each get method that the flows need. No request to a set method is known to change nothing."""
    targets = [name for name, use in uses.items() if use.target]
    lists = [kind for name in uses for kind in _READS[name]]
    lists += [_READS_OF_A_TARGET[name] for name in targets if name in _READS_OF_A_TARGET]
    calls: dict[str, Native] = {f"get{kind.noun}": {"params": {**kind.query(), "limit": 1}} for kind in lists}
    if "price" in uses:
        calls["getPrice"] = {"params": {"priceType": {"SD_id": next(iter(settings.price_types.values()), None)}}}
    if "photo" in uses and uses["photo"].source:
        calls["getPhoto"] = {"params": {}}
    return calls


def _permission(api: Api, method: str, content: Native) -> Probe:
    """A method that objects to the request's data has been let in."""
    name = f"permission to call {method}"
    try:
        answer = api.call(method, content)
    except LockedOut:
        raise
    except CallFailed as failure:
        return Probe(name, "notice", f"{method} could not be tried: {failure}", {"method": method})
    facts = {"method": method, "code": answer.code}
    if answer.ok or answer.code == BAD_DATA:
        return Probe(name, facts=facts)
    text = f"{api.failure(method, answer)} {_DONE_WITHOUT.get(method, '')}".rstrip()
    is_needed = answer.code in (NO_METHOD, DISABLED) and method not in _DONE_WITHOUT
    return Probe(name, "failed" if is_needed else "notice", text, facts)


def _currencies(api: Api, uses: Mapping[str, Use]) -> Iterator[Probe]:
    settings, table = api.settings, CurrencyTable(api)
    named: dict[str, Money] = {}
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


def _unnamed_warehouses(api: Api) -> Probe:
    warehouses = Warehouses(api)
    active = [id for id, row in (warehouses.ordinary | warehouses.defect).items() if row.data.get("active")]
    unnamed = [warehouses.title(id) for id in active if not warehouses.name_of(id)]
    facts = {"ordinary": len(warehouses.ordinary), "defect": len(warehouses.defect), "unnamed": len(unnamed)}
    if not unnamed:
        return Probe("names of the warehouses", facts=facts)
    text = f"`warehouses` has no name for {', '.join(unnamed)}. Documents there will be listed and not copied."
    return Probe("names of the warehouses", "notice", text, facts)
