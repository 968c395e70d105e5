"""Net prices: the product's own as the list `main`, and a role's tier prices as each further list."""

from collections.abc import Sequence
from decimal import Decimal

from syncd.connectors.smartstore import taxes
from syncd.connectors.smartstore.api import Request
from syncd.connectors.smartstore.columns import amount, fitted
from syncd.connectors.smartstore.facets import Figure, part_of
from syncd.connectors.smartstore.tiers import tiers_of
from syncd.model.entities import MAIN
from syncd.model.errors import Rejected
from syncd.model.rows import Native, Row, Write


class Prices(Figure):
    columns = ("Price", *taxes.COLUMNS)
    virtual = ("product", "list", "amount")
    part = "list"
    has_money = True

    def rows(self, entities: list[Native]) -> list[Row]:
        holders = self._holders(entities)
        return [
            self.row(product, name, amount=net)
            for product in entities
            for name, rows in holders[product["Id"]].items()
            if (net := self._net(product, rows)) > 0
        ]

    def subjects(self, writes: Sequence[Write]) -> dict[int, Native]:
        """Tier prices are read anew, which is why a second attempt makes no twin."""
        products = super().subjects(writes)
        holders = self._holders(list(products.values()))
        return {id_: product | {"holders": holders[id_]} for id_, product in products.items()}

    def requests(self, write: Write, product: Native) -> list[Request]:
        name, net = part_of(self.row_id(write)), fitted(self.name, {"Price": write.data.get("amount")})["Price"]
        if name not in product["holders"]:
            raise Rejected(f'the shop has no price list "{name}". Give it a customer role in `price_lists`.')
        if net <= 0:
            raise Rejected(f"a price of {net.normalize():f} would give the product away. Set one above zero.")
        rows = product["holders"][name]
        if self._net(product, rows) == net:
            return []
        price = fitted(self.name, {"Price": taxes.listed_of(self.shop, product, net)})
        if not rows:
            tier = {"ProductId": product["Id"], "CustomerRoleId": self.shop.price_roles()[name], "StoreId": 0}
            return [Request("POST", "TierPrices", tier | {"Quantity": 1, "CalculationMethod": "Fixed"} | price)]
        where = self.name if name == MAIN else "TierPrices"
        return [Request("PATCH", f"{where}({row['Id']})", price) for row in rows if row["Price"] != price["Price"]]

    def _holders(self, products: list[Native]) -> dict[int, dict[str, list[Native]]]:
        """By product and list, the rows that hold its price."""
        roles = self.shop.price_roles()
        tiers = tiers_of(self.api, self.shop, [product["Id"] for product in products], roles.values())
        return {p["Id"]: {MAIN: [p]} | {name: tiers[p["Id"], role] for name, role in roles.items()} for p in products}

    def _net(self, product: Native, rows: list[Native]) -> Decimal:
        """Of several, the buyer pays the lowest."""
        return taxes.net_of(self.shop, product, min((amount(row, "Price") for row in rows), default=Decimal(0)))
