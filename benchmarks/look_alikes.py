"""Finding the look-alikes among 50,000 customers in each of two systems.

To measure on real names: python -m benchmarks.look_alikes FILE.csv, with the columns company, street and phone.
"""

import csv
import random
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.installation import Installation
from benchmarks.results import Figure, Result, scaled
from syncd.connectors.mexal import Mexal
from syncd.model.rows import Page, Resource, Row
from syncd.operations.link import read_ahead
from syncd.operations.matches import questions_of

Customer = Mapping[str, str]
_COLUMNS = {"company": "ragione_sociale", "street": "indirizzo", "phone": "telefono"}
_LOGIN = {"type": "mexal", "url": "https://127.0.0.1:1", "username": "SYNC", "password": "unused"}  # it is never called
_TRADES = ("Bar", "Ristorante", "Market", "Alimentari", "Forno", "Hotel", "Macelleria", "Enoteca", "")
_SYLLABLES = [consonant + vowel for consonant in "bdfglmnprstvz" for vowel in "aeiou"]
_PAGE = 1000


@dataclass(frozen=True)
class Outcome:
    offered: float  # percent of the true pairs
    questioned: float  # percent of those that are in one system only
    reading: float  # seconds
    comparing: float


def measure(scale: float) -> Iterator[Result]:
    """Half of each system's are in the other too, the second time with a slip in the name and nothing else to go by."""
    count, dice = scaled(50_000, scale, least=30), random.Random(0)
    outcome = compare([_invented(dice) for _ in range(count * 3 // 2)], dice, slips=1, columns=["company"])
    yield Result(Figure(f"comparing {count:,} with {count:,}", outcome.comparing, "s"), at_most=60)
    yield Result(Figure("reading and storing them before that", outcome.reading, "s"))
    yield Result(Figure("true pairs offered", outcome.offered, "%"))
    yield Result(Figure("strangers questioned", outcome.questioned, "%"))


def compare(customers: Sequence[Customer], dice: random.Random, slips: int, columns: Sequence[str]) -> Outcome:
    """A third of them is in both systems, and a third only in each."""
    order = dice.sample(range(len(customers)), len(customers))
    both, only_ours, only_theirs = (order[start::3] for start in range(3))
    tables = {
        "ONE": [_row(number, customers[number]) for number in both + only_ours],
        "TWO": [_row(number, _retyped(customers[number], dice, slips, columns)) for number in both + only_theirs],
    }

    def read(connector: Mexal, resource: Resource, cursor: Any = None, bookmark: Any = None) -> Iterator[Page]:
        rows = tables[connector.settings.company] if resource.name == "clienti" else []
        yield from (Page(rows[start : start + _PAGE]) for start in range(0, len(rows) + 1, _PAGE))

    systems = {name.lower(): {**_LOGIN, "company": name} for name in tables}
    with Installation(systems, {"customer": {"between": list(systems)}}) as site, patch.object(Mexal, "read", read):
        engine, began = site.engine(), time.perf_counter()
        read_ahead(engine)
        read_at, questions = time.perf_counter(), questions_of(engine)
        ended = time.perf_counter()
    pairs = {(_number(q.side.rows[0]), _number(c.side.rows[0])) for q in questions for c in q.candidates}
    strangers = {number for pair in pairs for number in pair} - set(both)
    offered = 100 * sum(one == other for one, other in pairs) / len(both)
    return Outcome(offered, 100 * len(strangers) / (len(customers) - len(both)), read_at - began, ended - read_at)


def _invented(dice: random.Random) -> Customer:
    first, second, street = ("".join(dice.choices(_SYLLABLES, k=dice.randint(2, 4))).title() for _ in range(3))
    return {
        "company": f"{dice.choice(_TRADES)} {first} {second} {dice.choice(('Srl', 'S.n.c.', ''))}".strip(),
        "street": f"Via {street} {dice.randint(1, 200)}",
        "phone": f"0{dice.randint(10, 99)} {dice.randint(1_000_000, 9_999_999)}",
    }


def _retyped(customer: Customer, dice: random.Random, slips: int, columns: Sequence[str]) -> Customer:
    """Each slip drops, replaces, adds or swaps a letter. The street gets one, and the phone other separators."""
    name = customer["company"]
    for _ in range(slips):
        name = _with_a_slip(name, dice)
    retyped = {
        "company": dice.choice((str, str.upper))(name + dice.choice(("", " GmbH", " Ltd"))),
        "street": _with_a_slip(customer["street"], dice),
        "phone": customer["phone"].replace("-", " "),
    }
    return {column: retyped[column] for column in columns}


def _with_a_slip(text: str, dice: random.Random) -> str:
    at, letter = dice.choice([at for at, sign in enumerate(text) if sign.isalpha()]), dice.choice("abcdefgilmnoprstu")
    before, own, next_, after = text[:at], text[at], text[at + 1 : at + 2], text[at + 2 :]
    return before + dice.choice((next_, letter + next_, letter + own + next_, next_ + own)) + after


def _row(number: int, customer: Customer) -> Row:
    return Row(str(number), {native: customer.get(column, "") for column, native in _COLUMNS.items()})


def _number(row: str) -> int:
    return int(row.partition(":")[2])


def main(path: Path, seeds: int = 10) -> None:
    with path.open(encoding="utf-8-sig", newline="") as file:
        customers = list(csv.DictReader(file))
    for slips, columns in ((1, ["company"]), (2, ["company"]), (2, list(_COLUMNS))):
        outcomes = [compare(customers, random.Random(seed), slips, columns) for seed in range(seeds)]
        offered, questioned = (sum(getattr(o, name) for o in outcomes) / seeds for name in ("offered", "questioned"))
        print(f"{slips} slips, {', '.join(columns)}: {offered:.1f}% offered, {questioned:.1f}% of strangers questioned")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
