"""Net prices: the product's own as the list `main`, and a role's tier prices as each further list."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal

from syncd.connectors.smartstore.api.paging import Query
from syncd.connectors.smartstore.api.session import Request, product_patch
from syncd.connectors.smartstore.api.values import amount, fitted, moment, rounded
from syncd.connectors.smartstore.catalogue import taxes, withdrawals
from syncd.connectors.smartstore.catalogue.base import BatchedProductPart, part_of, product_id_of
from syncd.connectors.smartstore.catalogue.stock import BUNDLE
from syncd.model.entities import MAIN
from syncd.model.errors import Rejected
from syncd.model.outcomes import Done, Outcome
from syncd.model.rows import Native, Remark, Row, Write

_TIER_COLUMNS = ("ProductId", "CustomerRoleId", "Price", "CalculationMethod", "StoreId")


class Prices(BatchedProductPart):
    columns = (
        *("Sku", "Price", *taxes.COLUMNS, "HasTierPrices", "LowestAttributeCombinationPrice"),
        *("SpecialPrice", "SpecialPriceStartDateTimeUtc", "SpecialPriceEndDateTimeUtc"),
        *("ProductTypeId", "BundlePerItemPricing", *withdrawals.COLUMNS),
    )
    virtual = ("product", "list", "amount")
    part = "list"
    has_money = True

    def rows(self, entities: list[Native]) -> list[Row]:
        tiers, withdrawn = self.tiers_of(entities), withdrawals.withdrawn_among(self.api, entities)
        return [
            self.price_row(product, name, listed, tiers[product["Id"]])
            for product in entities
            for name, holders in self._holders(product, tiers[product["Id"]]).items()
            if (listed := _lowest(holders)) > 0 and not (name == MAIN and product["Id"] in withdrawn)
        ]

    def possible_ids(self, entity: Native) -> list[str]:
        return [f"{entity['Id']} {name}" for name in (MAIN, *self.shop.price_roles())]

    def products_of(self, writes: Sequence[Write]) -> dict[int, Native]:
        """Tier prices are read anew, which is why a second attempt makes no twin."""
        products = super().products_of(writes)
        tiers = self.tiers_of(list(products.values()) if self.api.settings.price_lists else [])
        withdrawn = withdrawals.withdrawn_among(self.api, products.values())
        return {
            id_: product | {"holders": self._holders(product, tiers.get(id_, [])), "to_clear": withdrawn.get(id_, [])}
            for id_, product in products.items()
        }

    def write(self, writes: Sequence[Write]) -> list[Outcome]:
        outcomes = super().write(writes)
        stored = [outcome.id for outcome in outcomes if isinstance(outcome, Done)]
        withdrawals.forget(self.api, [product_id_of(id_) for id_ in stored if part_of(id_) == MAIN])
        return outcomes

    def delete(self, rows: Sequence[Row]) -> list[Outcome]:
        """Without its `main` price the product is off sale. Without a role's, that role pays the main one."""
        writes = [Write({}, row) for row in rows]
        found = self.products_of(writes)
        products = {n: found[id_] for n, row in enumerate(rows) if (id_ := product_id_of(row.id)) in found}
        plans = {n: _removal(product, part_of(rows[n].id)) for n, product in products.items()}
        off = {n: product for n, product in products.items() if part_of(rows[n].id) == MAIN}
        ours = {p["Id"]: [*p["to_clear"], *withdrawals.switches_to_set(p)] for p in off.values()}
        withdrawals.begin(self.api, ours)
        results = self.send(plans, products)
        outcomes = [self._conclude(write, results.get(n, [])) for n, write in enumerate(writes)]
        stored = [product["Id"] for n, product in off.items() if isinstance(outcomes[n], Done)]
        withdrawals.confirm(self.api, {id_: ours[id_] for id_ in stored})
        return outcomes

    def requests(self, write: Write, product: Native) -> list[Request]:
        name = part_of(self.row_id(write))
        self.require_list(name)
        holders, id_, net = product["holders"][name], product["Id"], net_in(write)
        back_on_sale = dict.fromkeys(product["to_clear"] if name == MAIN else (), False)
        if taxes.net_of(self.shop, product, _lowest(holders)) == net:
            return [product_patch(id_, back_on_sale)] if back_on_sale else []
        listed = taxes.listed_of(self.shop, product, net)
        if name == MAIN:
            return [product_patch(id_, fitted(self.name, {"Price": listed}) | back_on_sale)]
        return self.tier_requests(id_, name, listed, holders)

    def require_list(self, name: str) -> None:
        if name != MAIN and name not in self.shop.price_roles():
            raise Rejected(f'the shop has no price list "{name}". Give it a customer role in `price_lists`.')

    def tier_requests(self, id_: int, name: str, listed: Decimal, tiers: list[Native]) -> list[Request]:
        """Those that give a product, which has these `tiers`, its price in a role's list."""
        price, role = fitted(self.name, {"Price": listed}), self.shop.price_roles()[name]
        if not (holders := [tier for tier in tiers if tier["CustomerRoleId"] == role]):
            tier = {"ProductId": id_, "CustomerRoleId": role, "StoreId": 0, "Quantity": 1}
            return [Request("POST", "TierPrices", tier | {"CalculationMethod": "Fixed"} | price, products=(id_,))]
        outdated = [tier for tier in holders if tier["Price"] != price["Price"]]
        return [Request("PATCH", f"TierPrices({tier['Id']})", price, products=(id_,)) for tier in outdated]

    def role_prices(self, tiers: list[Native]) -> dict[str, Decimal]:
        """By list, of those that one product's `tiers` give a price in."""
        return {
            name: price
            for name, holders in self._holders({}, tiers).items()
            if name != MAIN and (price := _lowest(holders)) > 0
        }

    def tiers_of(self, products: list[Native]) -> dict[int, list[Native]]:
        """By product, the fixed tier prices from the first piece. The shop never applies one from quantity 0."""
        ids = [product["Id"] for product in products if self.api.settings.price_lists or product["HasTierPrices"]]
        found = Query(self.api, "TierPrices", _TIER_COLUMNS, ("Quantity eq 1",)).grouped("ProductId", ids)
        return {p["Id"]: [tier for tier in found.get(p["Id"], ()) if self._applies(tier)] for p in products}

    def _applies(self, tier: Native) -> bool:
        return tier["CalculationMethod"] == "Fixed" and (not tier["StoreId"] or tier["StoreId"] == self.shop.store_id())

    def _holders(self, product: Native, tiers: list[Native]) -> dict[str, list[Native]]:
        """By list, the rows that hold its price."""
        roles = self.shop.price_roles()
        return {MAIN: [product]} | {name: [t for t in tiers if t["CustomerRoleId"] == roles[name]] for name in roles}

    def price_row(self, product: Native, name: str, listed: Decimal, tiers: list[Native]) -> Row:
        try:
            row = self.row(product, name, amount=taxes.net_of(self.shop, product, listed))
        except taxes.NoRate as failure:
            remark = Remark("TaxCategoryId", str(failure), "lists", withholds=("amount",))
            return replace(self.row(product, name, amount=None), remarks=[remark])
        if name == MAIN:
            return replace(row, remarks=tuple(_overriders(product, tiers)))
        # Where the variants have prices of their own, their rows say whether the tier price is below those.
        has_priced_variants = self.shop.syncs_variants and product["LowestAttributeCombinationPrice"] is not None
        return row if has_priced_variants else replace(row, remarks=tuple(_above(product, listed)))


