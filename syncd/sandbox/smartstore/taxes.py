"""Net and gross, as the shop's settings define them."""

from decimal import Decimal

from syncd.sandbox.smartstore.basket import Taxed
from syncd.sandbox.smartstore.database import Database
from syncd.sandbox.smartstore.table import Row
from syncd.sandbox.smartstore.values import rounded

RATE_SETTING = "Tax.TaxProvider.FixedRate.TaxCategoryId"
STANDARD_CATEGORY = 1
_GROSS_SETTING = "TaxSettings.PricesIncludeTax"
_HOME = "IT"
_EU = "AT BE BG CY CZ DE DK EE ES FI FR GR HR HU IE IT LT LU LV MT NL PL PT RO SE SI SK"
_VALID = 20


def has_valid_vat_number(customer: Row) -> bool:
    """The status alone decides, even if the number has been removed since."""
    return bool(customer["VatNumberStatusId"] == _VALID)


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
        return Decimal(self._db.setting(f"{RATE_SETTING}{id}") or 0)

    def rate(self, product: Row) -> Decimal:
        return Decimal() if product["IsTaxExempt"] else self.category_rate(product["TaxCategoryId"])

    def listed(self, product: Row, net: Decimal) -> Decimal:
        """The figure that the catalogue holds for a net price."""
        return with_tax(net, self.rate(product)) if self._lists_gross() else net

    def net(self, product: Row, listed: Decimal) -> Decimal:
        return rounded(listed / (1 + self.rate(product) / 100)) if self._lists_gross() else listed

    def gross(self, product: Row, listed: Decimal) -> Decimal:
        return listed if self._lists_gross() else with_tax(listed, self.rate(product))

    def price(self, product: Row, listed: Decimal) -> Taxed:
        """Unrounded, since the shop works a line's total out from that."""
        rate = self.rate(product)
        return Taxed(listed / (1 + rate / 100) if self._lists_gross() else listed, rate)

    def for_account(self, customer: Row, amount: Taxed) -> Taxed:
        """An account that is exempt pays the listed figure, even a gross one, at a rate of 0."""
        return Taxed(amount.gross if self._lists_gross() else amount.net) if customer["IsTaxExempt"] else amount

    def is_exempt(self, customer: Row, destination: Row) -> bool:
        """Under EU VAT, for a shop in Italy: an export, or a sale to a firm in another member state."""
        country = (self._db.get("Countries", destination.get("CountryId")) or {}).get("TwoLetterIsoCode", _HOME)
        abroad = self._db.quirks.eu_vat and country != _HOME
        return bool(abroad and (country not in _EU or has_valid_vat_number(customer)))

    def _lists_gross(self) -> bool:
        self.follow_quirks()
        return (self._db.setting(_GROSS_SETTING) or "True").lower() == "true"
