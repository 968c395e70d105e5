"""Net and gross prices, and what a basket comes to in the storefront. Nothing is rounded until the shop rounds it."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

from syncd.sandbox.smartstore.storage.database import Database
from syncd.sandbox.smartstore.storage.tables import Row
from syncd.sandbox.smartstore.storage.values import rounded

_ZERO = Decimal()
RATE_SETTING = "Tax.TaxProvider.FixedRate.TaxCategoryId"
STANDARD_CATEGORY = 1
_GROSS_SETTING = "TaxSettings.PricesIncludeTax"
_HOME = "IT"
_EU = "AT BE BG CY CZ DE DK EE ES FI FR GR HR HU IE IT LT LU LV MT NL PL PT RO SE SI SK"
_VALID = 20


@dataclass(frozen=True)
class Taxed:
    net: Decimal = _ZERO
    rate: Decimal = _ZERO

    @property
    def gross(self) -> Decimal:
        return self.net * (1 + self.rate / 100)

    def times(self, factor: Decimal | int) -> "Taxed":
        return Taxed(self.net * factor, self.rate)

    def columns(self, name: str) -> Row:
        return {f"{name}ExclTax": _stored(self.net), f"{name}InclTax": _stored(self.gross)}


@dataclass(frozen=True)
class Line:
    product: Row
    variant: Row | None
    quantity: int
    price: Taxed  # of one piece, before the discount
    discount: Decimal  # percent

    @property
    def unit(self) -> Taxed:
        """A free line has no rate, whatever its product has."""
        unit = self.price.times(1 - self.discount / 100)
        return unit if unit.net else Taxed()

    @property
    def total(self) -> Taxed:
        return self.unit.times(self.quantity)

    def amounts(self) -> Row:
        discount = self.price.times(self.quantity * self.discount / 100).columns("DiscountAmount")
        return {"TaxRate": self.unit.rate, **self.unit.columns("UnitPrice"), **self.total.columns("Price"), **discount}


@dataclass(frozen=True)
class Coupon:
    amount: Decimal = _ZERO
    percent: Decimal = _ZERO

    def off(self, base: Decimal) -> Decimal:
        return min(base, self.amount + base * self.percent / 100)


@dataclass(frozen=True)
class Basket:
    lines: list[Line]
    shipping: Taxed
    fee: Taxed
    wrapping: Taxed  # a priced checkout attribute, which joins the subtotal without a line
    on_subtotal: Coupon  # a fixed one is net, even where prices are gross
    on_total: Coupon  # gross. It covers shipping and the fee too, and does not lower the tax
    exempt: bool  # under EU VAT: the amounts keep their rates, and no tax is charged
    shows_net: bool
    rounds_lines: bool

    def amounts(self) -> Row:
        """The header's amounts, with `OrderTotal` before any other tender and before cash rounding."""
        goods = [*(line.total for line in self.lines), self.wrapping]
        net, gross = (sum(amounts, _ZERO) for amounts in zip(*map(self._both, goods), strict=True))
        share = self.on_subtotal.off(net) / net if net else _ZERO
        discount, gross_discount = self._round(net * share), self._round(gross * share)
        shipping, fee = self._both(self.shipping), self._both(self.fee)
        taxes = self._taxes(goods, 1 - share)
        tax = sum(taxes.values(), _ZERO)
        is_net = self.shows_net or self.exempt
        parts = [net, -discount, shipping[0], fee[0], tax] if is_net else [gross, -gross_discount, shipping[1], fee[1]]
        total = sum(map(_cents, parts), _ZERO)
        off_total = _cents(self.on_total.off(total))
        pairs = {
            "OrderSubtotal": (net, gross),
            "OrderSubTotalDiscount": (discount, gross_discount),
            "OrderShipping": shipping,
            "PaymentMethodAdditionalFee": fee,
        }
        return {
            **{f"{name}ExclTax": _stored(pair[0]) for name, pair in pairs.items()},
            **{f"{name}InclTax": _stored(pair[1]) for name, pair in pairs.items()},
            "OrderShippingTaxRate": self.shipping.rate if self.shipping.net else _ZERO,
            "PaymentMethodAdditionalFeeTaxRate": self.fee.rate if self.fee.net else _ZERO,
            "OrderTax": _stored(tax),
            "TaxRates": "   ".join(f"{rate.normalize():f}:{part.normalize():f};" for rate, part in taxes.items()),
            "OrderDiscount": off_total,
            "OrderTotal": total - off_total,
            "CustomerTaxDisplayTypeId": 10 if is_net else 0,
        }

    def _taxes(self, goods: list[Taxed], kept: Decimal) -> dict[Decimal, Decimal]:
        """By rate. `kept` is the part of the goods' value that a coupon on the subtotal leaves."""
        taxes: dict[Decimal, Decimal] = defaultdict(Decimal)
        for part, factor in [*((one, kept) for one in goods), (self.shipping, Decimal(1)), (self.fee, Decimal(1))]:
            net, gross = self._both(part)
            taxes[part.rate] += (gross - net) * factor
        return {rate: self._round(tax) for rate, tax in sorted(taxes.items()) if tax and not self.exempt}

    def _both(self, amount: Taxed) -> tuple[Decimal, Decimal]:
        return self._round(amount.net), self._round(amount.gross)

    def _round(self, amount: Decimal) -> Decimal:
        return _cents(amount) if self.rounds_lines else amount


def _cents(amount: Decimal) -> Decimal:
    return rounded(rounded(amount, 12), 2)  # a gross price that went to net and back may be a hair below its half


def _stored(amount: Decimal) -> Decimal:
    return rounded(rounded(amount, 12))


def has_valid_vat_number(customer: Row) -> bool:
    """The status alone decides, even if the number has been removed since."""
    return bool(customer["VatNumberStatusId"] == _VALID)


def _with_tax(net: Decimal, rate: Decimal) -> Decimal:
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
        return _with_tax(net, self.rate(product)) if self._lists_gross() else net

    def net(self, product: Row, listed: Decimal) -> Decimal:
        return rounded(listed / (1 + self.rate(product) / 100)) if self._lists_gross() else listed

    def gross(self, product: Row, listed: Decimal) -> Decimal:
        return listed if self._lists_gross() else _with_tax(listed, self.rate(product))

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
