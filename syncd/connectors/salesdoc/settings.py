"""The settings of a SalesDoc system."""

from typing import Annotated
from urllib.parse import urlsplit

from pydantic import Field

from syncd.config.settings import Secret, SystemSettings, Text, Zone

_API = "/api/v2"


class SalesDocSettings(SystemSettings):
    login: Text
    password: Secret
    filial: Text | None = None
    warehouse_id: Text | None = None
    price_type_id: Text | None = None
    payment_type_id: Text | None = None
    agent_id: Text | None = None
    client_category: Text = "General"
    page_limit: Annotated[int, Field(ge=1)] = 1000
    batch_limit: Annotated[int, Field(ge=1)] = 250
    timezone: Zone = "Asia/Tashkent"

    @property
    def endpoint(self) -> str:
        return f"{urlsplit(self.url).scheme}://{self._site}{_API}"

    @property
    def branch(self) -> str | None:
        return None if self.filial == "0" else self.filial

    @property
    def account(self) -> str:
        return f"salesdoc {self._site} {self.login}"

    @property
    def dataset(self) -> str:
        return f"salesdoc {self._site} {self.branch or 0}"

    @property
    def _site(self) -> str:
        return self.host + urlsplit(self.url).path.rstrip("/").removesuffix(_API)
