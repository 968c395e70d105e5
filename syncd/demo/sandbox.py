"""`syncd sandbox`: three simulated systems that outlive a restart, and the desk that answers `syncd clerk`.

The simulators keep their data in memory. So each change, a clerk's or syncd's, is added to a log with its time, and a
restart plays the log back. The ports stay the same too, since syncd knows a system by its address.
"""

import fcntl
import json
import os
import random
import secrets
import shutil
import socket
import ssl
import time
from base64 import b64decode, b64encode
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from functools import partial
from http.client import HTTPException, HTTPSConnection
from io import StringIO
from pathlib import Path
from typing import IO, Any

from ruamel.yaml import YAML

from syncd.config.nodes import suggest
from syncd.demo.clerks import LISTS, Answer, Screens, act
from syncd.demo.samples import sample_acts
from syncd.model.errors import ConfigError, SyncdError
from syncd.sandbox.mexal import Mexal
from syncd.sandbox.salesdoc import Quirks, SalesDoc
from syncd.sandbox.server import HOST, Server
from syncd.sandbox.simulator import Simulator
from syncd.sandbox.smartstore import Smartstore
from syncd.sandbox.wire import Request, Response

STORE = ".sandbox"  # the folder beside syncd.yaml that holds the simulated systems
_DESK = "desk"
_PORTS = range(20_000, 32_000)  # below those that outgoing connections take, so that they are still free next time
_OWN_SETTINGS: dict[str, dict[str, object]] = {
    "field": {"prices_include_vat": False, "status_4": "refused", "write_back_codes": False}
}
_HEADER = """\
# Written by `syncd sandbox`, whose simulated systems these are. Edit it as you like: a restart keeps it.

"""
_FLOWS = """
sync:
  product:  {{between: [erp, field, shop]}}
  customer:
    between: [erp, field, shop]
    owners: {{vat: erp}}
    only: {{shop: {{email: filled}}}}
  price:    {{from: erp, to: [field, shop]}}
  stock:    {{from: erp, to: [field, shop]}}
  order:    {{from: [shop, field], to: erp, since: {since}}}
  payment:  {{between: [erp, field, shop]}}
"""


class Desk(Simulator):
    """Holds the systems, logs each change to them, and answers `syncd clerk`."""

    def __init__(self, log: IO[str]) -> None:
        super().__init__()
        self.token = secrets.token_hex(16)
        self.systems: dict[str, Screens] = {
            "erp": Mexal(password="sandbox-erp-password"),
            "field": SalesDoc(password="sandbox-field-password", quirks=Quirks(write_rate=None)),
            "shop": Smartstore("sandbox-public-key", "sandbox-secret-key"),
        }
        self._log = log
        self._play_back()
        for name, system in self.systems.items():
            system.intercept(partial(self._take_write, name), times=float("inf"))

    def is_write(self, request: Request) -> bool:
        return False

    def handle(self, request: Request) -> Response:
        if not secrets.compare_digest(request.headers.get("authorization", "").encode(), self.token.encode()):
            return Response(401)
        try:
            return Response.json({"answer": self.perform(*request.json())})
        except SyncdError as error:
            return Response.json({"error": str(error), "is_usage": isinstance(error, ConfigError)})

    def perform(self, name: str, action: str, *words: str) -> Answer:
        if name not in self.systems:
            raise ConfigError(f'The sandbox has no system "{name}". {suggest(name, self.systems)}')
        with _stopped_clock(self.systems[name]) as (system, now):
            try:
                return act(system, action, words)
            finally:  # a refusal may have used up an id
                if action not in LISTS:
                    self._note(name, now, act=[action, *words])

    def forget_requests(self) -> None:
        """The simulators keep each request for tests to look at, which would fill the memory in the end."""
        for simulator in (self, *self.systems.values()):
            with simulator.lock:
                simulator.requests.clear()

    def _take_write(self, name: str, request: Request) -> Response:
        with _stopped_clock(self.systems[name]) as (system, now):
            response = system.run(request)
            if response.status not in (401, 429):
                token = system.account.token if isinstance(system, SalesDoc) else None
                self._note(name, now, request=asdict(request) | {"body": b64encode(request.body).decode()}, token=token)
            return response

    def _note(self, name: str, now: datetime, **change: object) -> None:
        self._log.write(json.dumps({"system": name, "at": now.isoformat(), **change}) + "\n")
        self._log.flush()

    def _play_back(self) -> None:
        self._log.seek(0)
        whole = self._log.read().rpartition("\n")[0]  # a line that was cut short was never answered
        self._log.truncate(len(whole) + bool(whole))
        for number, line in enumerate(whole.splitlines(), 1):
            try:
                self._repeat(json.loads(line))
            except (ValueError, KeyError, TypeError):
                raise SyncdError(f"{self._log.name}:{number} is damaged. Start a sandbox in a new folder.") from None

    def _repeat(self, change: dict[str, Any]) -> None:
        with _stopped_clock(self.systems[change["system"]], datetime.fromisoformat(change["at"])) as (system, _):
            if "act" in change:
                with suppress(SyncdError):
                    act(system, change["act"][0], change["act"][1:])
                return
            if isinstance(system, SalesDoc):
                system.account.token = change["token"]
            system.run(Request(**change["request"] | {"body": b64decode(change["request"]["body"])}))


