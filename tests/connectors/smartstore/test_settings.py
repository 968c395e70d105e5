"""The shop's settings and the API user's permissions: what `check --live` says, and what stops if it is ignored."""

from decimal import Decimal as D

import pytest
from typer.testing import CliRunner

from syncd.cli.main import app
from syncd.connectors.probes import Use
from syncd.model.errors import Rejected
from syncd.model.rows import Resource
from tests.connectors.smartstore.calls import CUSTOMERS, IMAGES, PRICES, PRODUCTS, STOCK, product, put, read, remarks

MAPPED = Resource("Products", PRODUCTS.fields | {"category", "QuantityUnitId"})
OTHERS = [Resource(name) for name in ("QuantityUnits", "Categories", "Orders", "Payments")]
EVERYTHING = {r.name: Use(r, True, True) for r in (MAPPED, PRICES, STOCK, IMAGES, CUSTOMERS, *OTHERS)}
PROVIDER = "TaxSettings.ActiveTaxProviderSystemName"


def said(shop, verdict, uses=EVERYTHING):
    return {probe.name: probe.text for probe in shop.probes(uses) if probe.verdict == verdict}


def check_live(world):
    arguments = ["check", "--live", "-c", str(world.write_config())]
    done = CliRunner().invoke(app, arguments, env={"DATABASE_URL": world.database_url}, catch_exceptions=False)
    return done.exit_code, " ".join(done.output.split())


def test_a_new_shop_passes_with_two_notices_and_is_not_changed(shop, site):
    product(site, "TEA")
    sets = ("Products", "Categories", "QuantityUnits", "Customers", "Addresses", "Orders", "UrlRecords")
    before = [site.natives(name) for name in sets]
    assert shop.check() == []
    probes = {probe.name: probe for probe in shop.probes(EVERYTHING)}
    amiss = {name: probe.verdict for name, probe in probes.items() if probe.verdict != "passed"}
    assert amiss == {"URL slugs": "notice", "VAT rates": "notice"}
    assert "AllowUnicodeCharsInUrls" in probes["URL slugs"].text and "`shipping_article`" in probes["VAT rates"].text
    assert probes["version"].facts["version"].startswith(site.quirks.version)
    assert probes["unit of weight"].facts == {"unit": "lb"}
    assert [site.natives(name) for name in sets] == before


def test_a_shop_with_one_rate_and_unicode_slugs_gets_no_notice(connect, site):
    site.set_setting("SeoSettings.AllowUnicodeCharsInUrls", True)
    assert said(connect(tax_rates={1: 22, 2: 22}), "notice") == {}


def test_each_missing_permission_is_named(connect, site):
    site.add_role("Resellers")
    needed = {
        "catalog.product": "read create update editcategory editpicture edittierprice",
        "catalog.category": "read create update",
        "configuration.measure": "read create update",
        "configuration": "setting.read tax.read currency.read country.read store.read language.read",
        "customer": "read create update editaddress editrole role.read",
        "order": "read create update edititem",
    }
    shop = connect(price_lists={"trade": "Resellers"})
    for permission in (f"{group}.{name}" for group, names in needed.items() for name in names.split()):
        site.quirks.missing_permissions = {permission}
        assert permission in " ".join(said(shop, "failed").values())


def test_what_orders_flow_without_is_a_notice(connect, site):
    site.quirks.missing_permissions = {"configuration.country", "order.returnrequest"}
    site.quirks.expand_needs_permission = True
    shop = connect(country_ids={"IT": 1})
    assert said(shop, "failed") == {}
    assert said(shop, "notice").keys() >= {"permission to read StateProvinces", "return cases"}
    assert "return cases" in said(shop, "failed", {"Returns": Use(Resource("Returns"), source=True, target=False)})


def test_only_what_the_flows_need_is_demanded(shop, site):
    site.quirks.missing_permissions = {"customer", "order", "configuration", "catalog.product.create"}
    assert shop.check() == []
    assert said(shop, "failed", {"Stock": Use(STOCK, False, True)}) == {}
    site.quirks.missing_permissions = {"catalog.product.update"}
    assert said(shop, "failed", {"Stock": Use(STOCK, True, False)}) == {}


