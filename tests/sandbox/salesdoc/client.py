"""A client that calls the simulator directly, without a server."""

import json
from datetime import UTC, datetime, timedelta

from syncd.sandbox.salesdoc import Quirks, SalesDoc
from syncd.sandbox.wire import Request

HEADERS = {"user-agent": "Mozilla/5.0 (compatible; test/1.0)"}
LOGIN = {"method": "login", "auth": {"login": "sync", "password": "secret"}}


class Api:
    """A logged-in client of a fresh simulator, whose clock stands at 2031-03-02 09:00 in Tashkent."""

    def __init__(self, **quirks):
        self.sim = SalesDoc(quirks=Quirks(**{"write_rate": None, **quirks}))
        self.sim.clock = lambda: datetime(2031, 3, 2, 4, tzinfo=UTC)
        self.auth = self.post(LOGIN).json_body["result"]

    def wait(self, **span):
        self.sim.skew += timedelta(**span)

    def post(self, body, headers=HEADERS, path="/api/v2"):
        raw = body if isinstance(body, bytes) else json.dumps(body).encode()
        return Reply(self.sim.respond(Request("POST", path, headers, raw)))

    def send(self, method, **body):
        return self.post({"method": method, "auth": self.auth, **body})

    def get(self, method, **params):
        return self.send(method, params=params).json_body

    def set(self, method, data):
        return self.send(method, data=data).json_body

    def rows(self, method, **params):
        result = self.get(method, **params)["result"]
        return result if isinstance(result, list) else next(iter(result.values()))

    def names(self, method, **params):
        return [row["name"] for row in self.rows(method, **params)]

    def write(self, method, group, **row):
        """Writes one row, and returns its errors."""
        reply = self.set(method, {group: [row]})
        return [] if reply["status"] else reply["error"]["data"][group][0]["errors"]


class Reply:
    def __init__(self, response):
        self.status, self.headers, self.body = response.status, response.headers, response.body

    @property
    def json_body(self):
        return json.loads(self.body)

    @property
    def codes(self):
        return self.status, self.json_body.get("error", {}).get("code")
