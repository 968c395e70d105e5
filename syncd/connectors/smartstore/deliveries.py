"""An order's delivery address, as a mapping sees it and as the shop stores it."""

from syncd.connectors.smartstore.addresses import COLUMNS, Addresses, street_of
from syncd.connectors.smartstore.customer_writes import name_of
from syncd.model.rows import Native

FIELDS = ("country", "province", "name", "contact")  # besides the address's columns
_PLACE = ("Address1", "ZipPostalCode", "City")


def deliveries_of(addresses: Addresses, orders: list[Native], found: dict[int, Native]) -> dict[int, Native]:
    """By order. One without a shipping address, such as a download, gives its billing address."""
    stored = {
        order["Id"]: address
        for order in orders
        if (address := found.get(order["ShippingAddressId"]) or found.get(order["BillingAddressId"]))
    }
    provinces = addresses.provinces(address["StateProvinceId"] for address in stored.values())
    return {
        id_: address
        | {"Address1": street_of(address), "Address2": None, "province": provinces.get(address["StateProvinceId"])}
        | {"name": name_of(address), "contact": _person(address) if _firm(address) else None}
        for id_, address in zip(stored, addresses.shown(list(stored.values())), strict=True)
    }


def columns_of(addresses: Addresses, delivery: Native, billing: Native) -> Native:
    """The columns of an order's own shipping address. Without a place in `delivery`, it is a copy of `billing`."""
    given = {name: value for name, value in delivery.items() if name not in ("province", "name", "contact")}
    if not any(given.get(name) for name in _PLACE):
        given = {name: billing.get(name) for name in COLUMNS} | {name: v for name, v in given.items() if v}
    columns = addresses.columns({"Email": billing.get("Email")} | given | _names(delivery, given, billing))
    if "province" in delivery and (delivery["province"] or any(map(delivery.get, _PLACE))):
        columns["StateProvinceId"] = addresses.province_id(columns.get("CountryId"), delivery["province"])
    return columns


def _names(delivery: Native, given: Native, billing: Native) -> Native:
    """A name is a firm's, unless the address or the account already has it as a person's."""
    name, contact = delivery.get("name"), delivery.get("contact")
    for party in (given, billing):
        fits = name_of(party) and name in (None, name_of(party))
        if fits and (contact is None or (_firm(party) and contact == _person(party))):
            person = {} if "contact" in delivery and _firm(party) else party
            return {"Company": party.get("Company")} | {key: person.get(key) for key in ("FirstName", "LastName")}
    first, _, last = str(contact or "").partition(" ")
    return {"Company": name, "FirstName": first or None, "LastName": last or None}


def _firm(address: Native) -> str:
    return str(address.get("Company") or "").strip()


def _person(address: Native) -> str | None:
    return name_of(address | {"Company": None})
