"""The settings of a SalesDoc system."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field

from syncd.config.nodes import Node
from syncd.config.settings import Currency, Secret, SystemSettings, Text, Zone, as_list
from syncd.model.entities import MAIN

_API = "/api/v2"
_Weekdays = Annotated[
    tuple[Annotated[int, Field(ge=1, le=7)], ...],  # 1 is Monday
    BeforeValidator(lambda days: [days] if isinstance(days, str | int) else days),
    Field(min_length=1),
]
_SkuFields = Annotated[list[Literal["code_1C", "part_number"]], BeforeValidator(as_list), Field(min_length=1)]


def _with_id(pattern: str) -> str:
    if "{id}" not in pattern:
        raise ValueError('a pattern needs the product\'s id in it, as in "SD-{id}", with the quotes')
    return pattern


class SalesDocSettings(SystemSettings):
    login: Text
    password: Secret
    filial: Text | None = None
    warehouse_id: Text | None = None
    price_type_id: Text | None = None
    payment_type_id: Text | None = None
    agent_id: Text | None = None
    shipping_article: Text | None = None
    fee_article: Text | None = None
    prices_include_vat: bool | None = None  # unset is false, with a warning
    vat_rate: Annotated[Decimal, Field(ge=0, le=100)] | None = None
    currencies: dict[str, Currency] = Field(default_factory=dict)  # by the name that SalesDoc shows
    rate_currency: Currency | None = None
    status_4: Literal["refused", "closed"] | None = None
    refused_warehouse: Text | None = None  # unset, goods refused at the door are never a return
    exchanges_since: date | None = None  # unset, exchanges are only listed
    visit_days: _Weekdays = (1, 2, 3, 4, 5, 6)
    write_back_codes: bool = True
    invoicing_data: bool = False
    customer_price_lists: bool = False
    client_category: Text = "General"
    default_category: Annotated[list[Text], BeforeValidator(as_list)] = Field(default_factory=lambda: ["Other"])
    sku_field: _SkuFields | None = None  # unset leaves it to the mapping
    sku_pattern: Annotated[str, AfterValidator(_with_id)] | None = None
    page_limit: Annotated[int, Field(ge=1)] = 1000
    batch_limit: Annotated[int, Field(ge=1)] = 250
    timezone: Zone = "Asia/Tashkent"

    @property
    def endpoint(self) -> str:
        return f"{urlsplit(self.url).scheme}://{self._site}{_API}"

    @property
    def writes_ids_back(self) -> bool:
        return self.write_back_codes

    @property
    def fallbacks(self) -> Mapping[str, Collection[str]]:
        return {"category": self.default_category}

    @property
    def sku_fields(self) -> Sequence[str]:
        return self.sku_field or ("code_1C", "part_number")

    def adapt_mapping(self, sections: dict[str, Node]) -> dict[str, Node]:
        product = dict(sections["product"].table()) if "product" in sections else {}
        lines = product["fields"].table() if "fields" in product else {}
        if "sku" not in lines or not (self.sku_field or self.sku_pattern):
            return sections
        sku = lines["sku"]
        options = dict(sku.table()) if sku.is_table else {"field": sku}
        if self.sku_field:
            options["read"] = replace(sku, value=[replace(sku, value=name) for name in self.sku_field])
        if self.sku_pattern:
            options["if_blank"] = replace(sku, value=self.sku_pattern)
        if "code_1C" not in self.sku_fields:  # it is then another program's
            product.pop("write_back", None)
        product["fields"] = replace(product["fields"], value=lines | {"sku": replace(sku, value=options)})
        return sections | {"product": replace(sections["product"], value=product)}

    @property
    def branch(self) -> str | None:
        return None if self.filial == "0" else self.filial

    @property
    def price_types(self) -> dict[str, str]:
        """The SD_id behind each name."""
        return ({MAIN: self.price_type_id} if self.price_type_id else {}) | self.price_lists

    @property
    def stores(self) -> dict[str, list[str]]:
        """The SD_ids behind each name."""
        named = ({MAIN: [self.warehouse_id]} if self.warehouse_id else {}) | self.warehouses
        return {name: list(dict.fromkeys(ids)) for name, ids in named.items()}

    @property
    def articles(self) -> dict[str, str]:
        """The SKU that stands for each charge."""
        named = {"shipping": self.shipping_article, "fee": self.fee_article}
        return {charge: sku for charge, sku in named.items() if sku}

    def with_shared_currency(self, shared: str | None) -> Self:
        return super().with_shared_currency(shared).model_copy(update={"rate_currency": self.rate_currency or shared})

    def price_setting(self, name: str) -> str:
        return "price_type_id" if name == MAIN and name not in self.price_lists else f"price_lists.{name}"

    def store_setting(self, name: str) -> str:
        return "warehouse_id" if name == MAIN and name not in self.warehouses else f"warehouses.{name}"

    @property
    def account(self) -> str:
        return f"salesdoc {self._site} {self.login}"

    @property
    def dataset(self) -> str:
        return f"salesdoc {self._site} {self.branch or 0}"

    @property
    def _site(self) -> str:
        return self.host + urlsplit(self.url).path.rstrip("/").removesuffix(_API)
