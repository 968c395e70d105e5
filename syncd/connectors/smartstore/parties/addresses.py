"""The addresses of accounts and orders. In the shop they have neither an owner nor a place for our reference."""

from collections.abc import Collection, Iterable
from contextlib import suppress

from syncd.connectors.smartstore.api.errors import Forbidden
from syncd.connectors.smartstore.api.paging import Query, literal
from syncd.connectors.smartstore.api.session import Api, Request
from syncd.connectors.smartstore.api.shop import Shop
from syncd.connectors.smartstore.api.values import changes, fitted, without_blanks
from syncd.model.rows import Native

ADDRESS_COLUMNS = (
    *("Salutation", "Title", "FirstName", "LastName", "Company", "Email", "PhoneNumber", "FaxNumber"),
    *("Address1", "Address2", "ZipPostalCode", "City", "CountryId", "StateProvinceId"),
)
_OWNERS = ("BillingAddressId", "ShippingAddressId")  # the columns of an order or an account that point to one
_SEARCH_COLUMNS = ("Email", "Address1", "Company", "LastName", "City")
DELIVERY_FIELDS = ("country", "province", "name", "contact")  # besides the address's columns
_PLACE = ("Address1", "ZipPostalCode", "City")


class Addresses:
    def __init__(self, api: Api, shop: Shop) -> None:
        self._api = api
        self._shop = shop
        self._query = Query(api, "Addresses", ADDRESS_COLUMNS)
        self._provinces = Query(api, "StateProvinces", ("Name", "Abbreviation"))

    def by_id(self, ids: Iterable[int | None]) -> dict[int, Native]:
        return self._query.by_id(ids)

    def shown(self, addresses: list[Native]) -> list[Native]:
        """Each with every column, and `country` as its two letters."""
        codes = self._shop.country_codes(address.get("CountryId") for address in addresses)
        return [
            {name: address.get(name) for name in ADDRESS_COLUMNS}
            | {"country": codes.get(address.get("CountryId") or 0)}
            for address in addresses
        ]

    def columns(self, data: Native) -> Native:
        # SmApiFulfillCountry would ignore an unknown code, and cannot change a country.
        columns = {name: value for name, value in data.items() if name not in ("country", "Id")}
        if "country" in data:
            columns["CountryId"] = self._shop.country_id(data["country"]) if data["country"] else None
        return fitted("Addresses", columns)

    def of_customer(self, id_: int) -> list[Native]:
        """Its address book, oldest first. By key, since a list of customers is known to trip over this collection."""
        request = Request("GET", f"Customers({id_})?$expand=Addresses")
        if (reply := self._api.send(request)).status == 404:
            return []
        return sorted(self._api.saved(request, reply).get("Addresses") or (), key=lambda address: address["Id"])

    def provinces(self, ids: Iterable[int | None]) -> dict[int, str]:
        """The abbreviation of each. Empty for an API user who may not read countries, and has `country_ids`."""
        with suppress(Forbidden):
            return {id_: row["Abbreviation"] or row["Name"] for id_, row in self._provinces.by_id(ids).items()}
        return {}

    def province_id(self, country_id: int | None, province: str | None) -> int | None:
        """None if the shop does not list it. A new shop lists provinces only for the US and Canada."""
        with suppress(Forbidden):
            for row in self._provinces.among("CountryId", [country_id] if province else []):
                if str(province).casefold() in (str(row[name]).casefold() for name in ("Abbreviation", "Name")):
                    return int(row["Id"])
        return None

    def create(self, columns: Native, fresh: bool, besides: Collection[int] = ()) -> int:
        """Unless this is `fresh`, an earlier attempt may have stored the address, and that one is taken."""
        if not fresh and (lost := self._unused(columns, besides)):
            return lost
        return int(self._api.save(Request("POST", "Addresses", without_blanks(columns)))["Id"])

    def detach_orders(self, id_: int) -> None:
        """Gives each order that uses this address of an account a copy, so that an edit cannot move its goods.

        Checkout and syncd make copies from the start, but an import or another client of the API may not.
        """
        try:
            orders = Query(self._api, "Orders", _OWNERS).matching(dict.fromkeys(_OWNERS, (id_,)))
        except Forbidden:  # no orders are synced either
            return
        for order in orders:
            shared = self.by_id([id_])[id_]
            copy = self.create({name: shared[name] for name in ADDRESS_COLUMNS}, fresh=False, besides=[id_])
            body = {name: copy for name in _OWNERS if order[name] == id_}
            self._api.save(Request("PATCH", f"Orders({order['Id']})", body))

    def _unused(self, columns: Native, besides: Collection[int]) -> int | None:
        """The newest address with these very values that no order or account points to.

        Nothing else can mark it: the shop replaces even the CreatedOnUtc that is sent.
        """
        terms = [f"{name} eq {literal(columns[name])}" for name in _SEARCH_COLUMNS if columns.get(name)]
        wanted = dict.fromkeys(ADDRESS_COLUMNS) | {
            name: value for name, value in columns.items() if name in ADDRESS_COLUMNS
        }
        ids = {row["Id"] for row in self._query.where(*terms[:2]).rows() if not changes(wanted, row)} - {*besides}
        for name in ("Customers", "Orders"):
            with suppress(Forbidden):
                owners = Query(self._api, name, _OWNERS).matching(dict.fromkeys(_OWNERS, sorted(ids)))
                ids -= {owner[column] for owner in owners for column in _OWNERS}
        return max(ids, default=None)


def street_of(address: Native) -> str | None:
    """Both lines, since the house number is often typed into the second."""
    lines = (text_in(address, name) for name in ("Address1", "Address2"))
    return ", ".join(filter(None, lines)) or None


def name_of(party: Native) -> str | None:
    person = " ".join(filter(None, (text_in(party, "FirstName"), text_in(party, "LastName"))))
    return text_in(party, "Company") or person or None


def text_in(party: Native, column: str) -> str:
    return str(party.get(column) or "").strip()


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
        | {"name": name_of(address), "contact": _person(address) if text_in(address, "Company") else None}
        for id_, address in zip(stored, addresses.shown(list(stored.values())), strict=True)
    }


def delivery_columns(addresses: Addresses, delivery: Native, billing: Native) -> Native:
    """The columns of an order's own shipping address. Without a place in `delivery`, it is a copy of `billing`."""
    given = {name: value for name, value in delivery.items() if name not in ("province", "name", "contact")}
    if not any(given.get(name) for name in _PLACE):
        given = {name: billing.get(name) for name in ADDRESS_COLUMNS} | {name: v for name, v in given.items() if v}
    columns = addresses.columns({"Email": billing.get("Email")} | given | _names(delivery, given, billing))
    if "province" in delivery and (delivery["province"] or any(map(delivery.get, _PLACE))):
        columns["StateProvinceId"] = addresses.province_id(columns.get("CountryId"), delivery["province"])
    return columns


def _names(delivery: Native, given: Native, billing: Native) -> Native:
    """A name is a firm's, unless the address or the account already has it as a person's."""
    name, contact = delivery.get("name"), delivery.get("contact")
    for party in (given, billing):
        fits = name_of(party) and name in (None, name_of(party))
        if fits and (contact is None or (text_in(party, "Company") and contact == _person(party))):
            person = {} if "contact" in delivery and text_in(party, "Company") else party
            return {"Company": party.get("Company")} | {key: person.get(key) for key in ("FirstName", "LastName")}
    first, _, last = str(contact or "").partition(" ")
    return {"Company": name, "FirstName": first or None, "LastName": last or None}


def _person(address: Native) -> str | None:
    return name_of(address | {"Company": None})
