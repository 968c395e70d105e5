"""The simulators keep indexes and rendered rows. A read that is repeated must still show every change."""

from datetime import timedelta

import pytest

from syncd.sandbox.mexal import search
from syncd.sandbox.smartstore.api import paging
from tests.sandbox.mexal.client import Client
from tests.sandbox.salesdoc.client import Api
from tests.sandbox.smartstore.client import stocked

both_ways = pytest.mark.parametrize("limit", [0, 5000], ids=["by scan", "by index"])


@both_ways
def test_mexal_searches_follow_edits_and_deletions(limit, monkeypatch):
    monkeypatch.setattr(search, "_WORTH_AN_INDEX", limit)
    api = Client()
    api.erp.add_product("A", "Tea", barcode="X1")
    for sku in "CB":
        api.erp.copy_product("A", sku, "Copy")

    def found(*test, **more):
        rows = api.ok("POST", "articoli/ricerca?fields=codice,descr_completa", {"filtri": [where(*test) | more]})
        return [" ".join(row.values()) for row in rows["dati"]]

    def where(field, condition, value):
        return {"campo": field, "condizione": condition, "valore": value}

    assert found("cod_alternativo", "=", ["x1"], case_insensitive=True) == ["A Tea", "B Copy", "C Copy"]
    assert found("data_ult_mod", ">=", "20260315 093100") == []
    api.wait(minutes=5)
    api.erp.edit_product("B", name="Rice", barcode="X2")
    api.erp.delete_product("C")
    assert found("cod_alternativo", "=", ["x1"], case_insensitive=True) == ["A Tea"]
    assert found("data_ult_mod", ">=", "20260315 093100") == ["B Rice"]


def test_a_salesdoc_product_shows_a_new_photo_dialect_and_category_code():
    api = Api()
    api.sim.add_product("A", "Tea", category="Teas")
    (before,) = api.rows("getProduct")
    api.sim.set_photo("A", b"\x89PNG\r\n\x1a\n")
    assert api.rows("getProduct")[0]["imageID"] != before["imageID"]
    api.write("setProductCategory", "productCategory", SD_id=before["category"]["SD_id"], code_1C="T", name="Teas")
    assert api.rows("getProduct")[0]["category"]["code_1C"] == "T"
    api.sim.quirks.blank_for_null = True
    assert (before["ikpu"], api.rows("getProduct")[0]["ikpu"]) == (None, "")


@both_ways
def test_smartstore_finds_what_was_stamped_since(limit, monkeypatch):
    monkeypatch.setattr(paging, "_WORTH_AN_INDEX", limit)
    api = stocked(3)
    api.shop.skew += timedelta(minutes=5)
    api.shop.edit_product("P2", name="Rice")
    query = f"Products?$filter=UpdatedOnUtc ge {api.get('Products(2)')['UpdatedOnUtc']}"
    api.shop.skew += timedelta(minutes=5)
    api.shop.edit_product("P1", name="Salt")
    assert [row["Name"] for row in api.get(query)["value"]] == ["Salt", "Rice"]
    assert [row["Name"] for row in api.get(f"{query} and Id gt 1")["value"]] == ["Rice"]
