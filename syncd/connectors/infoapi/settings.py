"""The settings of an InfoAPI system. What its functions and columns are called is in the mapping."""

from decimal import Decimal
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import Field

from syncd.config.settings import Country, Currency, Secret, SystemSettings, Text, Zone


class InfoApiSettings(SystemSettings):
    client_id: Text
    private_key: Secret
    username: Text
    password: Secret
    warehouse: Text
    api_version: Text = "1.18"
    year: Annotated[int, Field(ge=1980, le=2999)] | None = None
    vat_rate: Annotated[Decimal, Field(ge=0, lt=100, decimal_places=2)] | None = None
    debuglevel: Annotated[int, Field(ge=0)] = 0
    debugsection: str = ""

    timezone: Zone = "Europe/Belgrade"
    country: Country = "RS"
    currency: Currency = "RSD"

    @property
    def account(self) -> str:
        return f"{self.dataset} {self.client_id} {self.username}"

    @property
    def dataset(self) -> str:
        return self.host + urlsplit(self.url).path.rstrip("/").lower()
