"""The settings of a Smartstore system."""

import re
from base64 import b64encode
from decimal import Decimal
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field

from syncd.config.settings import Country, Secret, SystemSettings, Text, as_list
from syncd.model.wire import digest

Id = Annotated[int, Field(ge=1)]
NameOrId = Annotated[str, BeforeValidator(str), Field(min_length=1)]


class SmartstoreSettings(SystemSettings):
    public_key: Secret
    secret_key: Secret
    concurrency: Annotated[int, Field(ge=1, le=32)] = 4
    store_id: Id | None = None
    language_id: Id | None = None
    registered_role_id: Id | None = None
    administrator_role_id: Id | None = None
    tax_category: NameOrId | None = None
    tax_rates: dict[Id, Annotated[Decimal, Field(ge=0, le=100)]] | None = None
    prices_include_tax: bool | None = None
    weight_unit: Literal["kg", "g", "lb", "oz"] | None = None
    country_ids: dict[Country, Id] | None = None
    variants: bool | None = None  # unset leaves it to the mapping
    mail_shipments: bool = False
    mail_completed: bool = True  # without that mail, the shop awards no reward points and activates no gift cards
    invoicing_data: bool = False
    customer_attributes: dict[Literal["fiscal_code", "sdi_code", "pec"], Text] = Field(default_factory=dict)
    customer_price_lists: bool = False
    wait_for_payment: Annotated[list[Text], BeforeValidator(as_list)] = Field(default_factory=list)

    def as_before_variants(self) -> Self:
        return self.model_copy(update={"variants": bool(self.variants)})

    @property
    def endpoint(self) -> str:
        return f"{urlsplit(self.url).scheme}://{self._site}/odata/v1/"

    @property
    def key_pair(self) -> str:
        return b64encode(f"{self.public_key.get_secret_value()}:{self.secret_key.get_secret_value()}".encode()).decode()

    @property
    def secrets(self) -> list[str]:
        return [self.key_pair, *super().secrets]

    @property
    def account(self) -> str:
        return f"smartstore {self._site} {digest(self.public_key.get_secret_value())}"

    @property
    def dataset(self) -> str:
        return f"smartstore {self._site}"

    @property
    def _site(self) -> str:
        return self.host + re.sub(r"(?i)/odata(/v1)?$", "", urlsplit(self.url).path.rstrip("/"))
