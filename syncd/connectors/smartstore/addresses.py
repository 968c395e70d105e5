"""Addresses, which have neither an owner nor a place for our reference."""

from collections.abc import Iterable

from syncd.connectors.smartstore.api import Api, Request
from syncd.connectors.smartstore.columns import changes, fitted, without_blanks
from syncd.connectors.smartstore.queries import Query
from syncd.connectors.smartstore.shop import Shop
from syncd.model.rows import Native

COLUMNS = (
    *("Salutation", "Title", "FirstName", "LastName", "Company", "Email", "PhoneNumber", "FaxNumber"),
    *("Address1", "Address2", "ZipPostalCode", "City", "CountryId", "StateProvinceId"),
)


class Addresses:
    def __init__(self, api: Api, shop: Shop) -> None:
        self._api = api
        self._shop = shop
        self._query = Query(api, "Addresses", COLUMNS)

    def by_id(self, ids: Iterable[int | None]) -> dict[int, Native]:
        return self._query.by_id(ids)

    def shown(self, addresses: list[Native]) -> list[Native]:
        """Each with every column, and `country` as its two letters."""
        codes = self._shop.country_codes(address.get("CountryId") for address in addresses)
        return [
            {name: address.get(name) for name in COLUMNS} | {"country": codes.get(address.get("CountryId") or 0)}
            for address in addresses
        ]

    def columns(self, data: Native) -> Native:
        # SmApiFulfillCountry would ignore an unknown code, and cannot change a country.
        columns = {name: value for name, value in data.items() if name not in ("country", "Id")}
        if "country" in data:
            columns["CountryId"] = self._shop.country_id(data["country"]) if data["country"] else None
        return fitted("Addresses", columns)

    def create(self, columns: Native, created: str, fresh: bool) -> int:
        """`created` is the same on every attempt, which is how an address whose reply was lost is found again."""
        for address in [] if fresh else self._query.where(f"CreatedOnUtc eq {created}").rows():
            if not changes(dict.fromkeys(COLUMNS) | columns, address):
                return int(address["Id"])
        body = without_blanks(columns) | {"CreatedOnUtc": created}
        return int(self._api.save(Request("POST", "Addresses", body))["Id"])
