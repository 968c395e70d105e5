"""The connector's calls, one row at a time."""

from syncd.model.rows import Resource, Write

CATEGORIES = Resource("Categories", frozenset({"Name", "path", "ParentId"}))
PRODUCTS = Resource("Products", frozenset({"Sku", "Name", "active", "vat_rate", "weight"}))
PRICES, STOCK, IMAGES = Resource("Prices"), Resource("Stock"), Resource("Images")
CUSTOMERS = Resource("Customers", frozenset({"name", "Email", "VatNumber", "BillingAddress"}), "CustomerNumber")
RED, BLUE = b"\x89PNGred", b"\x89PNGblue"


def read(shop, resource):
    return [row for page in shop.read(resource) for row in page.rows]


def row(shop, resource, id_):
    return next(iter(shop.fetch(resource, [id_])), None)


def put(shop, resource, id_=None, ours=False, file=None, **data):
    """Without an id it is a create."""
    return shop.write(resource, [Write(data, id_ and row(shop, resource, id_), file=file, ours=ours)])[0]


def remarks(row):
    return {remark.field: remark.effect for remark in row.remarks}


def product(site, sku, price=10, **columns):
    id_ = site.add_product(sku, sku.title(), price).id
    site.set_native("Products", id_, **columns)
    return id_
