"""The company's resources, wired together once for both the API and the clerks."""

from syncd.sandbox.mexal import layouts
from syncd.sandbox.mexal.company import Company
from syncd.sandbox.mexal.documents import Movements, Orders
from syncd.sandbox.mexal.fulfilment import Fulfilment
from syncd.sandbox.mexal.resources import Accounts, Addresses, Aliases, Articles, Resource


class Modules:
    def __init__(self, company: Company) -> None:
        self.company = company
        self.articles = Articles(company, layouts.ARTICLES)
        self.aliases = Aliases(company, layouts.ALIASES)
        self.bills = Resource(company, layouts.BILLS)
        self.customers = Accounts(company, layouts.CUSTOMERS)
        self.suppliers = Accounts(company, layouts.SUPPLIERS)
        self.addresses = Addresses(company, layouts.ADDRESSES)
        self.sales = Orders(company, "ordini-clienti", "OC", "OX")
        self.purchases = Orders(company, "ordini-fornitori", "OF")
        self.movements = Movements(company)
        self.fulfilment = Fulfilment(self.movements, self.sales, self.purchases)
        self.schedule = Resource(company, layouts.SCHEDULE)
        self.tables = [Resource(company, table) for table in layouts.TABLES]

    def named(self, name: str) -> Resource:
        masters = (self.articles, self.aliases, self.bills, self.customers, self.suppliers, self.addresses)
        everything = (*masters, self.sales, self.purchases, self.movements, self.schedule, *self.tables)
        return {resource.layout.name: resource for resource in everything}[name.rpartition("/")[2]]