def net_in(write: Write) -> Decimal:
    net: Decimal = fitted("Products", {"Price": write.data.get("amount")})["Price"]
    if net <= 0:
        raise Rejected(f"a price of {net.normalize():f} would give the product away. Set one above zero.")
    return net


def _lowest(holders: list[Native]) -> Decimal:
    """Of several, the buyer pays the lowest."""
    return min((amount(row, "Price") for row in holders), default=Decimal(0))


def _removal(product: Native, name: str) -> list[Request]:
    id_ = product["Id"]
    if name == MAIN:
        switches = dict.fromkeys(withdrawals.switches_to_set(product), True)
        return [product_patch(id_, switches)] if switches else []
    return [
        Request("DELETE", f"TierPrices({tier['Id']})", products=(id_,)) for tier in product["holders"].get(name, ())
    ]


def _above(product: Native, role_price: Decimal) -> Iterator[Remark]:
    if 0 < (own := amount(product, "Price")) < role_price:
        cause = (
            f"this price has no effect. The shop charges a role's tier price ({rounded(role_price, 2)}) only if it is "
            f"below the product's Price ({rounded(own, 2)}). Lower the one or raise the other."
        )
        yield Remark("TierPrices", cause, "lists")


def _overriders(product: Native, tiers: list[Native]) -> Iterator[Remark]:
    """What the shop charges in place of `Price`. The shopkeeper means it so, which makes it a notice."""
    if product["ProductTypeId"] == BUNDLE and product["BundlePerItemPricing"]:
        cause = "this price has no effect, since the bundle is priced by its parts (BundlePerItemPricing)."
        yield Remark("BundlePerItemPricing", cause, "notes")
    if product["CallForPrice"]:
        cause = "this price has no effect while the shop shows none and sells nothing (CallForPrice)."
        yield Remark("CallForPrice", cause, "notes")
    if _is_on_offer(product):
        special = rounded(amount(product, "SpecialPrice"), 2)
        cause = f"this price has no effect while the shop has a special price of {special} (SpecialPrice)."
        yield Remark("SpecialPrice", cause, "notes")
    if product["LowestAttributeCombinationPrice"] is not None:
        cause = "this price has no effect on the variants whose combinations have their own Price in the shop."
        yield Remark("LowestAttributeCombinationPrice", cause, "notes")
    for_all = [tier for tier in tiers if not tier["CustomerRoleId"]]
    if for_all and _lowest(for_all) < amount(product, "Price"):
        lower = rounded(_lowest(for_all), 2)
        cause = f"this price has no effect, since every buyer gets a tier price of {lower} from the first piece."
        yield Remark("TierPrices", cause, "notes")


def _is_on_offer(product: Native) -> bool:
    now = datetime.now(UTC)
    start, end = product["SpecialPriceStartDateTimeUtc"], product["SpecialPriceEndDateTimeUtc"]
    is_over = bool(end) and moment(end) < now
    return product["SpecialPrice"] is not None and not is_over and not (start and now < moment(start))
