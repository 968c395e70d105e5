"""The tutorial, followed from the page: its files, edits and commands, and the output that it shows."""

import io
import json
import os
import re
import shlex
import shutil
import sys
from itertools import groupby

import pytest

from syncd.cli.commands import undo
from syncd.cli.main import main
from tests.daemon.site import eventually
from tests.manual import ROOT, blocks, exchanges

TEA, COFFEE, HOTEL, PHONE = "TEA-250", "COF-1000", "Hotel Aurora", "051 000 001 ask for bar"
RUN = r"\b[0-9a-f]{8}\b"
VARYING = rf"{RUN}|\d{{4}}-\d\d-\d\dT[\d:]+|\b\d+s ago \d+s"


def flattened(output):
    """How wide a column is depends on the terminal."""
    return " ".join(output.replace("─", "").split())


def pattern_of(shown):
    parts = [re.sub(VARYING, "*", flattened(part)) for part in re.split(r"(?m)^\.\.\.$", shown)]
    return ".*".join(map(re.escape, parts))


class Reader:
    def __init__(self, site, database_url, monkeypatch, capsys):
        self.site, self.monkeypatch, self.capsys = site, monkeypatch, capsys
        self.runs = {}  # the page's ids, and ours
        self.daemon = None
        site.environment["DATABASE_URL"] = database_url
        for name in os.environ.keys() - site.environment.keys():
            monkeypatch.delenv(name)
        monkeypatch.setenv("DATABASE_URL", database_url)
        monkeypatch.chdir(site.folder)
        monkeypatch.setattr(undo, "_is_terminal", lambda: True)
        self.systems = json.loads((site.folder / "syncd.yaml").read_text())["systems"]
        (site.folder / "syncd.yaml").unlink()
        page = blocks(ROOT / "docs" / "tutorial.md")
        self.sections = {heading: list(its) for heading, its in groupby(page, lambda block: block.heading)}

    def follow(self, heading):
        for block in self.sections.pop(heading):
            {"console": self._type, "diff": self._edit}.get(block.language, self._save)(block.text)

    def _save(self, text):
        name, _, content = text.removeprefix("# ").partition("\n")
        erp, field = self.systems["erp"], self.systems["field"]
        shutil.copy(erp["ca_file"], "erp.pem")
        for theirs, ours in {
            "https://erp.example:9004": erp["url"],
            "https://acme.example/api/v2": field["url"],
            "\n\nsync:": f"\n    ca_file: {field['ca_file']}\nsync:",
            "your Mexal password": erp["password"],
            "your SalesDoc password": field["password"],
        }.items():
            content = content.replace(theirs, ours)
        assert set(re.findall(r"://([^:/\s]+)", content)) <= {"127.0.0.1"}
        (self.site.folder / name).write_text(content)

    def _edit(self, diff):
        noticed = self._reloads()
        for hunk in diff.split("--- ")[1:]:
            name, *lines = hunk.splitlines(keepends=True)
            old, new = ("\n" + "".join(line[1:] for line in lines if line[0] != other) for other in "+-")
            file = self.site.folder / name.strip()
            assert file.read_text().count(old) == 1
            file.write_text(file.read_text().replace(old, new))
        eventually(lambda: self._reloads() > noticed)

    def _reloads(self):
        return len(self.daemon.events("config.reloaded") + self.daemon.events("config.broken"))

    def _type(self, transcript):
        for line, shown in exchanges(transcript):
            words = [self.runs.get(word, word) for word in shlex.split(line)]
            if words == ["syncd", "run"]:
                self.daemon = self.site.start("run")
                eventually(self.daemon.started)
            else:
                self._expect(words, shown)

    def _expect(self, words, shown):
        """A command that only looks is repeated until the daemon has got as far as the page."""
        patient = words[1] in ("status", "explain") or words == ["syncd", "undo"]
        pattern, printed = pattern_of(shown.replace("[y/N]: y", "[y/N]:")), ""

        def is_as_shown():
            nonlocal printed
            printed = self._output(words)
            return re.fullmatch(pattern, re.sub(VARYING, "*", flattened(printed)))

        try:
            eventually(is_as_shown, 60 if patient else 0)
        except AssertionError:
            pytest.fail(f"The page shows\n{shown}\nbut `{shlex.join(words)}` printed\n{printed}")
        if "..." not in shown:
            self.runs |= zip(re.findall(RUN, shown), re.findall(RUN, printed), strict=True)

    def _output(self, words):
        self.monkeypatch.setattr(sys, "argv", words)
        self.monkeypatch.setattr(sys, "stdin", io.StringIO("y\n"))
        with pytest.raises(SystemExit):
            main()
        printed = self.capsys.readouterr()
        return printed.out or printed.err


@pytest.mark.parametrize("site", [("erp", "field")], indirect=True)
@pytest.mark.slow
def test_a_new_user_goes_from_nothing_to_an_undo(database_url, site, monkeypatch, capsys):
    erp, field = site.erp, site.field
    for sku, name, pack in (TEA, "Green tea 250 g", 12), (COFFEE, "Espresso beans 1 kg", 6):
        erp.add_product(sku, name, unit="PZ")
        erp.set_native("articoli", sku, coeff_conv=pack)
    field.add_product(TEA, "Green tea")
    field.set_stock(TEA, 10)
    field.add_customer(HOTEL)
    field.place_order(HOTEL, {TEA: 2}, {TEA: "4.50"})
    reader = Reader(site, database_url, monkeypatch, capsys)

    reader.follow("Describe the systems")
    reader.follow("Look before you sync")
    assert site.writes == {"erp": 0, "field": 0}

    reader.follow("Run it")
    assert {p.sku: p.name for p in field.products} == {p.sku: p.name for p in erp.products}
    assert [(order.customer, order.lines) for order in erp.orders] == [(HOTEL, {TEA: 2})]

    reader.follow("Add a field")
    eventually(lambda: [field.native("product", sku)["packQuantity"] for sku in (TEA, COFFEE)] == [12, 6])

    reader.follow("Break a file")
    assert '"pol"' in reader.daemon.events("config.broken")[-1]["cause"]

    field.edit_customer(HOTEL, phone=PHONE)
    reader.follow("Find out why a record differs")
    assert (erp.customer(HOTEL).phone, field.customer(HOTEL).phone) == (PHONE[:20].strip(), PHONE)

    field.edit_product(TEA, name="test")
    eventually(lambda: erp.product(TEA).name == "test")
    reader.follow("Undo a bad edit")
    eventually(lambda: erp.product(TEA).name == field.product(TEA).name == "Green tea 250 g")
    assert not reader.sections
