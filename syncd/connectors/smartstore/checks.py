"""What `check` and `check --live` ask: settings, permissions, choices, and the fields of each resource."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from syncd.connectors.contract import side_by_side
from syncd.connectors.description import PLAIN, Choice, Shape, choices_among
from syncd.connectors.probes import Probe, Use
from syncd.connectors.smartstore.api.errors import Forbidden, failure_of
from syncd.connectors.smartstore.api.handlers import Handler
from syncd.connectors.smartstore.api.paging import Query, id_of, stamp
from syncd.connectors.smartstore.api.session import Api, permission_test
from syncd.connectors.smartstore.api.shop import Shop
from syncd.connectors.smartstore.api.values import WIDTHS
from syncd.connectors.smartstore.documents.lines import LINE_COLUMNS
from syncd.connectors.smartstore.documents.remarks import ReturnCases
from syncd.connectors.smartstore.parties.addresses import ADDRESS_COLUMNS, DELIVERY_FIELDS
from syncd.connectors.smartstore.settings import SmartstoreSettings
from syncd.model.errors import NoAnswer, Rejected
from syncd.model.rows import Native
from syncd.model.text import printable

OFFERS = {"stores": "store_id", "customer roles": "price_lists", "tax categories": "tax_category"}
_SETS = {"store_id": "Stores", "price_lists": "CustomerRoles", "tax_category": "TaxCategories"}
_TRIED_VERSIONS = ((5, 1), (6, 4))
_Facts = dict[str, str | int | bool | None]


def check(api: Api) -> list[str]:
    """Compares the settings with what the shop has, and returns the complaints."""
    with suppress(Forbidden):  # the keys were accepted, and a setting may stand in
        Query(api, "Stores").first()
    shop, settings = Shop(api), api.settings
    given: list[tuple[str, str, Iterable[int | None]]] = [
        ("store_id", "Stores", [settings.store_id]),
        ("language_id", "Languages", [settings.language_id]),
        ("registered_role_id", "CustomerRoles", [settings.registered_role_id]),
        ("administrator_role_id", "CustomerRoles", [settings.administrator_role_id]),
        ("tax_category", "TaxCategories", [id_of(settings.tax_category)]),
        ("price_lists", "CustomerRoles", map(id_of, settings.price_lists.values())),
        ("tax_rates", "TaxCategories", settings.tax_rates or ()),
        ("country_ids", "Countries", (settings.country_ids or {}).values()),
    ]
    complaints = [
        *(_unknown_id(shop, setting, name, id_) for setting, name, ids in given for id_ in ids if id_),
        _failure(shop.tax_category) if settings.tax_category else None,
        _failure(shop.price_roles),
        *(
            f'warehouses: the shop has one stock figure, so "{name}" is nowhere. Take it out.'
            for name in settings.warehouses
            if name != "main"
        ),
    ]
    return list(dict.fromkeys(filter(None, complaints)))


def choices(settings: SmartstoreSettings, shop: Shop, what: str) -> list[Choice]:
    """The stores, customer roles or tax categories that a setting may name."""
    setting = OFFERS[what]
    try:
        rows = shop.table(_SETS[setting])
    except Forbidden:
        raise Rejected(f"the API user may not read {_SETS[setting]}.") from None
    lists = {f"price_lists.{name}": role for name, role in settings.price_lists.items()}
    given = lists if setting == "price_lists" else {setting: getattr(settings, setting)}
    named = [(name, _id_of(str(wanted), rows)) for name, wanted in given.items() if wanted]
    return choices_among({str(row["Id"]): row.get("Name") for row in rows}, named)


@dataclass(frozen=True)
class _Need:
    """A permission, and a request that takes it."""

    what: str
    route: str
    only_to: str = ""  # what stops without it, if the rest of the flow does not


def _reading(*sets: str) -> list[_Need]:
    return [_Need(f"read {name}", f"GET {name}") for name in sets]


def _creating(name: str, only_to: str = "") -> _Need:
    return _Need(f"create {name}", f"POST {name}", only_to)


def _editing(name: str, only_to: str = "") -> _Need:
    return _Need(f"edit {name}", f"PATCH {name}(0)", only_to)


def _new_customers(only_to: str = "") -> list[_Need]:
    addresses = _Need("edit a customer's addresses", "POST Customers(0)/Addresses(0)", only_to)
    roles = _Need("edit a customer's roles", "PATCH CustomerRoleMappings(0)", only_to)
    return [_creating("Customers", only_to), _editing("Customers", only_to), addresses, roles]


_BUYERS = _reading("Customers", "Addresses", "GenericAttributes", "CustomerRoleMappings")
_ORDERS = _Need("read Orders", "GET Orders?$expand=GiftCardUsageHistory,RedeemedRewardPointsEntry")
_PROVINCES = _Need("read StateProvinces", "GET StateProvinces", "carry the province of an order's address")
_READ = {
    "QuantityUnits": _reading("QuantityUnits"),
    "Categories": _reading("Categories"),
    "Products": _reading("Products"),
    "Prices": _reading("Products", "TierPrices"),
    "Stock": _reading("Products"),
    "Images": _reading("Products", "ProductMediaFiles", "MediaFiles"),
    "Customers": _BUYERS,
    "Orders": [
        _ORDERS,
        *_reading("OrderItems", "Products"),
        *_BUYERS,
        _PROVINCES,
        _editing("Orders", "send an order's status"),
    ],
    "Payments": [_ORDERS, *_reading("OrderNotes"), *_BUYERS],
    "Shipments": _reading("Shipments", "ShipmentItems", "OrderItems", "OrderNotes", "GenericAttributes"),
    "Returns": [_ORDERS, *_reading("OrderItems"), *_BUYERS],
}
_WRITTEN = {
    "QuantityUnits": [_creating("QuantityUnits"), _editing("QuantityUnits")],
    "Categories": [_creating("Categories"), _editing("Categories")],
    "Products": [_creating("Products"), _editing("Products")],
    "Prices": [_editing("Products")],
    "Stock": [_editing("Products")],
    "Images": [_editing("ProductMediaFiles")],
    "Customers": _new_customers(),
    "Orders": [
        *(_creating("Orders"), _editing("Orders"), _editing("OrderItems")),
        *_new_customers("create the customer of an order"),
    ],
    "Payments": [_editing("Orders")],
    "Shipments": [_editing("Shipments"), _editing("Orders")],
}
_KEEP_NET = "change the VAT rate of a product that has such prices"
_WRITTEN_WITH_PRODUCTS = {  # by the field that the mapping names
    "QuantityUnitId": [_creating("QuantityUnits", "send a product whose unit the shop lacks")],
    "category": [
        _editing("ProductCategories"),
        _creating("Categories", "send a product whose category the shop lacks"),
    ],
    "vat_rate": [_editing("TierPrices", _KEEP_NET), _editing("ProductVariantAttributeCombinations", _KEEP_NET)],
}


def probes(api: Api, uses: Mapping[str, Use], syncs_variants: bool) -> Iterator[Probe]:
    """Tries each permission that the flows need, and reads the settings that amounts depend on."""
    yield _version(api)
    needs = _needs(api, uses, syncs_variants)
    yield from side_by_side(lambda need: _permission(api, need), needs, api.settings.concurrency)
    shop, targets = Shop(api), {name for name, use in uses.items() if use.target}
    product_fields = uses["Products"].resource.fields if "Products" in uses else frozenset()
    if uses.keys() & {"Prices", "Orders", "Payments"}:
        yield _currency(api, shop)
    if "Prices" in uses or "vat_rate" in product_fields or targets & {"Products", "Orders"}:
        yield _tried("tax provider", lambda: _taxes(shop))
    if "Prices" in uses or ("Products" in targets and "vat_rate" in product_fields):
        yield _tried("gross or net prices", lambda: {"PricesIncludeTax": shop.prices_include_tax()})
    if product_fields & {"weight", "Weight"}:
        yield _tried("unit of weight", lambda: {"unit": shop.weight_unit()})
    if targets & {"Products", "Prices", "Stock", "Categories"}:
        yield from _slugs(shop)
    if uses.keys() & {"Customers", "Orders", "Payments"}:
        yield _tried("customer roles", lambda: {"found": bool(shop.registered_role() and shop.administrator_role())})
        yield _tried("countries", lambda: {"count": len(api.settings.country_ids or shop.table("Countries"))})
    if "Orders" in targets:
        yield _tried("store and language", lambda: {"found": bool(shop.store_id() and shop.language_id())})
    if "Orders" in uses and uses["Orders"].source:
        yield from _shipping_rates(shop)
    if uses.keys() & {"Orders", "Returns"}:
        yield _return_cases(api, are_synced="Returns" in uses)


class Descriptions:
    """The fields of each resource: the columns in $metadata, and those that the connector works out."""

    def __init__(self, api: Api) -> None:
        self._api = api

    def of(self, handler: type[Handler]) -> Shape:
        columns = self._set(handler.name, handler.columns)
        row = replace(columns, fields={name: replace(shape, any_case=True) for name, shape in columns.fields.items()})
        billing = self._part("Addresses", ADDRESS_COLUMNS)
        parts = {
            "BillingAddress": billing.plus("country", Address2=replace(PLAIN, unread="Address1 holds both lines")),
            "ShippingAddress": self._part("Addresses", ADDRESS_COLUMNS).plus(*DELIVERY_FIELDS),
            "lines": self._part("OrderItems", LINE_COLUMNS).plus("price", "discount"),
        }
        return row.plus(*handler.virtual, **{name: part for name, part in parts.items() if name in handler.virtual})

    def _part(self, name: str, read: Collection[str]) -> Shape:
        return self._set(name, read).reading_only(read, f"the connector reads only {', '.join(read)}")

    def _set(self, name: str, certain: Collection[str]) -> Shape:
        """A description that lacks a column which every shop has is abridged."""
        shape, widths = self._api.model().shape(name), WIDTHS.get(name, {})  # which $metadata leaves out
        fields = {key: replace(column, length=column.length or widths.get(key)) for key, column in shape.fields.items()}
        shape = replace(shape, fields=fields)
        if shape.complete and shape.fields.keys() >= set(certain):
            return shape
        return replace(shape, complete=False, unknown=f"$metadata does not describe all of {name}")


def _failure(look_up: Callable[[], object]) -> str | None:
    try:
        look_up()
    except (Forbidden, Rejected) as failure:
        return str(failure)
    return None


def _unknown_id(shop: Shop, setting: str, name: str, id_: int) -> str | None:
    try:
        ids = [row["Id"] for row in shop.table(name)]
    except Forbidden:
        return None  # which is what the setting is for
    choices = printable(", ".join(map(str, ids)), 200)
    return None if id_ in ids else f"{setting}: {name} has no row with the id {id_}. Use one of: {choices}."


def _id_of(wanted: str, rows: list[Native]) -> object:
    """A setting may give the name instead."""
    columns = ("Id", "SystemName", "Name")
    return next((r["Id"] for c in columns for r in rows if str(r.get(c) or "").casefold() == wanted.casefold()), None)


def _needs(api: Api, uses: Mapping[str, Use], syncs_variants: bool) -> list[_Need]:
    needs = [need for name, use in uses.items() for need in (*_READ[name], *(_WRITTEN[name] if use.target else ()))]
    if "Products" in uses and uses["Products"].target:
        fields = uses["Products"].resource.fields
        needs += [need for field, more in _WRITTEN_WITH_PRODUCTS.items() if field in fields for need in more]
    if syncs_variants and any(uses[name].target for name in uses.keys() & {"Products", "Prices", "Stock"}):
        needs.append(_editing("ProductVariantAttributeCombinations", "write a variant's price, stock or barcode"))
    if "Prices" in uses and uses["Prices"].target and api.settings.price_lists:
        needs.append(_editing("TierPrices"))
    # Where one flow can do without a permission and another cannot, the second counts.
    return list({need.route: need for need in sorted(needs, key=lambda need: not need.only_to)}.values())


def _permission(api: Api, need: _Need) -> Probe:
    is_read, request = need.route.startswith("GET"), permission_test(need.route)
    reply = api.send(request)
    name, facts = f"permission to {need.what}", {"status": reply.status}
    failure = failure_of(reply, str(request), api.settings.secrets) if reply.status >= 400 else None
    if isinstance(failure, Forbidden) and need.only_to:
        return Probe(name, "notice", f"syncd cannot {need.only_to}: {failure}", facts)
    if isinstance(failure, Forbidden):
        return Probe(name, "failed", f"syncd must {need.what}, but {failure}", facts)
    if reply.status == 429 or reply.status > 500 or (failure and is_read):
        return Probe(name, "notice", f"the {name} could not be confirmed: {failure}", facts)
    return Probe(name, facts=facts)


def _version(api: Api) -> Probe:
    oldest, newest = _TRIED_VERSIONS
    facts = {"version": api.version, "page size": api.page_size}
    if api.version and not oldest <= tuple(map(int, api.version.split(".")[:2])) <= newest:
        text = f"the shop has version {api.version}, and syncd is made for 5.1 to 6.4. Read `syncd plan` with care."
        return Probe("version", "notice", text, facts)
    return Probe("version", facts=facts)


def _tried(name: str, look_up: Callable[[], _Facts]) -> Probe:
    try:
        return Probe(name, facts=look_up())
    except (Forbidden, Rejected) as failure:
        return Probe(name, "failed", str(failure))


def _currency(api: Api, shop: Shop) -> Probe:
    probe = _tried("primary currency", lambda: {"currency": shop.currency(), "is set": bool(api.settings.currency)})
    try:
        if probe.verdict == "passed":
            shop.primary_currency()
    except Forbidden as failure:
        text = f"amounts are taken to be in {shop.currency()}, since the primary currency cannot be read: {failure}"
        return Probe(probe.name, "notice", text, probe.facts)
    return probe


def _taxes(shop: Shop) -> _Facts:
    categories = len(shop.tax_rates())
    return {"rates from": "tax_rates" if shop.has_own_rates else shop.tax_provider(), "tax categories": categories}


def _return_cases(api: Api, are_synced: bool) -> Probe:
    try:
        ReturnCases(api).read([], stamp(datetime.now(UTC)))
    except (Forbidden, Rejected, NoAnswer) as failure:
        if are_synced:
            return Probe("return cases", "failed", f"the `return` flow cannot read buyers' return cases: {failure}")
        return Probe("return cases", "notice", f"syncd cannot list buyers' returns on their orders: {failure}")
    return Probe("return cases")


def _slugs(shop: Shop) -> Iterator[Probe]:
    try:
        is_on: bool | None = shop.allows_unicode_slugs()
    except Forbidden:
        is_on = None
    text = (
        f"SeoSettings.AllowUnicodeCharsInUrls {'cannot be read' if is_on is None else 'is off'}. Without it, a product "
        "whose name has no Latin letter or digit gets no page. Turn it on if you sell any under such a name."
    )
    facts = {"AllowUnicodeCharsInUrls": is_on}
    yield Probe("URL slugs", facts=facts) if is_on else Probe("URL slugs", "notice", text, facts)


def _shipping_rates(shop: Shop) -> Iterator[Probe]:
    try:
        count = len(set(shop.tax_rates().values()))
    except (Forbidden, Rejected):
        return  # the probe of the tax provider says so, if a flow needs the rates
    text = (
        "the shop has more than one VAT rate, so shipping may be taxed otherwise than the goods. Unless the ERP that "
        "gets its orders has a `shipping_article`, such an order's total can differ from the one charged."
    )
    facts = {"rates": count}
    yield Probe("VAT rates", "notice", text, facts) if count > 1 else Probe("VAT rates", facts=facts)
