"""Holds the simulator to what a running shop answered. The scenarios' README describes their format."""

import json
import re
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from urllib.parse import quote
from uuid import NAMESPACE_OID, uuid5

import pytest

from syncd.sandbox.wire import Request
from tests.sandbox.smartstore.client import (
    Api,
    basic,
)

NAME = re.compile(r"\{([a-z][a-z0-9_]*)\}")
WHOLE_VALUE = re.compile(rf'"{NAME.pattern}"')
ABSENT = object()


@dataclass
class Step:
    place: str
    request: str
    headers: dict = field(default_factory=dict)
    status: int = 0
    reply: object = "*"
    reply_headers: dict = field(default_factory=dict)


def read_scenarios():
    scenarios = {}
    for file in sorted(Path(__file__).with_name("scenarios").glob("*.txt")):
        for number, line in enumerate(file.read_text(encoding="utf-8").splitlines(), 1):
            first, _, rest = line.partition(" ")
            if first == "##":
                steps = scenarios[f"{file.stem}: {rest}"] = []
            elif first in ("GET", "POST", "PUT", "PATCH", "DELETE"):
                steps.append(Step(f"{file.name}:{number}", line))
            elif first in (">", "<"):
                name, _, value = rest.partition(":")
                (steps[-1].headers if first == ">" else steps[-1].reply_headers)[name.lower()] = value.strip()
            elif first not in ("", "#"):
                steps[-1].status = int(first)
                steps[-1].reply = json.loads(rest, parse_float=Decimal) if rest else "*"
    return scenarios


class Replay:
    def __init__(self, shop, title):
        self.shop = shop
        guid, guid2 = (str(uuid5(NAMESPACE_OID, f"{title} {n}")) for n in (1, 2))
        self.names = {"run": guid[:8], "guid": guid, "guid2": guid2}

    def take(self, step):
        response = self.shop.respond(self.request(step))
        headers, text = {name.lower(): value for name, value in response.headers.items()}, response.body.decode()
        assert response.status == step.status, f"{step.place}: {text:.200}"
        is_json = text and "json" in headers.get("content-type", "")
        self.match(step.reply, json.loads(text, parse_float=Decimal) if is_json else text, f"{step.place}: reply")
        self.match(step.reply_headers, headers, f"{step.place}: headers")

    def request(self, step):
        method, _, rest = step.request.partition(" ")
        target, _, body = rest.partition(" <- ")
        body = self.fill(WHOLE_VALUE.sub(lambda found: json.dumps(self.names[found[1]], default=str), body))
        usual = {"authorization": basic("public:secret"), "accept": "application/json"}
        headers = usual | ({"content-type": "application/json"} if body else {}) | step.headers
        path = "/odata/v1/" + quote(self.fill(target), safe="%/?&=$(),;:@")
        return Request(method, path, {name: value for name, value in headers.items() if value}, body.encode())

    def fill(self, text):
        return NAME.sub(lambda found: str(self.names[found[1]]), text)

    def match(self, pattern, got, path):
        if isinstance(pattern, dict) and isinstance(got, dict):
            for key, inner in pattern.items():
                self.match(inner, got.get(key, ABSENT), f"{path}.{key}")
        elif isinstance(pattern, list) and isinstance(got, list) and len(pattern) == len(got):
            for index, inner in enumerate(pattern):
                self.match(inner, got[index], f"{path}[{index}]")
        else:
            shown = "absent" if got is ABSENT else f"{got!r:.200}"
            assert self.fits(pattern, got), f"{path} is {shown}, not {pattern!r:.200}"

    def fits(self, pattern, got):
        if got is ABSENT or pattern == "!":
            return got is ABSENT and pattern == "!"
        if not isinstance(pattern, str):
            return pattern == got and isinstance(pattern, bool) == isinstance(got, bool)
        sign, rest = pattern[:1], pattern[1:]
        if sign == "=":
            self.names[rest] = got
            return True
        if sign == "!":
            return got != self.names[rest]
        if sign == "~":
            return isinstance(got, str) and self.fill(rest) in got
        if sign == "#":
            return isinstance(got, list) and len(got) == int(rest)
        if whole := NAME.fullmatch(pattern):
            return got == self.names[whole[1]]
        return pattern == "*" or got == self.fill(pattern)


SCENARIOS = read_scenarios()


def test_every_scenario_is_read():
    assert len(SCENARIOS) == 96
    assert all(steps and all(step.status for step in steps) for steps in SCENARIOS.values())


@pytest.mark.parametrize("title", SCENARIOS)
def test_the_simulator_answers_as_the_real_shop_did(title):
    replay = Replay(Api().shop, title)
    for step in SCENARIOS[title]:
        replay.take(step)
