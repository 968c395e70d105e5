"""A customer's price list, which in the shop is the role that its tier prices are for. Other roles are left alone."""

from collections.abc import Collection

from syncd.connectors.smartstore.api.paging import Query
from syncd.connectors.smartstore.api.session import Api, Request
from syncd.connectors.smartstore.api.shop import Shop
from syncd.model.errors import Rejected
from syncd.model.rows import Native

_SET = "CustomerRoleMappings"


class PriceRoles:
    def __init__(self, api: Api, shop: Shop) -> None:
        self._api = api
        self._roles = shop.price_roles()
        self._never_moved = (shop.registered_role(), shop.administrator_role())

    def lists_of(self, ids: Collection[int]) -> dict[int, str]:
        """By customer. Of several, the one that it was given last."""
        names = {role: name for name, role in self._roles.items()}
        return {row["CustomerId"]: names[row["CustomerRoleId"]] for row in self._held(ids)}

    def assign(self, id_: int, name: str | None) -> None:
        """The old role goes first, so that a second attempt still finds something to do."""
        wanted, held = self._roles.get(name or ""), self._held([id_])
        if wanted in self._never_moved:
            raise Rejected(f'price_lists: the role of "{name}" is one that syncd does not give out. Choose another.')
        for row in (row for row in held if row["CustomerRoleId"] != wanted):
            self._api.save(Request("DELETE", f"{_SET}({row['Id']})"))
        if wanted and all(row["CustomerRoleId"] != wanted for row in held):
            self._api.save(Request("POST", _SET, {"CustomerId": id_, "CustomerRoleId": wanted}))

    def _held(self, ids: Collection[int]) -> list[Native]:
        """Without those that the shop's own rules have assigned."""
        roles = {*self._roles.values()} - {*self._never_moved}
        rows = Query(self._api, _SET, ("CustomerId", "CustomerRoleId", "IsSystemMapping")).among("CustomerId", ids)
        own = (row for row in rows if row["CustomerRoleId"] in roles and not row["IsSystemMapping"])
        return sorted(own, key=lambda row: row["Id"])
