"""What an order holds that syncd does not carry: variants, parts of bundles, refunds, returns, money that is owed."""

import html
import re
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal

from syncd.connectors.smartstore.api.errors import Forbidden
from syncd.connectors.smartstore.api.paging import Query
from syncd.connectors.smartstore.api.session import Api
from syncd.connectors.smartstore.api.values import amount, rounded
from syncd.connectors.smartstore.documents.choices import Choice, has_selection, is_gift_card
from syncd.connectors.smartstore.documents.headers import PAID, VOIDED, gross_of, refunded_of, stage_of, tenders_of
from syncd.model.errors import NoAnswer, Rejected, TimedOut
from syncd.model.rows import PARTS, Native, Remark

_RETRY = "and run `syncd retry`."
_ONLY_CREDIT = "If payments are synced, book only the credit: the payment itself is lowered, or is listed too."
_BUNDLE_PART = re.compile(r"<ProductBundleItemOrderData>(.*?)</ProductBundleItemOrderData>", re.DOTALL)
_ASKED_FOR = {0: "pending", 20: "authorised"}  # statuses of a return case
_TAKEN_BACK = {10: "received", 40: "refunded"}


def remarks_on_goods(items: list[Native], choices: dict[int, Choice], variants: bool, texts: bool) -> list[Remark]:
    """`variants` and `texts` say whether the mapping carries each of the two."""
    remarks = list(_on_choices(items, choices, variants, texts))
    if returned := [item for item in items if min(amount(item, "Quantity"), amount(item, "PriceExclTax")) < 0]:
        remarks.append(Remark("Quantity", f"a Quantity or price is below 0: {_listed(returned)}. Correct it there."))
    if bundles := [item for item in items if _stocked_parts(item)]:
        sold = sum(map(_stocked_parts, bundles), Counter[str]())
        parts = ", ".join(f"{quantity} of {sku}" for sku, quantity in sold.items())
        cause = f"it has a bundle that is stocked by its parts (BundleData): {_listed(bundles)}. Its copy names only"
        cure = f"Unless that article is a kit, take {parts} out of stock by hand, {_RETRY}"
        remarks.append(Remark(PARTS, f"{cause} the bundle. {cure}", "lists", about_copy=True))
    return remarks


def bundles_of(items: list[Native]) -> str | None:
    """The SKUs of those that are stocked by their parts, a line each."""
    return "\n".join(str(item["Sku"] or item["ProductId"]).strip() for item in items if _stocked_parts(item)) or None


def _on_choices(items: list[Native], choices: dict[int, Choice], variants: bool, texts: bool) -> Iterator[Remark]:
    def is_carried(item: Native) -> bool:
        choice = choices.get(item["Id"], plain := Choice(str(item["ProductId"])))
        if has_selection(html.unescape(item["BundleData"] or "")):  # a size on a part of a bundle
            return False
        return choice == plain or (variants and choice.text is not None and (texts or not choice.text))

    if chosen := [item for item in items if not is_carried(item)]:
        cause = f"it has variants or other choices (RawAttributes), which syncd cannot carry: {_listed(chosen)}."
        switch = "" if variants else " Or set `variants: true` for the shop, and it is copied."
        yield Remark("RawAttributes", f"{cause} Enter the order by hand.{switch}")
    elif linked := [(item, value) for item in items if item["Id"] in choices for value in choices[item["Id"]].linked]:
        goods = ", ".join(f"{item['Quantity'] * value['Quantity']} of {value['Name']}" for item, value in linked)
        cause = (
            f"a choice took other products from stock (LinkedProductId), and its copy has no line for them: {goods}."
        )
        yield Remark("LinkedProductId", f"{cause} Add them by hand, {_RETRY}", "lists", about_copy=True)


def remarks_on_money(order: Native, is_refund_carried: bool = False) -> list[Remark]:
    """A refund, and what the buyer has paid for a cancelled order. The shop gives none of that back by itself."""
    total, refunded = rounded(amount(order, "OrderTotal"), 2), refunded_of(order)
    remarks = []
    if refunded and not is_refund_carried:
        cause = (
            f"{refunded} of its {gross_of(order)} has been refunded (RefundedAmount), and its refunds are not synced."
        )
        remarks.append(
            Remark("RefundedAmount", f"{cause} Book it by hand, {_RETRY} {_ONLY_CREDIT}", "lists", about_copy=True)
        )
    paid = total - refunded if order["PaymentStatusId"] in PAID else Decimal(0)
    owed = {name: value for name, value in ({"money": paid} | tenders_of(order)).items() if value > 0}
    if stage_of(order) == "cancelled" and owed:
        amounts = " and ".join(f"{rounded(value, 2)} in {name}" for name, value in owed.items())
        cause = f"it is cancelled (OrderStatusId), and the buyer is owed {amounts}."
        remarks.append(Remark("OrderStatusId", f"{cause} Give that back, correct any prepayment, {_RETRY}", "lists"))
    elif order["PaymentStatusId"] == VOIDED and stage_of(order) != "cancelled":
        cause = f"its goods have left, and its payment of {total} was voided (PaymentStatusId)."
        remarks.append(Remark("PaymentStatusId", f"{cause} Settle that with the buyer, {_RETRY}", "lists"))
    elif "wallet credit" in owed and not paid and total:
        cause = f"{rounded(owed['wallet credit'], 2)} was paid from the wallet (CreditBalance)."
        remarks.append(Remark("CreditBalance", f"{cause} It is sent with the {total} that is still due.", "notes"))
    return remarks


