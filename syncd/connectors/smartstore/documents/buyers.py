"""Whose order it is. That is its account's, unless its own billing address shows that somebody else placed it."""

import re
from dataclasses import dataclass

from syncd.connectors.smartstore.api.paging import Query
from syncd.connectors.smartstore.api.session import Api
from syncd.connectors.smartstore.api.shop import Shop
from syncd.connectors.smartstore.parties.addresses import Addresses
from syncd.connectors.smartstore.parties.customers import GUEST, real_ids
from syncd.model.rows import Native, Remark


@dataclass(frozen=True)
class Buyer:
    id: str  # of a row of Customers
    remarks: tuple[Remark, ...] = ()


def buyers_of(api: Api, shop: Shop, orders: list[Native], addresses: dict[int, Native]) -> dict[int, Buyer]:
    """By order. `addresses` holds their billing addresses, by id."""
    real = real_ids(api, shop, [order["CustomerId"] for order in orders])
    accounts = Query(api, "Customers", ("Company", "FirstName", "LastName", "Email")).by_id(sorted(real))
    history = _History(api, shop)
    buyers = {}
    for order in orders:
        account, billed = accounts.get(order["CustomerId"]), addresses.get(order["BillingAddressId"])
        if not account or (billed and _changed_hands(account, billed, history)):
            buyers[order["Id"]] = Buyer(f"{GUEST}{order['Id']}")
        else:
            buyers[order["Id"]] = Buyer(str(account["Id"]), _other_firm(account, billed, history) if billed else ())
    return buyers


class _History:
    """An account's past, which is asked for only when an order's billing address does not fit the account."""

    def __init__(self, api: Api, shop: Shop) -> None:
        self._orders = Query(api, "Orders", ("BillingAddressId",))
        self._addresses = Addresses(api, shop)
        self._books: dict[int, list[Native]] = {}
        self._firms: dict[int, str | None] = {}

    def address_book(self, id_: int) -> list[Native]:
        if id_ not in self._books:
            self._books[id_] = self._addresses.of_customer(id_)
        return self._books[id_]

    def first_firm(self, id_: int) -> str | None:
        """The firm that its first order was billed to."""
        if id_ not in self._firms:
            address_id = (self._orders.where(f"CustomerId eq {id_}").first() or {}).get("BillingAddressId")
            self._firms[id_] = self._addresses.by_id([address_id]).get(address_id or 0, {}).get("Company")
        return self._firms[id_]


def _changed_hands(account: Native, billed: Native, history: _History) -> bool:
    """Whoever registers in a guest's browser takes over the guest's row, with its orders and its address.

    The account's oldest address then names a stranger. That of an account which was merely renamed does not.
    """
    if not _is_stranger(billed, account):
        return False
    book = history.address_book(account["Id"])
    return not book or _is_stranger(book[0], account)


def _is_stranger(address: Native, account: Native) -> bool:
    emails = {str(party["Email"] or "").strip().casefold() for party in (address, account)}
    theirs, ours = _names(address), _names(account)
    return "" not in emails and len(emails) == 2 and bool(ours) and not any(_alike(a, b) for a in theirs for b in ours)


def _other_firm(account: Native, billed: Native, history: _History) -> tuple[Remark, ...]:
    firm = billed["Company"]
    if not _words(firm) or _alike(firm, account["Company"]):
        return ()
    own = account["Company"] or history.first_firm(account["Id"])
    if _alike(firm, own) or _alike(firm, _person(account)):
        return ()
    # A firm that is typed at checkout joins the address book. One that has been renamed has left it.
    firms = [address["Company"] for address in history.address_book(account["Id"])]
    if any(firms) and not any(_alike(firm, other) for other in firms):
        return ()
    cause = f'its BillingAddress names the firm "{firm}", but its account is that of "{own or _person(account)}".'
    cure = "See that it is invoiced to the right one, and run `syncd retry`."
    return (Remark("BillingAddress", f"{cause} {cure}", "lists", about_copy=True),)


def _person(party: Native) -> str:
    return f"{party['FirstName'] or ''} {party['LastName'] or ''}".strip()


def _names(party: Native) -> list[str]:
    return [name for name in (party["Company"], _person(party)) if _words(name)]


def _words(name: str | None) -> set[str]:
    return set(re.findall(r"\w+", (name or "").replace(".", "").casefold()))


def _alike(one: str | None, other: str | None) -> bool:
    """Alfa is like ALFA S.r.l., and Alfa Srl is not like Beta Srl."""
    first, second = _words(one), _words(other)
    return bool(first and second) and (first <= second or second <= first)
