"""Stock. No channel offers more than there is once syncd could have known, and at rest each offers all there is."""

from collections import Counter

from tests.simulation.story import require
from tests.simulation.trade.part import Part

OPENING = 5


class Stock(Part):
    entities = ("stock",)

    def __init__(self, story):
        super().__init__(story)
        self.orders = story.orders
        self._unheard = Counter()  # by system and SKU: what has gone there since syncd could last read it
        self._lowered = set()  # the SKUs that fell in the ERP for another reason than the channels' orders
        self._changes = Counter()  # by SKU

    def open(self):
        for sku in self.story.skus:
            self.erp.receive(sku, OPENING)
            for channel in self.story.all_channels:
                channel.set_stock(sku, OPENING)

    def deeds(self, system):
        if system is self.erp:
            return [self.restock, self.write_off, *self.story.some(self.zero_all)]
        return self.story.some(self.sell_out, self.miscount)

    def episodes(self):
        return [self.sell_in_an_outage, self.hold_zeroed_stock, self.sell_out_and_sync]

    # The clerks.

    def restock(self, erp):
        sku, quantity = self.dice.choice(self.story.skus), self.dice.randint(1, 6)
        self.did(erp, "restock", f"{quantity} {sku}")
        self._changes[sku] += 1
        erp.receive(sku, quantity)

    def write_off(self, erp):
        sku = self.dice.choice(self.story.skus)
        if (quantity := min(self.dice.randint(1, 5), erp.free_stock(sku))) > 0:
            self.did(erp, "write off", f"{quantity} {sku}")
            erp.receive(sku, -quantity)
            self.took(erp, sku, quantity)

    def zero_all(self, erp):
        self.did(erp, "zero all stock")
        for sku in self.story.skus:
            if (quantity := erp.free_stock(sku)) > 0:
                erp.receive(sku, -quantity)
                self.took(erp, sku, quantity)

    def sell_out(self, channel):
        self.did(channel, "sell out")
        for sku in self.story.skus:
            self.orders.order(channel, sku, min(int(channel.stock(sku)), 6))

    def miscount(self, channel):
        sku = self.dice.choice(self.story.skus)
        self.did(channel, "edit a channel's stock", sku)
        channel.set_stock(sku, max(channel.stock(sku), 0) + 1)

    def took(self, system, sku, quantity):
        self._unheard[system.name, sku] += quantity
        self._changes[sku] += 1
        if system is self.erp:
            self._lowered.add(sku)

    def sell_in_an_outage(self):
        story, channel = self.story, self.story.any_channel()
        story.operator.stop("erp")
        if self.dice.random() < 0.7:
            self.orders.order(channel, sku := self.dice.choice(story.skus), 1)
            story.lull_and_check()
            self.orders.cancel(channel)
            self.orders.order(channel, sku, 3)
        else:
            self.orders.order(channel)
        story.lull_and_check()

    def sell_out_and_sync(self):
        self.sell_out(self.story.any_channel())
        self.story.lull_and_check()

    def hold_zeroed_stock(self):
        self.zero_all(self.erp)
        self.story.lull_and_check()
        self.story.operator.follow_up()

    # The verdict.

    def check(self):
        story = self.story
        self._unheard = Counter({key: gone for key, gone in self._unheard.items() if not story.can_reach(key[0])})
        for channel, sku in self._published():
            if story.can_reach(channel.name):
                unheard = sum(gone for (_, of), gone in self._unheard.items() if of == sku)
                most = self._less_margin(channel, max(self._available(sku)) + unheard)
                offered = channel.stock(sku)
                require(offered <= most, f"stock: {channel.name} offers {offered} {sku}, and there are at most {most}")

    def judge(self):
        for channel, sku in self._published():
            least, offered = self._less_margin(channel, min(self._available(sku))), max(channel.stock(sku), 0)
            require(offered >= least, f"stock: {channel.name} offers {offered} {sku}, and there are at least {least}")

    def explains(self, entry):
        return ("stock", entry.key) in self.story.operator.rejected

    def harmed(self, system, entity):
        """A channel's own stock is held if its first sync would sell it out."""
        if system == "erp":
            return self._lowered
        return set(self._changes) if system in self.story.started_busy else set()

    def state(self, entity, key):
        return self._changes[key], self.erp.free_stock(key), [len(sale.deeds) for sale in self.orders.sales]

    def _published(self):
        """Each channel and SKU, unless a person has been asked about it."""
        story = self.story
        held = {key for hold in story.operator.holds if hold.entity == "stock" for key in hold.keys.values()}
        held |= {entry.key for entry in story.entries if entry.entity == "stock" and self.explains(entry)}
        return [(story.systems[name], sku) for name in story.channels for sku in story.skus if sku not in held]

    def _available(self, sku):
        """The least and the most that there can be said to be. They differ while two systems disagree on a document."""
        orders, erp = self.orders, self.erp
        least = most = erp.free_stock(sku)
        for sale in (sale for sale in orders.sales if sale.sku == sku and sale.system != "erp"):
            is_sold, is_counted = orders.is_live(self.story.systems[sale.system], sale), orders.is_live(erp, sale)
            is_synced = sale.system in self.story.channels
            if is_sold and not is_counted:
                least -= sale.quantity
                most -= sale.quantity if is_synced and orders.status(erp, sale) is None else 0
            elif is_counted and not is_sold:
                most += sale.quantity
            elif not (is_sold or is_synced):
                least -= sale.quantity
        uncredited = [back for back in orders.returns if back.sku == sku and not orders.row(erp, back)]
        return least, most + sum(back.quantity for back in uncredited if back.deeds[-1] == ("field", "delivered"))

    def _less_margin(self, channel, quantity):
        return max(quantity - self.story.margins.get(channel.name, 0), 0)
