"""A sweep passes over a page of Mexal's articles that is as it was, and still notices whatever is not."""

from datetime import timedelta

import pytest

from syncd.connectors.mexal.api import paging
from syncd.connectors.mexal.catalogue.products import Articles
from syncd.engine import pages


@pytest.fixture
def world(world, monkeypatch):
    """Two pages: A and B, then C, which is filtered, and D. None is within the overlap of a poll."""
    monkeypatch.setattr(paging, "_PAGE", 2)
    monkeypatch.setattr(pages, "_FULL_PAGE", 2)
    world.flows = {"product": {"from": "erp", "to": "field"}}
    for sku, kind in zip("ABCD", "AASA", strict=True):
        world.erp.add_product(sku, f"Tea {sku}", tipologia=kind)
    world.erp.skew += timedelta(hours=1)
    assert world.sync()
    return world


@pytest.fixture
def made(monkeypatch):
    """The codes of the articles that have been made into rows."""
    codes, present = set(), Articles.present
    monkeypatch.setattr(Articles, "present", lambda self, data: codes.add(data["codice"]) or present(self, data))
    return codes


def names(world):
    return sorted(product.name for product in world.field.products if product.active)


def test_only_the_page_with_an_edit_is_made_into_rows(world, made):
    world.erp.copy_product("A", "B", "Sencha")  # which leaves no newer stamp
    assert world.sync(full=True)
    assert (made, names(world)) == ({"A", "B"}, ["Sencha", "Tea A", "Tea D"])
    made.clear()
    assert world.sync(full=True)
    assert not made


def test_an_edit_that_is_taken_back_between_two_sweeps_is_noticed(world):
    """The poll between them is too small to have a fingerprint, so the page comes to match its old one again."""
    world.erp.edit_product("B", name="Sencha")
    assert world.sync()
    world.erp.copy_product("A", "B", "Tea B")
    assert world.sync(full=True)
    assert names(world) == ["Tea A", "Tea B", "Tea D"]


def test_a_deletion_is_noticed_and_the_pages_that_it_shifts_leave_nothing_behind(world):
    world.erp.delete_product("A")
    assert world.sync(full=True)
    assert names(world) == ["Tea B", "Tea D"]
    with world.database.autocommit() as sql:
        assert sql.tuples("select name from shared where owner like 'pages of %' and name > 'A'") == [("B",)]


def test_an_edited_mapping_reaches_unchanged_pages(world):
    world.edit_mapping("mexal", "only: {tipologia: [A, C, Z]}", "only: {tipologia: [A, C, S, Z]}")
    assert world.sync(full=True)
    assert names(world) == ["Tea A", "Tea B", "Tea C", "Tea D"]


def test_an_exemption_that_is_entered_later_reaches_unchanged_pages(world):
    world.erp.copy_product("A", "B", "Tea B", alq_iva="E77")
    assert not world.sync(full=True)
    exemptions = world.erp.database.archives["esenzioni-iva"]
    exemptions.put(("E77",), exemptions["E10",] | {"codice": "E77"})
    assert world.sync(full=True)