def test_role_ids_do_not_replace_the_permission_to_read_roles(connect, site):
    site.quirks.missing_permissions = {"customer.role.read"}
    shop = connect(registered_role_id=3, administrator_role_id=1)
    [text] = said(shop, "failed", {"Orders": Use(Resource("Orders"), True, False)}).values()
    assert "customer.role.read" in text


def test_settings_stand_in_for_the_shops_own(connect, site):
    site.quirks.missing_permissions = {"configuration.setting"}
    failed = " ".join(said(connect(), "failed").values())
    assert all(f"`{name}`" in failed for name in ("tax_rates", "prices_include_tax", "weight_unit"))
    shop = connect(tax_rates={1: 22}, prices_include_tax=True, weight_unit="kg", currency="EUR")
    assert said(shop, "failed") == {}
    assert "cannot be read" in said(shop, "notice")["primary currency"]
    id_ = put(shop, PRODUCTS, Sku="TEA", Name="Tea", weight=D(2), vat_rate=D(22)).id
    put(shop, PRICES, product=id_, amount=D(10))
    assert site.gross_price("TEA") == D("12.2")


def test_the_primary_currency_decides(trade, connect, site):
    trade.erp.add_product("TEA", "Tea")
    trade.erp.set_price("TEA", 20)
    product(site, "TEA")
    trade.settings["shop"]["currency"] = "EUR"
    site.set_currencies("USD", shown_first="EUR")
    status, text = check_live(trade)
    assert status == 2 and "USD and not EUR" in text
    with pytest.raises(Rejected, match="primary currency"):
        put(connect(currency="EUR"), PRICES, product="1", amount=D(20))
    site.set_currencies("EUR", shown_first="USD")
    assert check_live(trade)[0] == 0
    assert trade.sync()
    assert site.price("TEA") == 20


def test_without_a_primary_currency_the_first_published_one_counts(connect, site):
    site.set_setting("CurrencySettings.PrimaryCurrencyId", 0)
    site.set_native("Currencies", 1, Published=False)
    assert said(connect(currency="USD"), "failed") == {}


def test_with_taxes_by_region_gross_prices_stop_until_the_rates_are_given(connect, site):
    product(site, "TEA", 100)
    site.set_setting(PROVIDER, "Tax.CountryStateZip")
    site.set_setting("tax.taxprovider.fixedrate.taxcategoryid1", 0)
    shop = connect()
    assert "`tax_rates`" in said(shop, "failed")["tax provider"]
    with pytest.raises(Rejected, match="`tax_rates`"):
        read(shop, PRICES)
    [tea] = read(shop, PRODUCTS)  # orders need it
    assert tea.remarks[0].withholds == ("vat_rate",)
    assert "`tax_rates`" in put(shop, PRODUCTS, Sku="MUG", Name="Mug", vat_rate=D(22)).cause
    shop = connect(tax_rates={1: 22})
    assert (said(shop, "failed"), read(shop, PRICES)[0].data["amount"]) == ({}, 100)


def test_a_price_whose_category_has_no_given_rate_is_not_taken_for_net(connect, site):
    id_, shop = product(site, "TEA", TaxCategoryId=2), connect(tax_rates={1: 22})
    [price] = read(shop, PRICES)
    assert (price.data["amount"], remarks(price)) == (None, {"TaxCategoryId": "lists"})
    assert "`tax_rates`" in put(shop, PRICES, product=id_, amount=D(5)).cause


def test_a_misspelt_column_of_a_product_fails_the_check(trade):
    trade.edit_mapping("smartstore", "field: Gtin", "field: Gtn")
    trade.edit_mapping("smartstore", "resource: Products\n", "resource: Products\n  on_create: {ShowOnHomPage: true}\n")
    status, text = check_live(trade)
    assert status == 2
    assert 'no field "Gtn"' in text and 'no field "ShowOnHomPage". Did you mean "ShowOnHomePage"?' in text
