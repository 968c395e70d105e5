"""The manual's pages, as the tests read them."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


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
