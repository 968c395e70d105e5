"""`syncd init --upgrade`, on the mappings of the first release."""

import json
import shutil

import pytest
from typer.testing import CliRunner

from syncd.cli.main import app
from syncd.config.nodes import read_yaml
from syncd.model.errors import ConfigError
from syncd.model.packaged import packaged
from syncd.setup.upgrade.history import unrecorded
from tests.released.installation import HERE

SHOP = {"type": "smartstore", "url": "https://shop.example", "public_key": "a", "secret_key": "b"}
ERP = {"type": "mexal", "url": "https://erp.example", "username": "SYNC", "password": "c", "company": "DEM"}


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(HERE / "mappings", tmp_path / "mappings")
    config = {"systems": {"erp": ERP, "shop": SHOP}, "sync": {"product": {"between": ["erp", "shop"]}}}
    (tmp_path / "syncd.yaml").write_text(json.dumps(config))
    return tmp_path


def upgrade(folder, *options):
    return CliRunner().invoke(app, ["init", str(folder), "--upgrade", *options], catch_exceptions=False).stdout


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new, 1))


def contents(folder):
    return {file.name: file.read_bytes() for file in (folder / "mappings").iterdir()}


def test_each_change_to_a_shipped_mapping_is_recorded():
    assert unrecorded(packaged("mappings")) == {}, "run: python -m syncd.setup.upgrade.history"


def test_untouched_copies_come_to_say_what_the_shipped_ones_say(folder):
    before = contents(folder)
    shown = upgrade(folder, "--dry-run")
    assert ("changed product.fields.barcode" in shown, contents(folder)) == (True, before)
    upgrade(folder)
    for shipped in packaged("mappings").glob("*.yaml"):
        assert read_yaml(folder / "mappings" / shipped.name).plain() == read_yaml(shipped).plain()
        assert (folder / "mappings" / f"{shipped.name}.before").read_bytes() == before[shipped.name]
    after = contents(folder)
    assert ("There is nothing to merge." in upgrade(folder), contents(folder)) == (True, after)


def test_edits_comments_and_the_way_of_saving_stay(folder):
    model, mexal = folder / "mappings/model.yaml", folder / "mappings/mexal.yaml"
    edit(model, "    barcode:  text\n", "    # Perché sì\n    barcode:  text   # ours\n    colour:   text\n")
    edit(mexal, "only: {tipologia: A}", "only: {tipologia: [A, S]}")
    edit(mexal, "    category: cod_grp_merc\n", "")
    model.write_bytes(model.read_text().replace("\n", "\r\n").encode("cp1252"))
    assert "kept product.only, since you have changed" in upgrade(folder)
    ours = "    # Perché sì\r\n    barcode:  {type: text, compare: gtin}   # ours\r\n    colour:   text\r\n"
    assert ours.encode("cp1252") in model.read_bytes()
    product = read_yaml(mexal).plain()["product"]
    assert (product["only"], "category" in product["fields"]) == ({"tipologia": ["A", "S"]}, False)
    assert "ship_phone" in read_yaml(mexal).plain()["order"]["fields"]


def test_a_gained_line_that_is_removed_again_does_not_come_back(folder):
    upgrade(folder)
    edit(folder / "mappings/model.yaml", "    ship_phone:    text\n", "")
    assert "There is nothing to merge." in upgrade(folder)


def test_nothing_is_changed_where_the_new_lines_do_not_fit(folder):
    edit(folder / "mappings/model.yaml", "    fee:", "    ship_phone: date\n    fee:")
    before = contents(folder)
    with pytest.raises(ConfigError, match="Nothing was changed"):
        upgrade(folder)
    assert contents(folder) == before
