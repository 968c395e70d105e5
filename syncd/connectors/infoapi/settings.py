"""The settings of an InfoAPI system. What its functions and columns are called is in the mapping."""

from decimal import Decimal
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import Field, field_validator

from syncd.config.settings import Country, Currency, Secret, SystemSettings, Text, Zone
from syncd.model.entities import MAIN


class InfoApiSettings(SystemSettings):
    client_id: Text
    private_key: Secret
    username: Text
    password: Secret
    warehouse: Text
    api_version: Text = "1.18"
    year: Annotated[int, Field(ge=1980, le=2999)] | None = None
    vat_rate: Annotated[Decimal, Field(ge=0, lt=100, decimal_places=2)] | None = None
    shipping_article: Text | None = None
    fee_article: Text | None = None
    debuglevel: Annotated[int, Field(ge=0)] = 0
    debugsection: str = ""

    timezone: Zone = "Europe/Belgrade"
    country: Country = "RS"
    currency: Currency = "RSD"

    @field_validator("price_lists")
    @classmethod
    def _only_main(cls, lists: dict[str, str]) -> dict[str, str]:
        if others := sorted(lists.keys() - {MAIN}):
            raise ValueError(f'an item has one price in InfoAPI, the list "{MAIN}". Take "{others[0]}" out')
        return lists

    @property
    def places(self) -> dict[str, list[str]]:
        """The codes that each warehouse's name stands for."""
        return {MAIN: [self.warehouse]} | {name: list(dict.fromkeys(codes)) for name, codes in self.warehouses.items()}

    @property
    def warehouse_codes(self) -> list[str]:
        return list(dict.fromkeys(code for codes in self.places.values() for code in codes))

    @property
    def account(self) -> str:
        return f"{self.dataset} {self.client_id} {self.username}"

    @property
    def dataset(self) -> str:
        return self.host + urlsplit(self.url).path.rstrip("/").lower()
