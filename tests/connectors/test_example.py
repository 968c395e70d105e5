"""docs/connectors.md, followed to the letter."""

import importlib
import inspect
import re
import zipfile
from contextlib import chdir, closing
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

from hatchling.build import build_wheel

from syncd.operations.check import inspect_all
from syncd.sandbox.simulator import Simulator
from syncd.sandbox.wire import Response

DOCS = Path(__file__).parents[2] / "docs"


class Almanac(Simulator):
    def __init__(self):
        super().__init__()
        self.items = []

    def settings(self, url):
        return {"type": "almanac", "url": url, "token": "open-sesame"}

    def is_write(self, request):
        return request.method != "GET"

    def handle(self, request):
        if request.method == "GET":
            where = parse_qs(urlsplit(request.target).query).items()
            return Response.json([item for item in self.items if all(str(item[k]) in v for k, v in where)])
        if request.method == "POST":
            self.items.append({"id": len(self.items)})
        item = self.items[-1 if request.method == "POST" else int(request.path.rpartition("/")[2])]
        item.update(request.json())
        return Response.json(item)


def test_the_example_installs_and_syncs_both_ways(world, tmp_path, monkeypatch):
    with chdir(DOCS / "example"), zipfile.ZipFile(tmp_path / build_wheel(str(tmp_path))) as wheel:
        wheel.extractall(tmp_path / "site")
    monkeypatch.syspath_prepend(tmp_path / "site")
    almanac = world.add("catalogue", Almanac())
    world.flows = {"product": {"between": ["erp", "catalogue"]}}
    almanac.items.append({"id": 0, "code": "SUG-5", "title": "Sugar"})
    world.erp.add_product("TEA-250", "Green tea")
    almanac.lose_next_reply()
    world.settle()
    world.erp.edit_product("SUG-5", name="Cane sugar")
    world.settle()
    assert [(item["code"], item["title"]) for item in almanac.items] == [
        ("SUG-5", "Cane sugar"),
        ("TEA-250", "Green tea"),
    ]

    (world.folder / "mappings").mkdir()
    mapping = (DOCS / "example" / "almanac.yaml").read_text()
    (world.folder / "mappings" / "almanac.yaml").write_text(mapping.replace("title", "titel"))
    with closing(world.engine()) as engine:
        (report,) = (report for report in inspect_all(engine) if report.system == "catalogue")
    assert report.errors == report.offers == []
    assert [(f.verdict, f.suggestion) for f in report.findings["product"]] == [("unconfirmed", "title")]


def public_api():
    rows = re.findall(r"^\| `(syncd[\w.]+)` \| (.+) \|$", (DOCS / "connectors.md").read_text(), re.MULTILINE)
    return {
        name: getattr(importlib.import_module(module), name)
        for module, names in rows
        for name in re.findall(r"\w+", names)
    }


def test_the_public_api_keeps_its_names_and_arguments():
    api = public_api()
    arguments = {
        "Answer": "ok body",
        "Choice": "id name chosen_by",
        "Connector.__init__": "self settings gate options",
        "Connector.call": "self target data verb",
        "Connector.check": "self",
        "Connector.choices": "self what",
        "Connector.describe": "self resource",
        "Connector.fetch": "self resource ids",
        "Connector.find": "self resource creates",
        "Connector.read": "self resource cursor bookmark",
        "Connector.resume": "self resource create row",
        "Connector.write": "self resource writes",
        "Done": "id ids",
        "Gate.alone": "self",
        "Gate.hold_back": "self name seconds",
        "Gate.lock_out": "self cause",
        "Gate.lock_rows": "self names partly",
        "Gate.pace": "self name calls seconds",
        "Gate.recall": "self name",
        "Gate.remember": "self name value",
        "Gate.slot": "self limit",
        "Http": "settings max_reply_bytes",
        "Http.send": "self method url headers body",
        "NotSent": "message retry_after",
        "Page": "rows cursor bookmark",
        "Refused": "cause holder",
        "Remark": "field cause effect withholds about_copy",
        "Reply": "status headers body",
        "Resource": "name fields reference since options",
        "Row": "id data ids incidental remarks",
        "Shape": "fields complete",
        "Shape.of": "paths complete",
        "Shape.sampled": "rows",
        "Unknown": "cause resend",
        "Unsent": "cause retry_after",
        "Write": "data current reference tried",
        "write_each": "writes send at_once",
    }
    assert len(api) == 30
    for path, names in arguments.items():
        owner, _, member = path.partition(".")
        found = inspect.signature(getattr(api[owner], member) if member else api[owner]).parameters
        assert list(found)[: len(names.split())] == names.split(), path