@contextmanager
def _stopped_clock(system: Screens, at: datetime | None = None) -> Iterator[tuple[Screens, datetime]]:
    """So that a change gets the same stamps each time that it is played."""
    with system.lock:
        running, now = system.clock, at or system.now()
        system.clock = lambda: now
        if isinstance(system, Mexal):
            system.open_year(system.database.now().year)
        try:
            yield system, now
        finally:
            system.clock = running


class Sandbox(ExitStack):
    """Serves the folder's systems until it is closed."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder, self._store = folder, folder / STORE
        self.urls: dict[str, str] = {}

    def start(self) -> None:
        log = self._own_log()
        saved = _read_addresses(self._store)
        if not saved:
            log.truncate(0)  # of a first start that did not finish
        self.desk = Desk(log)
        for words in () if saved else sample_acts():
            self.desk.perform(*words)
        simulators: dict[str, Simulator] = {**self.desk.systems, _DESK: self.desk}
        ports = {name: self._serve(name, each, saved.get("ports", {}).get(name)) for name, each in simulators.items()}
        since = saved.get("since") or str(datetime.now(UTC).date() - timedelta(days=2))
        draft = self._store / "addresses.new"
        draft.write_text(json.dumps({"ports": ports, "token": self.desk.token, "since": since}))
        draft.replace(self._store / "addresses.json")
        with suppress(FileExistsError), (self._folder / "syncd.yaml").open("x", encoding="utf-8") as file:
            file.write(self._configuration(since))

    def idle(self) -> None:
        self.desk.forget_requests()
        time.sleep(0.2)

    def _own_log(self) -> IO[str]:
        """Open, and locked against a second sandbox."""
        if not (self._store / "addresses.json").is_file():
            for taken in (path for name in ("syncd.yaml", ".syncd") if os.path.lexists(path := self._folder / name)):
                raise ConfigError(f"{taken} is not a sandbox's, and is left as it is. Name a new folder.")
        self._store.mkdir(mode=0o700, parents=True, exist_ok=True)
        log = self.enter_context((self._store / "changes.jsonl").open("a+", encoding="ascii"))
        try:
            fcntl.flock(log, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SyncdError(f"The sandbox in {self._folder} is running already.") from None
        return log

    def _serve(self, name: str, simulator: Simulator, port: int | None) -> int:
        chosen = port if port and name != _DESK else _free_port()
        try:
            server = self.enter_context(Server(simulator, port=chosen))
        except OSError as error:
            raise SyncdError(
                f"{name} cannot listen on port {chosen}, by which syncd knows it: {error.strerror}. "
                "Free the port, or start a sandbox in a new folder."
            ) from None
        shutil.copyfile(server.ca_file, self._store / f"{name}.pem")
        self.urls[name] = server.url
        return chosen

    def _configuration(self, since: str) -> str:
        systems = {
            name: {
                **system.settings(self.urls[name]),
                "ca_file": f"{STORE}/{name}.pem",
                "country": "IT",
                "poll": "5s",
                "tag": f"{number}AA",
                **_OWN_SETTINGS.get(name, {}),
            }
            for number, (name, system) in enumerate(self.desk.systems.items())
        }
        text = StringIO()
        YAML().dump({"systems": systems}, text)
        return _HEADER + text.getvalue() + _FLOWS.format(since=since)


def ask_clerk(folder: Path, words: Sequence[str]) -> Answer:
    store = folder / STORE
    if not (saved := _read_addresses(store)):
        raise ConfigError(f"There is no sandbox in {folder.absolute()}. Go to its folder, or name that with --config.")
    try:
        tls = ssl.create_default_context(cafile=store / f"{_DESK}.pem")
        with closing(HTTPSConnection(HOST, saved["ports"][_DESK], timeout=60, context=tls)) as connection:
            connection.request("POST", "/", json.dumps(words), {"Authorization": saved["token"]})
            response = connection.getresponse()
            body = response.read()
    except (OSError, HTTPException):
        raise SyncdError(f"The sandbox is not running. Start it with `syncd sandbox {folder}`.") from None
    if response.status != 200:
        raise SyncdError("The simulated system cannot do that. The sandbox's terminal says why.")
    reply = json.loads(body)
    if "error" in reply:
        raise (ConfigError if reply["is_usage"] else SyncdError)(reply["error"])
    answer: Answer = reply["answer"]
    return answer


def _read_addresses(store: Path) -> dict[str, Any]:
    file = store / "addresses.json"
    try:
        return dict(json.loads(file.read_bytes())) if file.is_file() else {}
    except (ValueError, TypeError):
        raise SyncdError(f"{file} is damaged. Start a sandbox in a new folder.") from None


def _free_port() -> int:
    for port in random.SystemRandom().sample(_PORTS, 100):
        with suppress(OSError), socket.create_server((HOST, port)):
            return port
    raise SyncdError(f"No port from {_PORTS.start} to {_PORTS.stop} is free.")
