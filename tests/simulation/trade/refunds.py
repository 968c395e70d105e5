"""A story of its own, with the real connectors: shop orders are paid, invoiced, returned and refunded in any order."""

from dataclasses import dataclass, field
from decimal import Decimal

from tests.simulation.story import require
from tests.simulation.trade.ledger import BUYERS, with_vat
from tests.simulation.trade.part import Part
from tests.simulation.trade.story import RealTradeStory

SKU, PIECES, GOODWILL = "TEA", 2, Decimal(3)


@dataclass(eq=False)
class Purchase:
    id: str
    price: Decimal  # no two have the same, so that a copy can be told without syncd's links
    cases: list[str] = field(default_factory=list)  # for one piece each
    received: int = 0
    refunded: Decimal = Decimal(0)
    is_invoiced: bool = False

    @property
    def gross(self):
        return with_vat(self.price) * PIECES


class Refunds(Part):
    entities = ("order", "return", "payment", "stock")

    def __init__(self, story):
        super().__init__(story)
        self.shop, self.purchases = story.systems["shop"], []

    def open(self):
        self.erp.receive(SKU, 50)

    def deeds(self, system):
        if system is self.erp:
            return [self.invoice]
        return [self.buy, self.ask, self.receive, self.receive, self.refund, self.refund]

    def episodes(self):
        return [self.sell_and_take_back]

    def sell_and_take_back(self):
        self.buy(self.shop)
        self.story.lull_and_check()
        self.invoice(self.erp)
        self.ask(self.shop)

    def buy(self, shop):
        price = Decimal(50 + 10 * len(self.purchases))
        order = shop.place_order(BUYERS["shop"], {SKU: PIECES}, {SKU: price}, paid=True)
        self.purchases.append(Purchase(order.id, price))
        self.did(shop, "buy and pay", order.id)

    def invoice(self, erp):
        if purchase := self.any(p for p in self.purchases if (copy := self._copy(p)) and copy.status == "new"):
            self.did(erp, "invoice", purchase.id)
            erp.invoice(self._copy(purchase).id)
            purchase.is_invoiced = True

    def ask(self, shop):
        if purchase := self.any(p for p in self.purchases if p.is_invoiced and len(p.cases) < PIECES):
            self.did(shop, "ask to return", purchase.id)
            purchase.cases.append(shop.request_return(purchase.id, SKU, 1))

    def receive(self, shop):
        if purchase := self.any(p for p in self.purchases if p.received < len(p.cases)):
            self.did(shop, "receive a return", purchase.id)
            shop.set_return_status(purchase.cases[purchase.received], "received")
            purchase.received += 1

    def refund(self, shop):
        if purchase := self.any(p for p in self.purchases if p.refunded < p.gross):
            left = purchase.gross - purchase.refunded
            amount = min(left, self.dice.choice((GOODWILL, purchase.gross / PIECES, purchase.gross / PIECES, left)))
            self.did(shop, "refund", f"{amount} of {purchase.id}")
            shop.refund(purchase.id, amount)
            purchase.refunded += amount

    def judge(self):
        notes = self.erp.natives("documenti/movimenti-magazzino")
        texts = {f"NC+{note['serie']}+{note['numero']}": str(note["nota"]) for note in notes if note["sigla"] == "NC"}
        for purchase in self.purchases:
            own = [note for note in self.erp.credit_notes if f".{purchase.id}-R" in texts[note.id]]
            self._judge(purchase, sum(note.total for note in own))
        ours, theirs = self.shop.stock(SKU), self.erp.free_stock(SKU)
        require(ours == theirs, f"stock: the shop shows {ours}, and the ERP has {theirs}")
        most = 50 + sum(len(p.cases) - PIECES for p in self.purchases if p.is_invoiced)
        require(self.erp.on_hand(SKU) <= most, "stock: goods that nobody returned are back")

    def explains(self, entry):
        return any(purchase.refunded for purchase in self._about(entry))

    def _judge(self, purchase, credited):
        copy = self._copy(purchase)
        require(purchase.is_invoiced or not credited, f"money: {purchase} is credited without an invoice")
        if copy is None:
            require(purchase.refunded == purchase.gross, f"agreement: {purchase} has not arrived")
            return
        prepaid = self.erp.prepaid(copy.id)
        lowered = purchase.gross - prepaid if prepaid or not purchase.is_invoiced else 0
        booked, shown = lowered + credited, f"{purchase} has {lowered} off its prepayment and {credited} credited"
        require(booked <= (purchase.refunded if lowered else purchase.gross), f"money: paid back twice. {shown}")
        is_listed = any(purchase in self._about(entry) for entry in self.story.problems)
        is_paid_case_by_case = purchase.refunded < credited and not purchase.refunded % (purchase.gross / PIECES)
        if purchase.refunded and not is_paid_case_by_case:  # a return that still awaits its refund is only a notice
            require(booked == purchase.refunded or is_listed, f"money: {shown}, and it is not listed")
        if purchase.received and not lowered:
            require(credited >= purchase.received * purchase.gross / PIECES, f"goods: {shown}")

    def _copy(self, purchase):
        return next((order for order in self.erp.orders if order.total == purchase.price * PIECES), None)

    def _about(self, entry):
        ids = {id_.partition("-")[0] for system, id_ in entry.rows if system == "shop"}
        return [purchase for purchase in self.purchases if purchase.id in ids]


class RefundStory(RealTradeStory):
    def __init__(self, seed, database, folder):
        super().__init__(seed, database, folder)
        self.entities, self.channels, self.skus = Refunds.entities, ["shop"], (SKU,)
        self.systems = {name: self.new_system(name) for name in ("erp", "shop")}
        self.all_channels = [self.systems["shop"]]
        self.parts = [Refunds(self)]
        self.orders, self.stock = self.parts[0], None

    def _plan(self):
        episode = self.parts[0].sell_and_take_back
        return [episode, *[self._step] * 16, episode, *[self._step] * 24]

    def _config(self, systems):
        config = super()._config(systems)
        config["sync"]["return"] = {"from": "shop", "to": "erp"}
        return config
