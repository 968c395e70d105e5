"""Shipments, which only the real systems have. Each delivery is in the shop once, and its buyer is mailed once."""

import random
from collections import Counter

from tests.simulation.story import require
from tests.simulation.trade.part import Part

_MOVEMENTS = "documenti/movimenti-magazzino"


class Shipments(Part):
    entities = ("shipment",)

    def __init__(self, story, seed):
        super().__init__(story)
        self.dice, self.shop = random.Random(f"shipments {seed}"), story.systems["shop"]
        self._numbers = 0

    def deeds(self, system):
        return [self.track] if system is self.erp else []

    def deliver(self):
        """Every story with a shop has this step, since few of its orders get as far by chance."""
        if "shop" in self.story.channels and all(map(self.story.can_reach, ("erp", "shop"))):
            self.dice.choice((self.deliver_at_once, self.deliver_in_two_parts))()

    def track(self, erp):
        """Types or corrects a tracking number, at any time after the goods have left."""
        if movement := self.any(each for each in erp.natives(_MOVEMENTS) if each["sigla"] in ("BC", "FT")):
            self._numbers += 1
            erp.track("{sigla}+{serie}+{numero}".format_map(movement), f"T{self._numbers}")
            self.did(erp, "type a tracking number", f"T{self._numbers}")

    def deliver_at_once(self):
        """Syncd works on it at once, so that faults meet the steps of a shipment."""
        if sale := self._sell():
            self.story.orders.invoice(self.erp, sale)
            for _ in range(8):
                self.story.work()

    def deliver_in_two_parts(self):
        """Faults and clerks rest until it is invoiced, since the other parts know only whole orders."""
        story, orders = self.story, self.story.orders
        if not (sale := self._sell()):
            return
        for quantity in (1, 2):
            self.erp.deliver(orders.row(self.erp, sale).id, {sale.sku: quantity})
            self.did(self.erp, "deliver a part", f"{quantity} of {sale}")
            if self.dice.random() < 0.7:
                story.lull()
        orders.invoice(self.erp, sale)

    def judge(self):
        orders = self.story.orders
        for sale in (sale for sale in orders.sales if sale.system == "shop" and not sale.was("deleted", by="shop")):
            parcels, notes = self.shop.shipments(sale.id), self.shop.notes(sale.id)
            shipped = sum(parcel.lines[sale.sku] for parcel in parcels)
            mails = Counter(mail.kind for mail in self.shop.mails if mail.order_id == sale.id)
            require(shipped <= sale.quantity * sale.was("invoiced"), f"once: {sale} has the shipments {parcels}")
            require(mails["shipped"] <= len(parcels) and mails["completed"] < 2, f"once: {sale} caused {mails}")
            is_plain = not sale.was("cancelled", "deleted") and not any(paid.returned for paid in sale.payments)
            if is_plain and sale.was("invoiced") and "shop" in self.story.channels:
                require(shipped == sale.quantity, f"agreement: {sale} was delivered, and has the shipments {parcels}")
                require(mails["shipped"] == len(parcels), f"agreement: {sale} has {parcels}, and caused {mails}")
                invoices = [note for note in notes if note.startswith("Invoice FT")]
                require(len(invoices) == len(parcels), f"agreement: {sale} has {parcels}, and the notes {invoices}")

    def _sell(self):
        """An order that has reached the ERP."""
        sale = self.story.orders.order(self.shop, quantity=3)
        self.story.lull()
        return sale if sale and self.story.orders.status(self.erp, sale) == "new" else None
