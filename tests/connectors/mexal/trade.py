"""Resources and documents with all their amounts, for the tests of prices, stock, totals and payments."""

from datetime import date
from decimal import Decimal

from syncd.connectors.mexal.parties.addresses import ADDRESS
from syncd.model.rows import Resource, Write
from tests.connectors.mexal.site import YEAR

MONEY = frozenset({"lines", "status", "total", "gross", "shipping", "fee", "warehouse"})
ARTICLES = Resource("articoli", frozenset({"description", "vat_rate"}))
ORDERS = Resource("documenti/ordini-clienti", MONEY.union(ADDRESS), "marker", date(YEAR, 1, 1))
RETURNS = Resource("credit-notes", MONEY, "marker", date(YEAR, 1, 1))
PRICES, STOCK, IMAGES, PAYMENTS, BALANCES = map(Resource, ("prices", "stock", "images", "payments", "balances"))
ALFA, FIRST = "501.00001", f"OC+1+1/{YEAR}"


def line(code, quantity, price, **more):
    return {"codice_articolo": code, "quantita": quantity, "net_price": Decimal(price), **more}


def document(marker="SY3AB-7", **more):
    data = {"marker": marker, "data_documento": f"{YEAR}0610", "cod_conto": ALFA, "lines": [line("A", 10, 10)]}
    return Write(data | more, reference=marker)


def payment(marker, amount, order=FIRST):
    data = {"marker": marker, "date": f"{YEAR}0611", "cod_conto": ALFA, "amount": Decimal(amount), "order": order}
    return Write(data, reference=marker)


def figures(site, resource, name):
    return {id: row.data[name] for id, row in site.read(resource)[0].items()}
