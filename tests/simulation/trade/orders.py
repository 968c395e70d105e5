"""Orders and returns. Each is in the ERP exactly once, and what is taken back is carried or listed."""

from decimal import Decimal

from tests.simulation.story import require
from tests.simulation.trade.ledger import BUYERS, Sale
from tests.simulation.trade.part import Part

_PRIMES = (7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47)  # each is one document's price, in fifties
_VOID = ("cancelled", "deleted", None)


class Orders(Part):
    entities = ("order", "return")

    def __init__(self, story):
        super().__init__(story)
        self.sales, self.returns = [], []
        self._prices = [Decimal(50 * prime) for prime in _PRIMES]

    def deeds(self, system):
        if system is self.erp:
            return [self.invoice] * 2 + self.story.some(self.cancel, self.delete, self.sell_at_the_counter)
        deeds = [self.order] * 3 + self.story.some(self.cancel, self.delete)
        if system.name == "field":
            deeds += self.story.some(self.cancel_and_reopen, self.deliver)
            deeds += [self.take_goods_back, self.move_return] * ("return" in self.story.entities)
        return deeds

    def episodes(self):
        episodes = self.story.some(self.correct_an_order) if "field" in self.story.channels else []
        return episodes + [self.return_and_cancel] * 2 * ("return" in self.story.entities)

    # The clerks.

    def order(self, system, sku=None, quantity=None):
        sku = sku or self.dice.choice(self.story.skus)
        if not self._prices or (system is not self.erp and self.story.stock and system.stock(sku) < 1):
            return None
        quantity, price = quantity or self.dice.randint(1, 3), self._prices.pop(0)
        placed = system.place_order(BUYERS[system.name], {sku: quantity}, {sku: price})
        self.sales.append(sale := Sale(system.name, placed.id, sku, quantity, quantity * price))
        if self.story.terms:
            self.story.terms.placed(sale)
        self.did(system, "order", sale)
        self.story.took(system, sku, quantity)
        return sale

    def sell_at_the_counter(self, erp):
        if not any(sale.system == "erp" for sale in self.sales) and (sale := self.order(erp)):
            self.invoice(erp, sale)
            return sale
        return None

    def invoice(self, erp, sale=None):
        if sale := sale or self._any_open(erp):
            self._note(erp, sale, "invoiced", "invoice")
            erp.invoice(sale.copy_id)

    def deliver(self, field):
        if sale := self._any_open(field):
            self._note(field, sale, "delivered", "deliver")
            field.deliver(sale.id)

    def cancel(self, system):
        if sale := self._any_open(system):
            self._note(system, sale, "cancelled", "cancel an order")
            system.cancel_order(self.row(system, sale).id)

    def cancel_and_reopen(self, field):
        """One of the two, since syncd may or may not read the order in between."""
        cancelled = [sale for sale in self.sales if sale.system == "field" and self.status(field, sale) == "cancelled"]
        if not (sale := self.any(cancelled)):
            return self.cancel(field)
        self._note(field, sale, "reopened", "reopen an order")
        field.reopen_order(sale.id)
        return self.story.took(field, sale.sku, sale.quantity)

    def delete(self, system):
        if sale := self._any_open(system):
            self._note(system, sale, "deleted", "delete an order")
            system.delete_order(self.row(system, sale).id)

    def correct_an_order(self):
        """An agent cancels it, reopens it and delivers. Syncd may look after each step."""
        field = self.story.systems["field"]
        for deed in (self.order, self.cancel, self.cancel_and_reopen, self.deliver):
            deed(field)
            if self.dice.random() < 0.4:
                self.story.lull_and_check()

    def take_goods_back(self, field):
        if self._prices:
            sku, price = self.dice.choice(self.story.skus), self._prices.pop(0)
            status = self.dice.choice(("new", "delivered"))
            placed = field.place_return(BUYERS["field"], {sku: 1}, {sku: price}, status)
            self.returns.append(Sale("field", placed.id, sku, 1, price, [("field", status)]))
            self.did(field, "return", f"{self.returns[-1]}, {status}")

    def return_and_cancel(self):
        self.take_goods_back(field := self.story.systems["field"])
        self.story.lull_and_check()
        self.move_return(field)

    def move_return(self, field):
        if back := self.any(back for back in self.returns if not back.was("cancelled")):
            status = "cancelled" if back.was("delivered") else self.dice.choice(("delivered", "cancelled"))
            self._note(field, back, status, "cancel a return" if status == "cancelled" else "deliver a return")
            field.set_return_status(back.id, status)
            self.story.took(field, back.sku, back.quantity * (status == "cancelled"))

    def _any_open(self, system):
        own = [sale for sale in self.sales if system.name in (sale.system, "erp")]
        return self.any(sale for sale in own if self.status(system, sale) in ("new", "confirmed"))

    def _note(self, system, sale, what, deed):
        if system is self.erp:
            sale.copy_id = self.row(system, sale).id
        sale.deeds.append((system.name, what))
        self.did(system, deed, sale)

    # What the systems show.

    def row(self, system, sale):
        documents = system.returns if sale in self.returns else system.orders
        found = [document for document in documents if document.total == sale.total]
        require(len(found) < 2, f"once: {system.name} has {sale} twice")
        return found[0] if found else None

    def status(self, system, sale):
        row = self.row(system, sale)
        return row.status if row else "deleted" if sale.was("deleted", by=system.name) else None

    def is_live(self, system, sale):
        return self.status(system, sale) not in _VOID

    def rows_of(self, sale):
        """Its systems and ids, as syncd spells them."""
        copy = self.row(self.erp, sale)
        copy_id = copy.id if copy else sale.copy_id
        return {(sale.system, sale.id), *([("erp", self.erp.row_id(copy_id))] if copy_id else ())}

    def synced(self, sales):
        return [sale for sale in sales if sale.system in self.story.channels]

    # The verdict.

    def check(self):
        for sale in self.synced(self.sales):
            is_kept_back = self.story.terms and self.story.terms.keeps_back(sale)
            is_plain = not (sale.deeds or self._is_refunded(sale) or is_kept_back)
            if self.story.can_reach("erp") and self.story.can_reach(sale.system) and is_plain:
                require(self.row(self.erp, sale), f"agreement: {sale} has not arrived, though both systems answer")

    def judge(self):
        totals = {sale.total for sale in self.sales + self.returns}
        strays = [row for row in self.erp.orders + self.erp.returns if row.total not in totals]
        require(not strays, f"goods: nobody entered {strays}")
        for sale in self.synced(self.sales):
            self._judge_order(sale, self.story.systems[sale.system])
        for back in self.synced(self.returns):
            self._judge_return(back)

    def explains(self, entry):
        """Whatever was taken back may have met a deed in the other system, or a write that was under way."""
        sales = self.returns if entry.entity == "return" else self.sales
        return any(sale.was("cancelled", "deleted") or self._is_refunded(sale) for sale in self._about(entry, sales))

    def _judge_order(self, sale, channel):
        copy, problems = self.row(self.erp, sale), self._problems(sale, "order")
        ours, theirs = self.status(channel, sale), self.status(self.erp, sale)
        shown = f"{sale} is {ours} in {channel.name} and {theirs} in the ERP, after {sale.deeds}"
        require(not copy or copy.lines == {sale.sku: sale.quantity}, f"goods: {sale} became {copy}")
        if not sale.copy_id and not copy and self._is_refunded(sale) and not sale.payments[0].kept:
            return  # the real shop's connector reads it as cancelled, so it need never arrive
        if (ours in _VOID) != (theirs in _VOID):
            require(problems, f"goods: {shown}, and it is not listed")
            is_taken_back = sale.was("deleted", "reopened") and not sale.was("invoiced")
            is_named = any(entry.names(sale.total, sale.gross) for entry in problems)
            require(is_named or not is_taken_back, f"money: {shown}, and no amount is named: {problems}")
        elif ours in _VOID:
            voids = [deed for _, deed in sale.deeds if deed in ("cancelled", "deleted", "reopened")]
            require(voids, f"goods: {shown}, though nobody took it back")
            is_wanted = voids[-1] == "reopened" and not sale.was("cancelled", "deleted", by="erp")
            require(problems or not is_wanted, f"goods: {shown}, and it is not listed")
        elif theirs == "delivered":
            require(ours == "delivered" or problems, f"agreement: {shown}")

    def _judge_return(self, back):
        note = self.row(self.erp, back)
        require(not note or back.was("delivered"), f"goods: the return {back} was credited, and never delivered")
        if not back.was("cancelled"):
            require(note or not back.was("delivered"), f"goods: the return {back} has no credit note")
        elif note:
            is_named = any(entry.names(back.total, back.gross) for entry in self._problems(back, "return"))
            require(is_named, f"money: the return {back} was cancelled after its credit note, and no problem says so")

    def _is_refunded(self, sale):
        return sale.system == "shop" and any(payment.returned for payment in sale.payments)

    def _problems(self, sale, entity):
        return [entry for entry in self.story.problems if entry.entity == entity and self._about(entry, [sale])]

    def _about(self, entry, sales):
        return [sale for sale in sales if entry.rows & self.rows_of(sale)]