def left_by_cancelling(api: Api, order: Native, items: list[Native]) -> str:
    """What the shop's own Cancel action would undo, and a change of the status alone does not. Empty if nothing."""
    products = Query(api, "Products", ("IsGiftCard", "IsRecurring")).among("Id", [item["ProductId"] for item in items])
    steps = {
        "take back the reward points that it earned": order["RewardPointsWereAdded"],
        "deactivate its gift cards": any(map(is_gift_card, items)) or any(row["IsGiftCard"] for row in products),
        "stop its recurring payments": any(row["IsRecurring"] for row in products),
    }
    return " and ".join(step for step, is_needed in steps.items() if is_needed)


def remark_on_cancellation(left: str) -> Remark:
    cause = "syncd cancelled it by its status alone (see OrderNotes), since the shop's Cancel would add to the stock."
    return Remark("OrderNotes", f"{cause} In the shop, {left}, {_RETRY}", "lists")


class ReturnCases:
    """Buyers' requests to return goods. They have no set, and are reached through their customers."""

    def __init__(self, api: Api) -> None:
        self._api = api

    def of_customers(self, ids: list[int]) -> list[Native]:
        return self._if_readable(ids, None) if ids else []

    def orders_changed(self, since: str) -> set[int]:
        """A case does not move its order's stamp."""
        item_ids = [case["OrderItemId"] for case in self._if_readable([], since) if case["UpdatedOnUtc"] >= since[:-1]]
        return {item["OrderId"] for item in Query(self._api, "OrderItems", ("OrderId",)).among("Id", item_ids)}

    def read(self, ids: list[int], since: str | None) -> list[Native]:
        """The cases of these customers, or else of those with a case that has changed since then."""
        if not self._api.version:  # any reply tells it
            Query(self._api, "Orders", ("Id",)).first()
        release = [int(part) for part in (self._api.version or "6.4").split(".")]
        kind = "ReturnCase" if release >= [6, 4] else "ReturnRequest"
        customers = Query(self._api, "Customers", ("Id",), expanded=(f"{kind}s",))
        changed = customers.where(f"{kind}s/any(r:r/UpdatedOnUtc gt {since})")
        found = changed.rows() if since else customers.among("Id", ids)
        return [case | {"status": case[f"{kind}StatusId"]} for row in found for case in row[f"{kind}s"] or ()]

    def _if_readable(self, ids: list[int], since: str | None) -> list[Native]:
        """Orders must flow even from a shop that refuses this query, or fails on it twice running."""
        for _ in range(2):
            try:
                return self.read(ids, since)
            except (Forbidden, Rejected):
                break
            except TimedOut:
                raise
            except NoAnswer:
                continue
        return []


def remarks_on_returns(items: list[Native], cases: list[Native]) -> list[Remark]:
    """A request is a notice. It is a problem once goods or money have moved, or the buyer withdraws from the sale."""
    by_id, statuses = {item["Id"]: item for item in items}, _ASKED_FOR | _TAKEN_BACK
    if not (cases := [case for case in cases if case["OrderItemId"] in by_id and case["status"] in statuses]):
        return []
    goods = ", ".join(
        f"{_listed([by_id[case['OrderItemId']] | {'Quantity': case['Quantity']}])} ({statuses[case['status']]})"
        for case in cases
    )
    cause = f"the buyer returns {goods}, and its returns are not synced (ReturnCases)."
    if any(case["status"] in _TAKEN_BACK or case.get("Kind") == "Withdrawal" for case in cases):
        return [Remark("ReturnCases", f"{cause} Book that by hand, {_RETRY}", "lists", about_copy=True)]
    return [Remark("ReturnCases", f"{cause} Book that by hand when the goods arrive.", "notes")]


def _listed(items: list[Native]) -> str:
    def named(item: Native) -> str:
        name = item["Sku"] or f"product {item['ProductId']}"
        return f"{item['Quantity']} of {name} for {rounded(item['Quantity'] * amount(item, 'UnitPriceInclTax'), 2)}"

    return ", ".join(map(named, items))


def _stocked_parts(item: Native) -> Counter[str]:
    """The pieces that the shop took from stock for this line, by SKU, if it is a bundle that is stocked by parts."""
    sold: Counter[str] = Counter()
    for part in _BUNDLE_PART.findall(item["BundleData"] or ""):
        values = dict(re.findall(r"<(\w+)>([^<]*)</\1>", part))
        if values.get("PerItemShoppingCart", "").lower() == "true":
            each = int(values["Quantity"]) if values.get("Quantity", "").isdecimal() else 1
            sold[html.unescape(values.get("Sku") or f"product {values.get('ProductId')}")] += each * item["Quantity"]
    return sold
