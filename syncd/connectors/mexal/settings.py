"""The settings of a Mexal system. The defaults suit a fresh installation."""

import re
from datetime import timedelta
from decimal import Decimal
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, model_validator

from syncd.config.settings import Country, Currency, Duration, Secret, SystemSettings, Text, Zone
from syncd.model.entities import MAIN


def _matching(pattern: str, example: str) -> BeforeValidator:
    def check(value: object) -> str:
        text = str(value).strip()
        if not re.fullmatch(pattern, text):
            raise ValueError(f"expected {example}")
        return text

    return BeforeValidator(check)


Word = Annotated[str, _matching("[!-~]+", "a code without blanks or accents")]
AccountCode = Annotated[str, _matching(r"[0-9]{3}\.[0-9]{5}", 'an account code such as "801.00010"')]
Ledger = Annotated[str, _matching("[0-9]{3}", "three digits, such as 501")]
Unit = Annotated[str, _matching("[!-`{-~]{1,2}", "one or two capitals, such as PZ")]
Terms = Annotated[str, _matching("[1-9][0-9]{0,8}|account", "the id of payment terms, or the word account")]
OTHER, ACCOUNT = "other", "account"  # in `payment_methods`: any other method, and the customer's own terms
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
    supplier_ledger: Ledger = "601"
    order_series: TableId = 1
    credit_note_series: TableId = 1
    movement_series: TableId = 1
    price_list: TableId = 1
    currency_id: TableId = 1
    payment_terms: Annotated[int, Field(ge=1)] | None = None
    payment_methods: dict[Text, Terms] = Field(default_factory=dict)
    shipping_methods: dict[Text, AccountCode] = Field(default_factory=dict)
    kits: bool | None = None  # unset leaves it to the mapping
    invoicing_data: bool = False
    customer_price_lists: bool = False
    consumer_orders: Literal["OC", "OX"] = "OC"
    agent: AccountCode | None = None
    vat_rate: Word = "22"
    vat_exemption: Word | None = None
    eu_exemption: Word | None = None
    export_exemption: Word | None = None
    shipping_article: Text | None = None
    fee_article: Text | None = None
    shipping_vat_rate: Annotated[Decimal, Field(ge=0, lt=100)] | None = None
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

    @model_validator(mode="after")
    def _numbered_parts(self) -> Self:
        warehouses = [id for ids in self.warehouses.values() for id in ids]
        for setting, ids in (("price_lists", self.price_lists.values()), ("warehouses", warehouses)):
            if not all(re.fullmatch("[1-9][0-9]{0,2}", id) for id in ids):
                raise ValueError(f"{setting} takes Mexal's numbers, from 1 to 999")
        if self.shipping_article and self.shipping_article.upper() == (self.fee_article or "").upper():
            raise ValueError("shipping_article and fee_article must be two articles")
        return self

    def as_before_variants(self) -> Self:
        return self.model_copy(update={"kits": bool(self.kits)})

    def fits_method(self, field: str, method: str, shown: str | None) -> bool:
        """An order holds only terms and a carrier. Where the table leaves those to the account, any will do."""
        entry = self.entry_for(field, method)
        return entry in (None, ACCOUNT) or shown == self.method_with(field, entry)

    def entry_for(self, field: str, method: str) -> str | None:
        table = self.method_tables[field]
        return next((id for name, id in table.items() if name.casefold() == method.casefold()), table.get(OTHER))

    def method_with(self, field: str, entry: str | None) -> str | None:
        """Of several methods with the same terms or carrier, the first."""
        methods = [name for name, id in self.method_tables[field].items() if id == entry]
        return next((name for name in methods if name != OTHER), None)

    @property
    def method_tables(self) -> dict[str, dict[str, str]]:
        return {"payment_method": self.payment_methods, "shipping_method": self.shipping_methods}

    @property
    def list_ids(self) -> dict[str, int]:
        return {MAIN: self.price_list} | {name: int(id) for name, id in self.price_lists.items()}

    @property
    def warehouse_ids(self) -> dict[str, list[int]]:
        named = {name: list(dict.fromkeys(map(int, ids))) for name, ids in self.warehouses.items()}
        return {MAIN: [self.warehouse or 1]} | named

    def warehouse_setting(self, name: str) -> str:
        return f"warehouses.{name}" if name in self.warehouses else "warehouse"

    @property
    def charge_articles(self) -> dict[str, str]:
        named = {"shipping": self.shipping_article, "fee": self.fee_article}
        return {charge: code.upper() for charge, code in named.items() if code}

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
