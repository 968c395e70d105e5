"""The manual and --help say only what the program takes."""

import re
import shlex
import shutil
from functools import cache
from itertools import takewhile
from textwrap import indent

import pytest
import typer
from ruamel.yaml import YAML

from syncd.cli.main import app
from syncd.sandbox.mexal import Mexal
from syncd.sandbox.server import Server
from syncd.setup.loading import load_setup
from tests.manual import PAGES, ROOT, apply_diff, blocks, exchanges, headings, inlines

SYNCD = typer.main.get_command(app)
COMMANDS = SYNCD.commands
PRODUCT = r"(?m)^product:\n(?: .*\n)+"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@cache
def help_of(command):
    return command.get_help(typer.Context(command, terminal_width=78))  # as in a window of 80 columns


def parse(line, whole=True):
    """Returns the command's name, if the line has one. Prose may name a command without its arguments."""
    words = shlex.split(line, comments=True)
    if "syncd" not in words[:-1]:
        return None
    name, *arguments = takewhile(lambda word: word not in ("|", ">", "&&", "&"), words[words.index("syncd") + 1 :])
    assert name in (*COMMANDS, "--help", "--version"), line
    if name in COMMANDS and (whole or arguments):
        try:
            COMMANDS[name].make_context(name, arguments)
        except Exception as error:
            pytest.fail(f"{line}: {error!r}")
    return name


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_has_an_uncut_summary_and_examples_that_parse(name):
    summary = COMMANDS[name].help.partition("\n")[0]
    assert re.search(rf"(?m)^  {name} +{re.escape(summary)}$", help_of(SYNCD))
    [examples] = re.findall(r"\n  Examples:\n((?:    \S.*\n)+)\n", help_of(COMMANDS[name]))
    assert {parse(line) for line in examples.splitlines()} - {None} == {name}


@each_page
def test_the_command_lines_parse(page):
    for block in blocks(page):
        lines = block.text.splitlines() if block.language == "sh" else [line for line, _ in exchanges(block.text)]
        for line in lines:
            parse(line)
    for span in inlines(page):
        if span.type == "code_inline" and "syncd " in span.content:
            parse(re.sub(r" \[.*?\]", "", span.content), whole=False)


def test_the_table_of_commands_has_every_command_and_only_real_options():
    table = (ROOT / "docs" / "commands.md").read_text().partition("\n## ")[0]
    listed = set()
    for usage in re.findall(r"(?m)^\| (`.*?`) \|", table):
        for name in re.findall(r"`([a-z]+)[ `]", usage):
            listed.add(name)
            options = {option for parameter in COMMANDS[name].params for option in parameter.opts}
            assert set(re.findall(r"--[a-z-]+", usage)) <= options, usage
    assert listed == set(COMMANDS)


@each_page
def test_the_links_lead_somewhere(page):
    for link in links_of(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in map(anchor_of, headings(target)), link


def test_the_index_leads_to_every_page():
    index = ROOT / "docs" / "README.md"
    assert {index, *(index.parent / link for link in links_of(index))} >= set(index.parent.rglob("*.md"))


def links_of(page):
    links = (token.attrs.get("href") or token.attrs.get("src") for token in inlines(page))
    return [link for link in links if link and "://" not in link]


def anchor_of(heading):
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def yaml_of(page):
    return [block.text for block in blocks(page) if block.language == "yaml"]


def files_for(text):
    """Puts an example where it belongs. The systems' own examples stand in for those that it leaves out."""
    document = YAML(typ="base", pure=True).load(text) or {}
    own_pages = (ROOT / "docs" / f"{name}.md" for name in ("mexal", "salesdoc", "smartstore", "infoapi"))
    systems = "".join(yaml_of(page)[0] for page in own_pages)
    sections = {"systems": "systems:\n" + indent(systems, "  "), "sync": "sync: {product: {between: [erp, field]}}\n"}
    if "resource" in document.get("product", ()):
        mapping = (ROOT / "mappings" / "mexal.yaml").read_text()
        return {"syncd.yaml": "".join(sections.values()), "mappings/mexal.yaml": re.sub(PRODUCT, text, mapping)}
    if not document.keys() & {"systems", "sync", "audit", "journal", "events", "alerts"} or "type: almanac" in text:
        return {}  # single systems, another program's file, or a connector that is not installed
    return {"syncd.yaml": text + "".join(lines for name, lines in sections.items() if name not in document)}


@pytest.fixture(scope="module")
def certificate():
    with Server(Mexal()) as server:
        return server.ca_file.read_text()


@pytest.mark.parametrize(
    "files", [pytest.param(files, id=page.name) for page in PAGES for files in map(files_for, yaml_of(page)) if files]
)
def test_a_yaml_example_loads(files, certificate, tmp_path, monkeypatch):
    (tmp_path / "mappings").mkdir()
    for name, content in {**files, "erp.pem": certificate}.items():
        (tmp_path / name).write_text(content)
    for variable in re.findall(r"\$\{(\w+)\}", files["syncd.yaml"]):
        monkeypatch.setenv(variable, "https://secret.example" if variable.endswith("_URL") else "secret")
    assert load_setup(tmp_path / "syncd.yaml").rules


def test_a_field_can_be_added_as_the_guide_shows(tmp_path):
    [diff] = (block.text for block in blocks(ROOT / "docs" / "how-to" / "add-a-field.md") if block.language == "diff")
    shutil.copytree(ROOT / "mappings", tmp_path / "mappings")
    apply_diff(diff, tmp_path)
    text = re.sub(r",\s+ca_file: erp.pem", "", files_for("audit: off\n")["syncd.yaml"])
    (tmp_path / "syncd.yaml").write_text(re.sub(r"\$\{\w+\}", "secret", text))
    roles = load_setup(tmp_path / "syncd.yaml").rules["product"].roles
    assert {name for name, role in roles.items() if "pack" in role.lines} == {"erp", "field"}
