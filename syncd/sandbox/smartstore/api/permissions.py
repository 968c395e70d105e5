"""The permission that each request needs, by its system name."""

from syncd.sandbox.smartstore.api.calls import Call
from syncd.sandbox.smartstore.api.paging import Options
from syncd.sandbox.smartstore.errors import Refusal
from syncd.sandbox.smartstore.rules.customers import has_role
from syncd.sandbox.smartstore.storage.model import VARIANTS, Navigation

_VERBS = {"GET": "read", "POST": "create", "PATCH": "update", "PUT": "update", "DELETE": "delete"}

# The sets of a group share its read, create, update and delete. A set that is in no group needs no permission.
_GROUPS = {
    "catalog.product": f"""Products ProductCategories ProductMediaFiles ProductManufacturers ProductTags TierPrices
        ProductBundleItems ProductVariantAttributes ProductVariantAttributeValues {VARIANTS}""",
    "catalog.category": "Categories",
    "catalog.manufacturer": "Manufacturers",
    "catalog.variant": "ProductAttributes",
    "configuration.country": "Countries StateProvinces",
    "configuration.currency": "Currencies",
    "configuration.deliverytime": "DeliveryTimes",
    "configuration.language": "Languages",
    "configuration.measure": "QuantityUnits MeasureWeights MeasureDimensions",
    "configuration.setting": "Settings",
    "configuration.store": "Stores",
    "configuration.tax": "TaxCategories",
    "customer": "Customers Addresses GenericAttributes RewardPointsHistory WalletHistory",
    "customer.role": "CustomerRoles CustomerRoleMappings",
    "order": "Orders OrderItems OrderNotes Shipments ShipmentItems RecurringPayments",
    "order.giftcard": "GiftCards GiftCardUsageHistory",
    "order.returnrequest": "ReturnCases ReturnRequests",
    "promotion.discount": "Discounts DiscountUsageHistory",
    "promotion.newsletter": "NewsletterSubscriptions",
}

# Writes that need another permission than their group's: to a set, or by an operation on one of its rows.
_EDITS = {
    "catalog.product.editbundle": "ProductBundleItems",
    "catalog.product.editcategory": "ProductCategories Products/ProductCategories",
    "catalog.product.editmanufacturer": "ProductManufacturers",
    "catalog.product.editpicture": "ProductMediaFiles Products/ProductMediaFiles Products/SaveFiles",
    "catalog.product.edittierprice": "TierPrices",
    "catalog.product.editvariant": f"""ProductVariantAttributes ProductVariantAttributeValues {VARIANTS}
        Products/ManageAttributes Products/CreateAttributeCombinations""",
    "catalog.product.create": "Products/Restore",
    "catalog.product.delete": "Products/DeletePermanent",
    "customer.editaddress": "Customers/Addresses",
    "customer.editrole": "CustomerRoleMappings",
    "media.delete": "MediaFiles/DeleteFile",
    "order.edititem": "OrderItems",
    "order.editshipment": "Shipments ShipmentItems Orders/AddShipment Shipments/Ship Shipments/Deliver",
    "order.update": "OrderNotes",
}
_GROUP_OF = {name: group for group, names in _GROUPS.items() for name in names.split()}
_EDIT_OF = {name.lower(): permission for permission, names in _EDITS.items() for name in names.split()}


def check_permissions(call: Call, operation: str) -> None:
    """`operation` is what follows the set in the path, such as `Cancel` or `OrderItems`."""
    if call.request.method != "GET":
        _require(call, _to_write(call, operation))
        return
    member = call.db.model[call.set_name].find(operation)
    set_name = member.target if isinstance(member, Navigation) else call.set_name
    _require_read(call, set_name)
    if call.db.quirks.expand_needs_permission:
        _check_expansions(call, call.options(set_name))


def _to_write(call: Call, operation: str) -> str | None:
    if permission := _EDIT_OF.get(f"{call.set_name}/{operation}".rstrip("/").lower()):
        return permission
    group = _GROUP_OF.get(call.set_name)
    return group and f"{group}.{'update' if operation else _VERBS[call.request.method]}"


def _check_expansions(call: Call, options: Options) -> None:
    for navigation, nested in options.expand.items():
        _require_read(call, navigation.target)
        _check_expansions(call, nested)


def _require_read(call: Call, set_name: str) -> None:
    group = _GROUP_OF.get(set_name)
    _require(call, group and f"{group}.read")


def _require(call: Call, permission: str | None) -> None:
    db, quirks = call.db, call.db.quirks
    if not permission:
        return
    withdrawn = any(f"{permission}.".startswith(f"{name}.") for name in quirks.missing_permissions)
    withdrawn |= quirks.settings_permission_missing and permission.startswith("configuration.setting.")
    if withdrawn or not has_role(db, db.api_user, "Registered"):
        message = f"You do not have authorization to perform this operation. System name: {permission}"
        raise Refusal(500, message, kind="Smartstore.Core.Security.AccessDeniedException")
