"""Prices, images and what is on sale. The channels follow the ERP, except into harm that nobody has approved."""

import io
from collections import defaultdict
from datetime import timedelta
from decimal import Decimal

from PIL import Image

from syncd.operations import undo
from tests.simulation.story import require
from tests.simulation.trade.part import Part

JUMP = Decimal("2.5")  # the factor from which a change of many prices is harm
CENT = Decimal("0.01")


class Catalogue(Part):
    entities = ("product", "price", "image")

    def __init__(self, story):
        super().__init__(story)
        self._prices = {}  # by SKU, as the ERP's clerks have left them
        self._good = {}  # by SKU, the price before a bad import that nobody has repaired yet
        self._recent = defaultdict(list)  # by SKU, the prices since syncd last agreed with the ERP
        self._used, self._returned = set(), set()  # each SKU and price so far, and the SKUs that are back at one
        self._off = {}  # by SKU, whether it was "deactivated" or "deleted"
        self._restored, self._undone, self._ever_off, self._given_up = set(), set(), set(), set()
        self._images, self._shots = {}, 0

    def open(self):
        for place, sku in enumerate(self.story.skus):
            self._set(sku, Decimal(100 + place))
            for channel in self.story.all_channels:
                channel.set_price(sku, Decimal(100 + place))

    def deeds(self, system):
        if system is not self.erp:
            return self.story.some(self.misprice)
        deeds = [self.reprice, self.price_round, *self.story.some(self.withdraw, self.import_or_repair, self.recall)]
        return deeds + [self.photograph] * 2 * ("image" in self.story.entities)

    def episodes(self):
        episodes = [self.bad_import, self.withdraw_all, self.seasonal_sale, self.restore_backup, self.undo]
        return episodes + [self.take_all_off] * 4 * ("product" in self.story.entities and not self.story.orders)

    # The clerks.

    def reprice(self, erp):
        if sku := self.any(self._in_erp()):
            self.did(erp, "edit a price", sku)
            self._set(sku, (self._prices[sku] or 100) + self.dice.randint(1, 9) * CENT)

    def price_round(self, erp, factor=Decimal("1.05")):
        self.did(erp, "price round", f"times {factor}")
        for sku in self._priced():
            self._set(sku, max((self._prices[sku] * factor).quantize(CENT), CENT))

    def withdraw(self, erp):
        """Not before the first sync: a channel may have a price of its own for what the ERP never priced."""
        if self.story.is_in_sync and (sku := self.any(self._priced())):
            self.did(erp, "withdraw a price", sku)
            self._set(sku, None)

    def import_or_repair(self, erp):
        self.did(erp, "repair an import" if self._good else "bad import")
        if self._good:
            for sku in self._in_erp():
                self._set(sku, self._good.get(sku, self._prices[sku]))
            self._good = {}
        else:
            self._good = {sku: self._prices[sku] for sku in self._priced()}
            for sku, price in self._good.items():
                self._set(sku, max((price / 100).quantize(CENT), CENT))

    def recall(self, erp):
        """The last one, which `take_all_off` leaves on sale."""
        if (sku := self.story.skus[-1]) in self._in_erp() and "product" in self.story.entities:
            self.did(erp, "recall a product", sku)
            self._take_off(sku, "deactivated")

    def photograph(self, erp):
        if sku := self.any(self._in_erp()):
            self._shots += 1
            Image.new("L", (1, 1), self._shots).save(file := io.BytesIO(), "PNG")
            self.did(erp, "change an image", sku)
            self._images[sku] = file.getvalue()
            erp.set_image(sku, file.getvalue())

    def misprice(self, channel):
        if sku := self.any(self._priced()):
            self.did(channel, "edit a channel's price", sku)
            channel.set_price(sku, Decimal(77))

    # Each episode starts from agreement, so that one read meets all of it and the outcome is certain.

    def bad_import(self):
        if not self._agree():
            return
        self._expect_hold(lambda: self.import_or_repair(self.erp))
        if self.dice.random() < 0.6:
            self.story.operator.decide()
            self.story.lull_and_check()
        if self.dice.random() < 0.7:
            self.import_or_repair(self.erp)
            self._recent = defaultdict(list, {sku: [price] for sku, price in self._prices.items()})  # it is no harm
            self.story.lull_and_check()

    def withdraw_all(self):
        def withdraw():
            self.did(self.erp, "withdraw all prices")
            for sku in self._priced():
                self._set(sku, None)

        if self._agree():
            self._expect_hold(withdraw)
            self.story.operator.follow_up()

    def seasonal_sale(self):
        before = {sku: self._prices[sku] for sku in self._priced()}
        self.price_round(self.erp, Decimal("0.8"))
        self.story.lull_and_check()
        self.did(self.erp, "end a sale")
        for sku in (sku for sku in self._in_erp() if sku in before):
            self._set(sku, before[sku])

    def restore_backup(self):
        """Only an ERP with stamps gives a second sign of it. The backup must not be older than any document."""

        def restore():
            self.did(self.erp, "restore a backup")
            self.erp.restore(backup)
            self._restored |= set(self.story.skus)
            self._prices = prices
            for sku, price in prices.items():
                self._recent[sku].append(price)

        if self.story.orders or "image" in self.story.entities or not self._agree():
            return
        backup, prices = self.erp.backup(), dict(self._prices)
        self.story.wait(timedelta(minutes=2))
        self.price_round(self.erp)
        self.story.lull_and_check()
        self._expect_hold(restore) if getattr(self.erp, "stamps", True) else restore()
        self.story.operator.follow_up()

    def take_all_off(self):
        """All but one, which may be recalled while the hold stands. Not with orders: the ERP keeps what they name."""
        if not self._agree():
            return
        how = self.dice.choice(("deactivated", "deleted"))
        self.did(self.erp, "delete many products" if how == "deleted" else "deactivate many products")
        for sku in self.story.skus[:-1]:
            self._take_off(sku, how)
        self.story.lull_and_check()
        for channel in self._channels():
            require(all(p.active for p in channel.products), f"no harm: products were {how} in {channel.name} unasked")
        if self.dice.random() < 0.5:
            self.recall(self.erp)
            self.story.lull_and_check()
        self.story.operator.follow_up()

    def undo(self):
        if not self._agree():
            return
        run = self.story.name_run()
        self.reprice(self.erp)
        self.story.lull_and_check()
        self.story.name_run()
        done = undo.carry_out(self.story.engine, undo.preview(self.story.engine, undo.Request(run, entity="price")))
        self.story.did("undo", [item.key for item in done.changes])
        self._undone |= {item.key for item in done.changes}

    def _agree(self):
        """Returns whether all products are on sale at the ERP's prices, and nothing is held or listed."""
        if self._off or self._good or self._undone or len(self._priced()) < len(self.story.skus):
            return False
        self.story.recover()
        self.story.lull_and_check()
        return not (self.story.operator.holds or any(entry.entity in self.entities for entry in self.story.entries))

    def _expect_hold(self, harm):
        before = self._on_sale()
        harm()
        self.story.lull_and_check()
        require(self._on_sale() == before, f"no harm: {before} became {self._on_sale()} unasked")

    def _set(self, sku, price):
        if (sku, price) in self._used:
            self._returned.add(sku)
        self._used.add((sku, price))
        self._prices[sku] = price
        self._recent[sku].append(price)
        self.erp.set_price(sku, price) if price else self.erp.clear_price(sku)

    def _take_off(self, sku, how):
        self._off[sku] = how
        self._ever_off.add(sku)
        if how == "deleted":
            self._recent[sku].append(None)
            self.erp.delete_product(sku)
        else:
            self.erp.edit_product(sku, active=False)

    def _in_erp(self):
        """Clerks leave alone what they have taken off sale, also once it is back."""
        return [sku for sku in self.story.skus if sku not in self._ever_off]

    def _priced(self):
        return [sku for sku in self._in_erp() if self._prices[sku]]

    def _channels(self):
        return [self.story.systems[name] for name in self.story.channels]

    def _on_sale(self):
        return {(channel.name, sku): channel.price(sku) for channel in self._channels() for sku in self.story.skus}

    # The verdict.

    def check(self):
        """A price that is neither held nor listed is agreed, so what came before it is no cause for a later hold."""
        if self.story.is_all_reachable:
            for sku in set(self._in_erp()) - self._held("price") - self._listed("price"):
                self._recent[sku] = [self._prices[sku]]
                self._restored.discard(sku)
                self._returned.discard(sku)

    def judge(self):
        in_erp = {product.sku: product.active for product in self.erp.products}
        for sku in (sku for sku in self.story.skus if sku not in self._held("product")):
            is_on = sku not in self._off
            require(in_erp.get(sku, False) == is_on, f"no harm: {sku} is {'off' if is_on else 'on'} sale in the ERP")
            for channel in self._channels():
                self._judge_product(channel, sku, is_on)
            if is_on and sku not in self._held("price") | self._given_up:
                shown, entered = self.erp.price(sku), self._prices[sku]
                require(shown == entered, f"prices: {sku} is at {shown} in the ERP, not {entered}")

    def _judge_product(self, channel, sku, is_on):
        is_active = next(product.active for product in channel.products if product.sku == sku)
        if not is_on:
            require(not is_active, f"agreement: {sku} is {self._off[sku]} in the ERP, and on sale in {channel.name}")
            return
        price, shown = self.erp.price(sku), channel.price(sku)
        is_asked = sku in self._held("price") | self._listed("price")
        require(is_active or not price or is_asked, f"no harm: {sku} is off sale in {channel.name}")
        require(
            shown == price or is_asked,
            f"prices: {sku} is at {shown} in {channel.name}, not {price}",
        )
        if "image" in self.story.entities:
            require(
                channel.image(sku) == self._images.get(sku), f"agreement: {channel.name} has another image of {sku}"
            )

    def explains(self, entry):
        """A withdrawn price that a channel cannot remove, or one that a person has overruled."""
        sku = entry.key
        if entry.entity != "price" or sku not in self._prices:
            return False
        is_overruled = ("price", sku) in self.story.operator.rejected or sku in self._undone
        if sku in self._off:
            return self._off[sku] == "deleted" or is_overruled or not self._prices[sku]
        price = self.erp.price(sku)
        differs = any(channel.price(sku) != price for channel in self.story.all_channels)
        return differs and (is_overruled or price is None)

    def harmed(self, system, entity):
        if system != "erp":
            return set()
        if entity != "price":
            return self._ever_off
        jumped = {sku for sku, prices in self._recent.items() if None in prices or max(prices) >= JUMP * min(prices)}
        has_vanished = any(None in prices[1:] for prices in self._recent.values())  # the second sign of a backup
        return jumped | self._restored | (self._returned if has_vanished else set())

    def state(self, entity, key):
        return self._off.get(key), len(self._recent[key]), self._prices.get(key)

    def decided(self, hold, approved):
        skus = set(hold.keys.values())
        if hold.entity == "product" and not approved:
            self._off = {sku: how for sku, how in self._off.items() if sku not in skus}
        elif hold.entity == "price" and approved:
            self._given_up |= skus & self._ever_off

    def _held(self, entity):
        return {key for hold in self.story.operator.holds if hold.entity == entity for key in hold.keys.values()}

    def _listed(self, entity):
        return {entry.key for entry in self.story.problems if entry.entity == entity}
