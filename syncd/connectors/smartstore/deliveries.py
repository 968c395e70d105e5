"""An order's delivery address, which is blank unless it differs from the billing address."""

from syncd.connectors.smartstore.addresses import Addresses
from syncd.connectors.smartstore.customer_writes import name_of
from syncd.model.rows import Native

COLUMNS = ("BillingAddressId", "ShippingAddressId")
_PLACE = ("Address1", "Address2", "ZipPostalCode", "City", "CountryId")


def deliveries_of(addresses: Addresses, orders: list[Native]) -> dict[int, Native]:
    found = addresses.by_id(order[column] for order in orders for column in COLUMNS)
    elsewhere = {
        order["Id"]: address
        for order in orders
        if (address := found.get(order["ShippingAddressId"]))
        and _gist(address) != _gist(found.get(order["BillingAddressId"], {}))
    }
    shown = addresses.shown(list(elsewhere.values()))
    return {id_: address | {"name": name_of(address)} for id_, address in zip(elsewhere, shown, strict=True)}


def columns_of(addresses: Addresses, delivery: Native) -> Native | None:
    """None if the goods go to the billing address."""
    given = {name: value for name, value in delivery.items() if name != "name"}
    if "name" in delivery and delivery["name"] != name_of(dict.fromkeys(("Company", "FirstName", "LastName")) | given):
        given |= {"Company": delivery["name"], "FirstName": None, "LastName": None}
    columns = addresses.columns(given)
    return columns if any(_gist(columns)) else None


def _gist(address: Native) -> list[str]:
    name = name_of(dict.fromkeys(("Company", "FirstName", "LastName")) | address)
    return [str(value or "").strip().casefold() for value in (name, *map(address.get, _PLACE))]
