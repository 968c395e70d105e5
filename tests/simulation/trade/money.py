"""Payments and balances. What was paid is recorded once on each side, or a problem names the amount."""

from datetime import timedelta
from decimal import Decimal

from tests.simulation.story import Broken, require
from tests.simulation.trade.ledger import BUYERS, Payment
from tests.simulation.trade.part import Part

UNIT = Decimal("1.37")  # an agent takes 1, 2, 4... times this, so that a sum tells which payments are in it
PART_REFUND = Decimal("55.55")
_WHEN_PAID = ("with the order", "with the order", "after the invoice", "by bank")


class Money(Part):
    entities = ("payment", "balance")

    def __init__(self, story):
        super().__init__(story)
        self.orders, self.field = story.orders, story.systems.get("field")
        self.payments = []
        self._amounts = [UNIT * 2**power for power in range(8)]
        self._paid_at_the_start = []  # syncd takes such an instalment and a payment of its amount for one
        self._old = self._old_day = None  # a payment from about the day of `since`, and its date

    def open(self):
        """An agent collected for a counter sale some days ago, and the office has not booked it yet."""
        if "field" in self.story.channels and self.dice.random() < 0.25:
            sale, day = self.orders.sell_at_the_counter(self.erp), self.dice.choice((-1, 1))
            self._old = self._take(self.field, sale.gross, None)
            self._old.sale = sale
            sale.payments.append(self._old)
            self._old_day = self.story.since + timedelta(days=day)
            self.field.backdate_payment(self._old.id, self._old_day)

    def deeds(self, system):
        if system is self.erp:
            return [self.pay_instalment] * 3 + self.story.some(self.unpay_instalment)
        if system is self.field:
            return [self.collect] * 3 + self.story.some(self.take_cash, self.delete_payment)
        return [self.pay_online] * 2 + self.story.some(self.refund)

    def episodes(self):
        always = [self.see_an_order_through, self.pay_in_cash_and_by_bank, *[self.pay_and_take_back] * 3]
        return always + [self.book_by_hand, self.move_since] * 2 * bool(self._old) + self.story.some(self.move_since)

    # The clerks.

    def collect(self, field, sale=None):
        if self._amounts and (sale := sale or self._any_unpaid(field)):
            self._take(field, self._amounts.pop(0), sale)

    def take_cash(self, field):
        if self._amounts:
            self._take(field, self._amounts.pop(0), None)

    def delete_payment(self, field):
        own = [p for p in self.payments if p.system == "field" and p.kept and p is not self._old]
        if payment := self.any(own):
            self.did(field, "delete a payment", payment)
            field.delete_payment(payment.id)
            payment.returned = payment.amount

    def pay_online(self, shop, sale=None):
        if (sale := sale or self._any_unpaid(shop)) and not sale.payments:
            shop.pay(sale.id)
            sale.payments.append(payment := Payment("shop", sale.id, sale.gross, sale))
            self.payments.append(payment)
            self.did(shop, "pay online", payment)

    def refund(self, shop):
        own = [p for p in self.payments if p.system == "shop" and not (p.returned or p.sale.was("deleted", by="shop"))]
        if payment := self.any(own):
            part = self.dice.choice((0, PART_REFUND))
            self.did(shop, "refund a part" if part else "refund all", payment)
            shop.refund(payment.id, part)
            payment.returned = part or payment.amount

    def pay_instalment(self, erp, sale=None):
        """The office marks an invoice as paid, by whatever way the money came."""
        if sale := sale or self.any(sale for sale in self.orders.sales if sale.was("invoiced") and not sale.is_paid):
            self.did(erp, "pay an instalment", sale)
            erp.pay(sale.copy_id)
            sale.deeds.append(("erp", "paid"))
            self._paid_at_the_start += [] if self.story.is_in_sync else [sale]

    def unpay_instalment(self, erp):
        if sale := self.any(sale for sale in self.orders.sales if sale.is_paid):
            self.did(erp, "unpay an instalment", sale)
            erp.unpay(sale.copy_id)
            sale.deeds.append(("erp", "unpaid"))

    def see_an_order_through(self):
        """From the order towards the paid invoice, as far as the dice say. Money comes before or after the invoice."""
        story, channel = self.story, self.story.any_channel()
        if not (sale := self.orders.order(channel)):
            return
        pay, when = self.collect if channel is self.field else self.pay_online, self.dice.choice(_WHEN_PAID)
        if when == "with the order":
            pay(channel, sale)
        story.lull_and_check()
        if self.orders.status(self.erp, sale) == "new" and (when != "with the order" or self.dice.random() < 0.5):
            self.orders.invoice(self.erp, sale)
            if when == "after the invoice" and self.orders.is_live(channel, sale):
                pay(channel, sale)
            if self.dice.random() < 0.8:
                self.pay_instalment(self.erp, sale)

    def pay_and_take_back(self):
        self.see_an_order_through()
        self.story.lull_and_check()
        channel = self.story.any_channel()
        deeds = [(self.delete_payment if channel is self.field else self.refund, channel)] * 3
        deeds += [(self.unpay_instalment, self.erp)] * 2
        deeds += [(deed, where) for deed in (self.orders.cancel, self.orders.delete) for where in (self.erp, channel)]
        for deed, system in self.dice.sample(deeds, 2):
            deed(system)

    def pay_in_cash_and_by_bank(self):
        if "field" in self.story.channels:
            self.take_cash(self.field)
        self.see_an_order_through()
        if self.dice.random() < 0.7:
            self.book_by_hand()

    def book_by_hand(self):
        """The office books what syncd lists: as part of its order's paid instalment, or else on account."""
        self.story.lull_and_check()
        for payment in self.payments:
            sale, is_listed = payment.sale, any(entry.system == "erp" for entry in self._problems_of(payment))
            may_be_booked = sale is None or (sale.is_paid and not self._prepaid(payment))
            if is_listed and may_be_booked and not (payment.returned or payment.is_booked):
                instalments = [f"erp:{self.erp.instalment_id(sale.copy_id)}"] if sale else []
                self.story.operator.mark_booked(f"{payment.system}:{payment.id}", instalments)
                payment.is_booked = True

    def move_since(self):
        """Past the old payment, if there is one, which the office then books."""
        self.story.lull_and_check()
        self.story.operator.move_since()
        if self._old and not self._old.sale.is_paid:
            self.pay_instalment(self.erp, self._old.sale)

    def _take(self, field, amount, sale):
        taken = field.take_payment(BUYERS["field"], amount, sale and sale.id)
        self.payments.append(payment := Payment("field", taken.id, amount, sale))
        if sale:
            sale.payments.append(payment)
        self.did(field, "collect for an order" if sale else "take cash", f"{payment} {sale or ''}")
        return payment

    def _any_unpaid(self, channel):
        own = [sale for sale in self.orders.sales if sale.system == channel.name and not sale.was("paid")]
        return self.any(sale for sale in own if self.orders.is_live(channel, sale))

    # The verdict.

    def judge(self):
        for payment in (payment for payment in self.payments if payment.system in self.story.channels):
            self._judge_in_the_books(payment)
        for sale in self.orders.sales:
            self._judge_prepayments(sale)
            channel = "field" if sale.system == "erp" else sale.system
            if channel in self.story.channels:
                self._judge_in_the_channel(sale, channel)
        if "balance" in self.story.entities and "field" in self.story.channels:
            self._judge_balance()

    def explains(self, entry):
        """Money that was taken back, or that found no open order. An instalment may wait for its customer's."""
        if entry.entity != "payment":
            return False
        troubled = [payment for payment in self.payments if self._is_troubled(payment)]
        unplaced = [self._old] if self._old and not (self._old.is_booked or self._old.sale.is_paid) else []
        if any((payment.system, payment.id) in entry.rows for payment in troubled):
            return True
        for sale in (sale for sale in self.orders.sales if entry.rows & self._rows_of(sale)):
            buyer = BUYERS[sale.system]
            loose = [p for p in (*troubled, *unplaced) if self._is_loose(p, sale) and BUYERS[p.system] == buyer]
            rivals = loose + [payment for payment in troubled if payment.sale is sale]
            if rivals or sale.was("unpaid", "cancelled", "deleted"):
                return True
        return False

    def _judge_in_the_books(self, payment):
        sale, prepaid = payment.sale, self._prepaid(payment)
        kept = 0 if payment.system == "shop" and sale.was("deleted", by="shop") else payment.kept
        if prepaid == kept or (payment.is_booked and not payment.returned):
            return
        if payment is self._old and (self._is_before_since() or (sale.is_paid and sale in self._paid_at_the_start)):
            return
        amounts = [abs(prepaid - kept), kept, payment.amount]
        if sale and sale.was("deleted"):  # one problem may speak for the order and all its money
            amounts += [sum(other.amount for other in sale.payments), sum(other.kept for other in sale.payments)]
        problems = self._problems_of(payment) + (self._problems_about(sale) if sale else [])
        require(
            any(entry.names(*amounts) for entry in problems),
            f"money: of {payment}, {kept} is kept and {prepaid} is in the ERP, and no problem names it: {problems}",
        )

    def _judge_prepayments(self, sale):
        copy = self.orders.row(self.erp, sale)
        prepaid = self.erp.prepaid(copy.id) if copy else 0
        traced = sum(self._prepaid(payment) for payment in sale.payments)
        require(prepaid == traced, f"once: {prepaid} is prepaid for {sale}, whose payments are {sale.payments}")

    def _judge_in_the_channel(self, sale, channel):
        """It must show the whole of a paid invoice, and otherwise what its own clerks took."""
        if channel == "shop" and sale.was("deleted", by="shop"):
            return
        own = sum(payment.kept for payment in sale.payments)
        returned = [payment.returned for payment in sale.payments]
        recorded = self.story.systems["shop"].received(sale.id) if channel == "shop" else own + self._sent_for(sale)
        due = sale.gross if sale.is_paid else own
        shown = f"{channel} shows {recorded} for {sale} and should show {due}, after {sale.deeds} and {sale.payments}"
        may_have_missed = self.story.counts["fault", "short list"]  # the poll before the instalment was sent
        is_excused = sale.was("unpaid") or (may_have_missed and self._is_listed_as_twice(sale))
        require(recorded <= sale.gross or is_excused, f"once: {shown}")
        if recorded == due or (channel == "shop" and any(returned) and not self._prepaid(sale.payments[0])):
            return
        amounts = [abs(due - recorded), sale.gross, *returned, *(payment.amount for payment in sale.payments)]
        problems = self._problems_about(sale)
        require(any(entry.names(*amounts) for entry in problems), f"money: {shown}. No problem names it: {problems}")

    def _is_listed_as_twice(self, sale):
        return any(
            "too much for its order" in entry.cause or "should be" in entry.cause
            for entry in self._problems_about(sale)
        )

    def _judge_balance(self):
        """It is the open invoices less the money that the ERP does not show yet. Disputed money may count or not."""
        sales = [sale for sale in self.orders.sales if BUYERS[sale.system] == BUYERS["field"] and sale.was("invoiced")]
        if not sales:
            return
        least = most = sum(sale.gross for sale in sales if not sale.is_paid)
        for payment in (payment for payment in self.payments if payment.system == "field"):
            sale = payment.sale
            if payment.returned or payment is self._old or (sale and sale.was("unpaid", "deleted")):
                least -= payment.amount
            elif not (payment.is_booked or (sale and sale.is_paid and self._prepaid(payment))):
                least, most = least - payment.amount, most - payment.amount
        owed = -self.field.balance(BUYERS["field"])
        require(least <= owed <= most, f"money: field shows a debt of {owed}, and it is from {least} to {most}")

    def _prepaid(self, payment):
        """How much of it the ERP has as a prepayment."""
        copy = payment.sale and self.orders.row(self.erp, payment.sale)
        prepaid = self.erp.prepaid(copy.id) if copy else 0
        if payment.system == "shop":
            return prepaid if prepaid in (payment.amount, payment.amount - PART_REFUND) else 0
        return payment.amount if payment is not self._old and int(prepaid / UNIT) & int(payment.amount / UNIT) else 0

    def _sent_for(self, sale):
        """What syncd has recorded in field sales for it."""
        typed = {payment.id for payment in self.payments if payment.system == "field"}
        return sum(row.amount for row in self.field.payments if row.id not in typed and self._sale_of(row) is sale)

    def _sale_of(self, row):
        """Money for a counter sale or a deleted order names no order. It is the invoice, less whole payments."""
        for sale in self.orders.sales:
            is_named = (sale.system, sale.id) == ("field", row.order_id)
            if is_named or (row.order_id is None and sale.system != "shop" and (sale.gross - row.amount) % UNIT == 0):
                return sale
        raise Broken(f"money: nobody paid {row}")

    def _is_troubled(self, payment):
        sale = payment.sale
        if payment.returned or (sale and sale.was("cancelled", "deleted")):
            return True
        if payment.is_booked:
            return bool(sale and sale.was("unpaid"))
        if payment is self._old:
            return not self._is_before_since() or self.story.has_moved_since
        return sale is None or (sale.was("invoiced") and not self._prepaid(payment))

    def _is_loose(self, payment, sale):
        """Whether nothing says that the payment is for another order than this."""
        return payment.sale is None or "erp" in (payment.sale.system, sale.system)

    def _is_before_since(self):
        return self._old_day < self.story.since

    def _rows_of(self, sale):
        instalment = sale.copy_id and self.erp.instalment_id(sale.copy_id)
        return {("erp", instalment), *((payment.system, payment.id) for payment in sale.payments)}

    def _problems_of(self, payment):
        return [e for e in self.story.problems if e.entity == "payment" and (payment.system, payment.id) in e.rows]

    def _problems_about(self, sale):
        """Those of its payments, its instalment and the order itself."""
        rows = {"payment": self._rows_of(sale), "order": self.orders.rows_of(sale)}
        return [entry for entry in self.story.problems if entry.rows & rows.get(entry.entity, set())]
