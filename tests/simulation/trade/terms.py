"""Payment methods and invoicing data, with the real connectors. It has dice of its own, so other stories stay."""

import random

from tests.simulation.story import require
from tests.simulation.trade.ledger import BUYERS
from tests.simulation.trade.part import Part

TRANSFER = "Payments.BankTransfer"  # its orders wait for their money
TERMS = {"Payments.Prepayment": 1, TRANSFER: 2}
SETTINGS = {
    "erp": {"invoicing_data": True, "payment_methods": {"prepayment": 1, TRANSFER: 2}},
    "field": {"invoicing_data": True},
    "shop": {"invoicing_data": True, "wait_for_payment": [TRANSFER], "customer_attributes": {"sdi_code": "SDI"}},
}
_PENDING, _AUTHORISED = 10, 20
_SDI_CODE = "AB12CD3"


class Terms(Part):
    def __init__(self, story):
        super().__init__(story)
        self.dice, self.shop = random.Random(f"terms {story.seed}"), story.systems["shop"]
        self._methods = {}  # by sale

    def open(self):
        buyer = int(self.shop.customer(BUYERS["shop"]).id)
        self.shop.add_native("GenericAttributes", EntityId=buyer, KeyGroup="Customer", Key="SDI", Value=_SDI_CODE)
        self._is_new_to_erp = all(customer.name != BUYERS["shop"] for customer in self.erp.customers)

    def placed(self, sale):
        if sale.system == "shop":
            self._methods[sale] = method = self.dice.choice(sorted(TERMS))
            self.shop.set_native("Orders", sale.id, PaymentMethodSystemName=method)

    def keeps_back(self, sale):
        is_transfer = self._methods.get(sale) == TRANSFER
        return is_transfer and self.shop.native("Orders", sale.id)["PaymentStatusId"] == _PENDING

    def authorise_all(self):
        """Lets the orders go without any money that the ledger would have to know of."""
        for sale in [sale for sale in self._methods if self.keeps_back(sale) and not sale.deeds]:
            self.shop.set_native("Orders", sale.id, PaymentStatusId=_AUTHORISED)
            self.did(self.shop, "authorise a payment", sale)

    def check(self):
        for sale in filter(self.keeps_back, self._methods):
            require(not self.story.orders.row(self.erp, sale), f"money: {sale} is in the ERP, and is not paid")

    def judge(self):
        copies = {sale: copy for sale in self._methods if (copy := self.story.orders.row(self.erp, sale))}
        for sale, copy in copies.items():
            if copy.status == "new":
                terms = self.erp.native("documenti/ordini-clienti", copy.id)["id_pagamento"]
                require(terms == TERMS[self._methods[sale]], f"money: {sale} has the payment terms {terms}")
        if copies and (self._is_new_to_erp or "customer" in self.story.entities):
            account = self.erp.native("clienti", self.erp.customer(BUYERS["shop"]).id)
            require(account["codice_sdi"] == _SDI_CODE, f"agreement: the buyer's SDI code is {account['codice_sdi']}")
