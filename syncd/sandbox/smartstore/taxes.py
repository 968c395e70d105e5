"""Net and gross, as the shop's settings define them."""

from decimal import Decimal

from syncd.sandbox.smartstore.database import Database
from syncd.sandbox.smartstore.table import Row
from syncd.sandbox.smartstore.values import rounded

RATE_SETTING = "Tax.TaxProvider.FixedRate.TaxCategoryId"
STANDARD_CATEGORY = 1
_GROSS_SETTING = "TaxSettings.PricesIncludeTax"


def with_tax(net: Decimal, rate: Decimal) -> Decimal:
    return rounded(net * (1 + rate / 100))


class Taxes:
    def __init__(self, db: Database) -> None:
        self._db = db
        self._followed: tuple[bool, bool] | None = None

    def follow_quirks(self) -> None:
        """Writes the setting only when the quirks have changed, so that an edit of the row itself lasts."""
        gross, stored = wanted = self._db.quirks.prices_include_tax, self._db.quirks.default_settings_stored
        if wanted == self._followed:
            return
        self._followed = wanted
        for row in self._db.where("Settings", Name=_GROSS_SETTING, StoreId=0):
            self._db.remove("Settings", row)
        if stored or not gross:
            self._db.insert("Settings", {"Name": _GROSS_SETTING, "Value": str(gross)})

    def category_rate(self, id: int) -> Decimal:
        return Decimal(self._setting(f"{RATE_SETTING}{id}") or 0)

    def rate(self, product: Row) -> Decimal:
        return Decimal() if product["IsTaxExempt"] else self.category_rate(product["TaxCategoryId"])

    def listed(self, product: Row, net: Decimal) -> Decimal:
        """The figure that the catalogue holds for a net price."""
        return with_tax(net, self.rate(product)) if self._lists_gross() else net

    def net(self, product: Row, listed: Decimal) -> Decimal:
        return rounded(listed / (1 + self.rate(product) / 100)) if self._lists_gross() else listed

    def gross(self, product: Row, listed: Decimal) -> Decimal:
        return listed if self._lists_gross() else with_tax(listed, self.rate(product))

    def _lists_gross(self) -> bool:
        self.follow_quirks()
        return (self._setting(_GROSS_SETTING) or "True").lower() == "true"

    def _setting(self, name: str) -> str | None:
        values = {row["StoreId"]: row["Value"] for row in self._db.tables["Settings"].among("Name", [name])}
        return values.get(1, values.get(0))
