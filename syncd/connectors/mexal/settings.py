"""The settings of a Mexal system. The defaults suit a fresh installation."""

import re
from datetime import timedelta
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, model_validator

from syncd.config.settings import Country, Currency, Duration, Secret, SystemSettings, Text, Zone


def _shaped(pattern: str, example: str) -> BeforeValidator:
    def check(value: object) -> str:
        text = str(value).strip()
        if not re.fullmatch(pattern, text):
            raise ValueError(f"expected {example}")
        return text

    return BeforeValidator(check)


Word = Annotated[str, _shaped("[!-~]+", "a code without blanks or accents")]
AccountCode = Annotated[str, _shaped(r"[0-9]{3}\.[0-9]{5}", 'an account code such as "801.00010"')]
Ledger = Annotated[str, _shaped("[0-9]{3}", "three digits, such as 501")]
Unit = Annotated[str, _shaped("[!-`{-~]{1,2}", "one or two capitals, such as PZ")]
TableId = Annotated[int, Field(ge=1, le=999)]


class MexalSettings(SystemSettings):
    username: Text
    password: Secret
    company: Word
    domain: Word | None = None
    os_username: Text | None = None
    os_password: Secret | None = None
    sub_company: Annotated[int, Field(ge=0)] | None = None
    year: Annotated[int, Field(ge=1980, le=2999)] | None = None

    warehouse: TableId | None = None
    customer_ledger: Ledger = "501"
    order_series: TableId = 1
    price_list: TableId = 1
    currency_id: TableId = 1
    payment_terms: Annotated[int, Field(ge=1)] | None = None
    agent: AccountCode | None = None
    vat_rate: Word = "22"
    unit: Unit = "PZ"
    revenue_account: AccountCode | None = None
    cost_account: AccountCode | None = None
    note_length: Annotated[int, Field(ge=22)] = 50

    timezone: Zone = "Europe/Rome"
    country: Country = "IT"
    currency: Currency = "EUR"
    settle: Duration = timedelta(minutes=5)
    overlap: Duration = timedelta(minutes=1)  # a page may take 30 s, and its stamp may be from the end of them

    @model_validator(mode="after")
    def _whole_os_login(self) -> Self:
        if (self.os_username is None) != (self.os_password is None):
            raise ValueError("os_username and os_password go together. Give both or neither")
        return self

    @property
    def root(self) -> str:
        parts = urlsplit(self.url)
        prefix = re.sub("/webapi(/risorse)?$", "", parts.path.rstrip("/"))
        return f"{parts.scheme}://{parts.netloc}{prefix}/webapi/risorse/"

    @property
    def account(self) -> str:
        return f"{self._installation} {self.username.upper()}"

    @property
    def dataset(self) -> str:
        return f"{self._installation} {self.company.upper()}" + (f"/{self.sub_company}" if self.sub_company else "")

    @property
    def _installation(self) -> str:
        """The vendor's cloud serves all its customers at one address."""
        return f"{self.host}/{self.domain.upper()}" if self.domain else self.host
