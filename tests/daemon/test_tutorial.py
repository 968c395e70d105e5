"""The tutorial, followed from the page on a real sandbox: its commands and edits, and the output that it shows."""

import io
import os
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path

import pytest

from syncd.cli.commands import undo
from syncd.cli.main import main
from syncd.demo.clerks import LISTS
from syncd.demo.sandbox import ask_clerk
from tests.daemon.site import OUR_VARIABLES, Service, eventually
from tests.manual import ROOT, apply_diff, blocks, exchanges

TUTORIAL = ROOT / "docs" / "tutorial.md"
RUN = r"\b[0-9a-f]{8}\b"
VARYING = rf"{RUN}|\d{{4}}-\d\d-\d\d(?:T[\d:]+)?|\b\d+s ago \d+s|127\.0\.0\.1:\d+"


def flattened(output):
    """How wide a column is depends on the terminal."""
    return re.sub(VARYING, "*", " ".join(output.replace("─", "").split()))


def is_as_shown(printed, shown):
    parts = map(flattened, re.split(r"(?m)^\.\.\.$", shown.replace("[y/N]: y", "[y/N]:")))
    return re.fullmatch(".*".join(map(re.escape, parts)), flattened(printed))


class Reader(ExitStack):
    """The sandbox and the daemon are processes. The other commands run in this one, which is quicker."""

    def __init__(self, folder, database_url, monkeypatch, capsys):
        super().__init__()
        self.database_url, self.monkeypatch, self.capsys = database_url, monkeypatch, capsys
        self.runs = {}  # the page's ids, and ours
        self.daemon = None
        for name in [name for name in os.environ if name.startswith((*OUR_VARIABLES, "COLUMNS"))]:
            monkeypatch.delenv(name)
        monkeypatch.setenv("SYNCD_FLOWER_PORT", "0")
        monkeypatch.setenv("SYNCD_HTTP_PORT", "0")
        monkeypatch.chdir(folder)
        monkeypatch.setattr(undo, "_is_terminal", lambda: True)
        self.sections = {heading: list(its) for heading, its in groupby(blocks(TUTORIAL), lambda block: block.heading)}

    def follow(self, heading):
        for block in self.sections.pop(heading):
            {"console": self._type, "diff": self._edit, "yaml": self._read}[block.language](block.text)

    def column(self, system, what, name):
        header, *rows = ask_clerk(Path.cwd(), [system, what])
        return sorted(row[header.index(name)] for row in rows)

    def _read(self, shown):
        assert flattened(shown) in flattened(Path("syncd.yaml").read_text())

    def _edit(self, diff):
        noticed = self._reloads()
        apply_diff(diff, Path.cwd())
        eventually(lambda: self._reloads() > noticed)

    def _reloads(self):
        return len(self.daemon.events("config.reloaded") + self.daemon.events("config.broken"))

    def _type(self, transcript):
        for line, shown in exchanges(transcript):
            match words := [self.runs.get(word, word) for word in shlex.split(line)]:
                case ["cd", folder]:
                    self.monkeypatch.chdir(folder)
                case ["syncd", "sandbox", _]:
                    self._expect(line, shown, self._start(words).log_file.read_text, patient=True)
                    self.monkeypatch.setenv("DATABASE_URL", self.database_url)
                case ["syncd", "run"]:
                    self.daemon = self._start(words)
                    eventually(self.daemon.started)
                case _:
                    only_looks = words[1] == "status" or words[-1] in LISTS
                    self._expect(line, shown, lambda words=words: self._output(words), self.daemon and only_looks)

    def _start(self, words):
        log_file = Path(f"{words[1]}.log").absolute()
        with log_file.open("w") as log:
            process = self.enter_context(subprocess.Popen([sys.executable, "-m", *words], stdout=log, stderr=log))
        self.callback(process.terminate)
        return Service(process, log_file)

    def _expect(self, line, shown, output, patient):
        """A patient reader looks again until the daemon has got as far as the page."""
        printed = ""

        def has_come_true():
            nonlocal printed
            return is_as_shown(printed := output(), shown)

        try:
            eventually(has_come_true, 90 if patient else 0)
        except AssertionError:
            pytest.fail(f"The page shows\n{shown}\nbut `{line}` printed\n{printed}")
        self.runs |= zip(re.findall(RUN, shown.partition("...")[0]), re.findall(RUN, printed), strict=False)

    def _output(self, words):
        self.monkeypatch.setattr(sys, "argv", words)
        self.monkeypatch.setattr(sys, "stdin", io.StringIO("y\n"))
        with pytest.raises(SystemExit):
            main()
        printed = self.capsys.readouterr()
        return printed.out or printed.err


@pytest.fixture
def reader(tmp_path, database_url, monkeypatch, capsys):
    with Reader(tmp_path, database_url, monkeypatch, capsys) as reader:
        yield reader


@pytest.mark.slow
def test_a_new_user_goes_from_nothing_to_a_running_daemon(reader):
    def names(what):
        return [reader.column(system, what, "name") for system in ("erp", "field", "shop")]

    reader.follow("Start the sandbox")
    before = names("customers"), names("products")
    reader.follow("Look before you sync")
    reader.follow("Answer the matches")
    assert (names("customers"), names("products")) == before

    reader.follow("Run the first sync")
    erp, field, shop = names("customers")
    assert erp == field
    assert set(shop) < set(erp)
    assert (len(erp), len(set(erp)), len(shop), len(set(shop))) == (12, 12, 6, 6)
    products = names("products")

    reader.follow("Follow an order")
    reader.follow("Find out why a record differs")
    reader.follow("Undo a bad edit")
    assert all("test" in of_system for of_system in names("products"))

    reader.follow("Let the daemon do it")
    eventually(lambda: names("products") == products)

    reader.follow("Edit the file while it runs")
    assert reader.daemon.events("config.reloaded")
    assert not reader.sections


def test_the_readme_takes_ten_commands_at_most_and_the_tutorial_runs_those_of_syncd_in_that_order():
    lines = [line for block in blocks(ROOT / "README.md") for line in block.text.splitlines()]
    commands = [shlex.split(line.removesuffix(" &"), comments=True) for line in lines]
    typed = (shlex.split(line) for block in blocks(TUTORIAL) for line, _ in exchanges(block.text))
    assert len(commands) <= 10
    assert ["syncd", "sync"] in commands
    assert all(words in typed for words in commands if words[0] in ("syncd", "cd"))
