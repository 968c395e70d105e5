"""The schemas that `init` writes, used as an editor would: on what an ordinary YAML parser makes of the files."""

import json
import re
from functools import cache

import pytest
from jsonschema import Draft7Validator
from ruamel.yaml import YAML

from syncd.cli.commands.init import init
from syncd.model.errors import ConfigError
from syncd.setup.loading import load_setup
from syncd.setup.schemas.files import schemas_for

FILES = ["syncd.yaml", *(f"mappings/{name}.yaml" for name in ("model", "mexal", "salesdoc", "smartstore", "infoapi"))]
CONFIG, MODEL, MEXAL, SALESDOC, SHOP, INFO = FILES


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    init(folder)
    (folder / ".env").write_bytes((folder / ".env.example").read_bytes())
    return folder


@cache
def schema_of(file):
    named = re.match(r"# yaml-language-server: \$schema=(\S+)\n", file.read_text())
    return json.loads((file.parent / named[1]).read_text())


def complaints(file, old="", new=""):
    text = file.read_text()
    assert old in text
    parser = YAML(typ="safe", pure=True)
    parser.constructor.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)
    values = json.loads(json.dumps(parser.load(text.replace(old, new, 1))))
    return [error.message for error in Draft7Validator(schema_of(file)).iter_errors(values)]


@pytest.mark.parametrize("name", FILES)
def test_each_file_names_a_schema_and_passes_it(site, name):
    assert complaints(site / name) == []


@pytest.mark.parametrize("name", [CONFIG, MODEL, SHOP])
def test_the_schemas_are_json_schema(site, name):
    Draft7Validator.check_schema(schema_of(site / name))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        (CONFIG, "company: DEM", "company: 0012\n    agent: 501.00010\n    warehouse: 01\n    country: NO"),
        (CONFIG, "company: DEM", "company: DEM\n    year: ${YEAR}\n    poll: ${POLL}\n    warehouses: {a: 1, b: [2]}"),
        (CONFIG, "type: smartstore", "<<: {type: smartstore, poll: 5 M}\n    prices_include_tax: yes"),
        (CONFIG, "type: mexal", "type: ${TYPE}"),
        (CONFIG, "# journal:\n#   keep", "journal:\n    keep"),
        (CONFIG, "# events:", "events: {publish: no, exchange: shop}"),
        (CONFIG, "{vat: erp}}", "{vat: erp, phone2: erp}, hold: {percent: 5}}\n  brand: {from: erp, to: shop}"),
        (MODEL, "name:     text", "name:     text\n    height: {type: number, required: yes}"),
        (MEXAL, "barcode:  {", "height: {field: h, scale: 10, whole: yes}\n    name2: x\n    barcode:  {"),
        (MEXAL, "max: 2}", "max: $note_length}\nbrand: {resource: articoli, fields: {name: x}}"),
        (INFO, "calls_at_once: 1", "calls_at_once: $debuglevel"),
    ],
)
def test_what_syncd_can_read_is_not_flagged(site, name, old, new):
    assert complaints(site / name, old, new) == []


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        (CONFIG, "# ca_file", "cafile"),
        (CONFIG, "# ca_file", "agent_id"),
        (CONFIG, "type: mexal", "type: mexel"),
        (CONFIG, "# poll: 30s", "poll: 30"),
        (CONFIG, "# journal:", "jornal:"),
        (CONFIG, "# journal:", "journal: {kep: 9d}"),
        (CONFIG, "product:  {", "products: {"),
        (CONFIG, "owners:", "owner:"),
        (CONFIG, "{vat: erp}", "{emial: erp}"),
        (MODEL, "on_demand:", "ondemand:"),
        (MODEL, "fixed:", "fixd:"),
        (MODEL, "name:     text", "name:     txet"),
        (MEXAL, "barcode:", "barcod:"),
        (MEXAL, "max: 2}", "maks: 2}"),
        (MEXAL, "max: 2}", "decimals: 2}"),
        (MEXAL, "barcode:  {", "height: {feild: h}\n    barcode:  {"),
        (MEXAL, "$stock_margin", "$stock_margn"),
        (MEXAL, "quantity: {field: quantita", "quantitty: {field: quantita"),
        (SALESDOC, "resource: client", "resource: clients"),
        (SHOP, "on_create:", "oncreate:"),
        (SHOP, "customer:", "custmer:"),
        (INFO, "batch_size:", "batchsize:"),
    ],
)
def test_what_is_misspelt_is_flagged(site, name, old, new):
    assert complaints(site / name, old, new)


@pytest.mark.parametrize(
    ("name", "old", "new", "path"),
    [
        (MEXAL, "resource: units", "zzz: units", "properties unit properties"),
        (MEXAL, "max: 2}", "zzz: 2}", "definitions text-line properties"),
        (MEXAL, "max: 2}", "mode: zzz}", "definitions text-line properties mode anyOf 0 enum"),
    ],
)
def test_the_schema_offers_what_the_compiler_does(site, name, old, new, path):
    file = site / name
    with pytest.raises(ConfigError, match="Use one of") as caught:
        load_setup(site / CONFIG, {file: file.read_text().replace(old, new, 1).encode()})
    offered = schema_of(file)
    for step in path.split():
        offered = offered[int(step) if step.isdigit() else step]
    assert set(offered) - {"<<", "unsupported"} == set(re.findall(r"\w+", str(caught.value).split("one of")[1]))


def undescribed(schema):
    if isinstance(schema, dict):
        keys = schema.get("properties", {}) if schema.get("additionalProperties") is False else {}
        yield from (key for key, shape in keys.items() if key != "<<" and "description" not in shape)
    for inner in schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else ():
        yield from undescribed(inner)


@pytest.mark.parametrize("name", [CONFIG, MODEL, MEXAL])
def test_every_key_has_hover_help(site, name):
    assert set(undescribed(schema_of(site / name))) == set()


def test_the_schemas_follow_the_folders_own_model(write, tmp_path):
    write("brand: {fields: {motto: text}}", "mappings/model.yaml")
    assert "motto" in schemas_for(tmp_path)["mexal"]["properties"]["brand"]["properties"]["fields"]["properties"]


def test_a_broken_model_is_named_and_does_not_stop_init(write, tmp_path, capsys):
    write("brand: {feilds: {}}", "mappings/model.yaml")
    assert "product" in schemas_for(tmp_path)["mexal"]["properties"]
    assert capsys.readouterr().err.startswith("mappings/model.yaml:1:9: ")
