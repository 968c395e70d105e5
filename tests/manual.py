"""The manual's pages, as the tests read them."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]


@dataclass(frozen=True)
class Block:
    heading: str
    language: str
    text: str


@cache
def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text())


def inlines(page):
    return [child for token in tokens(page) for child in token.children or ()]


def headings(page):
    found = tokens(page)
    return [found[at + 1].content for at, token in enumerate(found) if token.type == "heading_open"]


def blocks(page):
    titles, heading = iter(headings(page)), ""
    for token in tokens(page):
        if token.type == "heading_open":
            heading = next(titles)
        elif token.type == "fence":
            yield Block(heading, token.info, token.content)


def exchanges(transcript):
    """Gives each command of a console block with its output."""
    return re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", transcript, re.MULTILINE)


def apply_diff(diff, folder):
    """Makes the edits of a diff block, each of which must fit in exactly one place."""
    for hunk in diff.split("--- ")[1:]:
        name, *lines = hunk.splitlines(keepends=True)
        old, new = ("\n" + "".join(line[1:] for line in lines if line[0] != other) for other in "+-")
        file = folder / name.strip()
        assert file.read_text().count(old) == 1, hunk
        file.write_text(file.read_text().replace(old, new))
