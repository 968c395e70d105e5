"""Writes saved/ by running the first release: its database, the systems' rows, and what its commands then answer.

The saved files are a record of that release. Run this again only to add to the story, never to make a test pass:

    git worktree add ../first-release 873fe10
    PYTHONPATH=../first-release:. .venv/bin/python tests/released/generate.py

It imports the inner modules of that release, so it does not follow when today's are moved or renamed.
"""

import json
import re
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path

import psycopg

import syncd
from syncd.daemon import servers
from syncd.engine import core, holds, once
from syncd.engine.jobs import Job
from syncd.engine.setup import load_setup
from syncd.model import wire
from syncd.model.outcomes import Done, Refused, Unknown
from syncd.store.database import Database
from tests.released.installation import HERE, SAVED, Installation, Systems


class Clock(datetime):
    """The story is set in the past, so that whatever it left for later is due on any day that a test runs."""

    behind = datetime.now(UTC) - datetime(2024, 3, 1, 9, tzinfo=UTC)

    @classmethod
    def now(cls, tz=None):
        return datetime.now(tz) - cls.behind


class Killed(BaseException):
    """The worker dies."""


class FaultySystems(Systems):
    def __init__(self):
        super().__init__()
        self.faults = {}  # by place

    def store(self, place, data):
        fault = self.faults.get(place)
        match fault:
            case "refuses":
                return Refused("the name is not allowed.")
            case "ignores":
                return Done(place.split()[2])
            case "drops" | "drops for good":
                return Unknown("there was no answer.", resend=fault == "drops")
            case "dies before":
                raise Killed
            case "cuts":
                data = {**data, "text": data["text"][:8]}
            case "surcharges":
                data = {**data, "total": data["total"] + 1}
        done = super().store(place, data)
        if fault == "dies after":
            raise Killed
        return Unknown("the reply was lost.") if fault == "loses the reply" else done


class Story(Installation):
    def add(self, systems, resource, **data):
        for system in systems.split():
            self.systems.rows[f"{system} {resource} {self.systems.new_id(system, resource, data)}"] = dict(data)

    def product(self, systems, sku, **data):
        self.add(systems, "product", **{"sku": sku, "name": sku.title(), "active": True, **data})

    def order(self, system, number, day, customer="ALFA", product="TEA", quantity=1):
        lines = [{"product": f"{system[0].upper()}-{product}", "quantity": quantity, "price": 10}]
        head = {"number": number, "date": f"2024-02-{day:02}", "customer": f"{system[0].upper()}-{customer}"}
        self.add(system, "order", **head, status="new", lines=lines, total=10 * quantity)

    def edit(self, place, **data):
        self.systems.rows[place].update(data)

    def delete(self, place):
        row, self.systems.rows[place] = self.systems.rows[place], None
        return row

    def do(self, command):
        assert self.run(command)["status"] == 0, self.stderr

    @contextmanager
    def engine(self, run):
        with closing(Database(self.database_url)) as database:
            database.migrate()
            yield core.Engine(load_setup(self.folder / "syncd.yaml"), database, run=run)

    def sync(self, run):
        with self.engine(run) as engine:
            assert not once.sync_once(engine, full=True).failed

    def read(self, run, system, entity):
        """Reads and merges, and sends nothing."""
        with self.engine(run) as engine:
            engine.request_reads(system, urgent=True, full=True)
            for job in [Job("read", system, entity), Job("merge", "", entity)] * 2:
                engine.run(job)

    def push(self, run, system, entity):
        """One batch, whose outcome nobody looks into."""
        with self.engine(run) as engine, suppress(Killed):
            engine.run(Job("push", system, entity))


def first_sync(s):
    """Each chapter takes the Story. A row's id is its system's initial and its name: E-TEA, S-TEA."""
    s.product("erp", "TEA", name="Green tea", weight=1)
    s.product("shop", "TEA", name="Tea")
    for sku in ("JAM", "OIL", "RICE", "SALT", "FIG", "NUT", "RYE", "SOY", "HAM", "EGG", "COD", "GIN"):
        s.product("erp shop", sku, text="Plain", weight=1)
    s.add("erp", "price", product="E-TEA", amount=10)
    s.add("erp", "stock", product="E-TEA", quantity=50)
    for sku in ("JAM", "OIL", "RICE", "SALT"):  # emptied
        s.add("erp", "stock", product=f"E-{sku}", quantity=0)
        s.add("shop", "stock", product=f"S-{sku}", quantity=5)
    for number, name in enumerate(("Alfa", "Beta", "Gamma", "Delta")):
        s.add("erp shop", "customer", name=name, vat=f"1000{number}", city="Rome", active=True)
    for name in ("Mill", "Farm", "Dairy"):
        s.add("erp shop", "supplier", name=name, active=name == "Mill")
    s.add("erp shop", "agent", name="Anna")
    s.add("erp", "balance", customer="E-ALFA", amount=200)
    for day in (1, 2):  # retyped
        s.order("shop", f"10{day}", day)
        s.order("erp", f"T{day}", day)
    s.sync("first")
    s.do("reject erp/order --key 102")
    s.do("reject shop/stock --key S-S-JAM")
    s.do("approve shop/stock --key S-S-OIL")


def edits_and_undos(s):
    s.product("shop", "MATE", name="Yerba mate f", barcode="111", gtin="222", text="Shop's")
    s.read("late-match", "shop", "product")
    s.product("erp", "MATE", name="Yerba mate from Misiones", barcode="222", text="Office's")
    s.sync("late-match")
    for first, sku in (("erp", "FIG"), ("shop", "NUT")):
        s.edit(f"erp product E-{sku}", text="Office's")
        s.edit(f"shop product S-{sku}", text="Shop's")
        s.read("conflicts", first, "product")
        s.read("conflicts", "shop" if first == "erp" else "erp", "product")
    s.edit("shop product S-FIG", weight=9)
    s.sync("conflicts")
    s.edit("erp product E-RYE", name="Wrong")
    s.sync("mistake")
    s.do("undo --run mistake --yes")
    s.sync("mended")
    since = Clock.now(UTC).isoformat()
    s.edit("erp customer E-BETA", city="Wrong")
    s.sync("slip")
    s.do(f"undo --since {since} --until {Clock.now(UTC).isoformat()} --yes")
    s.sync("mended")
    s.edit("erp product E-TEA", name="Sencha")
    s.edit("erp product E-NUT", name="Walnut")
    s.edit("erp price E-E-TEA", amount=12)
    s.edit("erp stock E-E-TEA", quantity=60)
    s.edit("shop customer S-ALFA", city="Milan")
    s.product("erp", "RUM")
    s.sync("import")
    s.edit("shop product S-NUT", name="Hazelnut")
    s.sync("later")


def deletions(s):
    soy = s.delete("erp product E-SOY")
    s.delete("shop customer S-GAMMA")  # which only the ERP may delete
    s.delete("erp supplier E-MILL")
    s.delete("erp agent E-ANNA")
    s.sync("deletions")
    s.do("undo --run deletions --entity agent --yes")  # the ERP is sent no agents, so it stays to be put back
    s.systems.rows["erp product E-SOY"] = soy
    s.delete("shop product S-HAM")
    s.sync("returns")
    s.edit("erp product E-HAM", active=True)
    s.sync("returns")
    s.edit("erp product E-EGG", name="Fresh eggs")
    s.read("edit-wins", "erp", "product")
    s.delete("shop product S-EGG")
    s.sync("edit-wins")
    s.delete("erp product E-COD")
    s.edit("shop product S-GIN", hidden=True)
    s.sync("gone")


def links_by_hand(s):
    s.product("erp", "ALE", text="Office's")
    s.product("shop", "BEER", text="Shop's")
    for system in ("erp", "shop"):
        s.read("by-hand", system, "product")
    s.do("link product erp:E-ALE shop:S-BEER")
    s.add("erp", "customer", name="Omega", active=True)
    s.add("shop", "customer", name="Omicron", active=True)
    for system in ("erp", "shop"):
        s.read("by-hand", system, "customer")
    s.do("link customer erp:E-OMEGA shop:S-OMICRON")  # so no id is written back to it
    s.edit("shop customer S-BETA", code=None)  # and one that was written back is not written again
    for sku in ("PEA", "YAM"):
        s.product("erp shop", sku)
    s.sync("by-hand")
    s.edit("shop product S-PEA", name="Chickpea")
    s.read("by-hand", "shop", "product")
    s.do("unlink product shop:S-PEA")
    s.do("unlink product shop:S-YAM --separate")
    s.sync("by-hand")


def documents(s):
    s.add("shop", "customer", name="Guest", city="Bari", active=True, guest=True)
    s.order("shop", "103", 3)
    s.order("shop", "104", 4, customer="GUEST")
    s.order("shop", "105", 5)
    s.order("shop", "106", 6, product="LOST")
    s.order("shop", "107", 7)
    s.systems.faults["erp order E-105"] = "surcharges"
    s.add("shop", "payment", number="P1", date="2024-02-10", customer="S-ALFA", amount=50)
    s.add("shop", "payment", number="P3", date="2024-02-10", customer="S-BETA", amount=20)
    s.sync("orders")
    s.edit("erp order E-103", status="shipped", number="103/A")
    s.edit("shop order S-104", note="Ring twice")
    s.delete("erp order E-107")
    s.add("erp", "payment", number="I1", date="2024-02-11", customer="E-ALFA", amount=122)
    s.add("erp", "payment", number="I3", date="2024-02-11", customer="E-BETA", amount=20)  # nothing is left to send
    s.edit("erp balance E-E-ALFA", amount=78)
    s.sync("office")
    s.add("shop", "payment", number="P2", date="2024-02-12", customer="S-ALFA", amount=30)
    s.sync("office")


def move_and_back(s):
    config = s.folder / "syncd.yaml"
    right = config.read_text()
    for text in (right.replace("shop.example", "shop.test"), right):
        config.write_text(text)
        with s.engine("moved") as engine:
            holds.note_moves(engine.shift(Job("merge", "", "product")))


def problems(s):
    for sku in ("KEY", "CUT", "DEAF", "MUTE"):
        s.product("erp shop", sku, weight=1)
    s.add("shop", "customer", name="Branch", vat="10001", active=True)  # Beta stands in for it
    s.sync("problems")
    s.product("erp erp shop", "TWIN")
    s.product("erp", "ODD", weight="heavy")
    s.product("erp", "TAX", vat=7)
    s.product("erp", "BAD")
    s.product("erp", "ONCE")
    s.order("shop", "108", 8, product="PEA")
    s.order("shop", "110", 10, product="TWIN")
    s.edit("shop product S-KEY", sku="KEY-2")
    s.edit("erp product E-CUT", text="A long description")
    s.edit("erp product E-DEAF", weight=2)
    s.edit("erp product E-MUTE", name="Unheard")
    s.delete("erp supplier E-FARM")
    faults = {"BAD": "refuses", "ONCE": "drops for good", "CUT": "cuts", "DEAF": "ignores", "MUTE": "drops"}
    s.systems.faults |= {f"shop product S-{sku}": fault for sku, fault in faults.items()}
    s.systems.faults["shop supplier S-FARM"] = "refuses"
    for _ in range(3):
        s.sync("problems")
        Clock.behind -= timedelta(seconds=5)


def held_changes(s):
    for number in range(1, 6):
        s.product("erp shop", f"H{number}", text="Plain", weight=1)
    s.edit("erp product E-RUM", name="Dark rum")
    s.sync("before-holds")
    for text in (None, "Plain"):  # a hold that clears by itself
        s.edit("erp product E-H1", text=text)
        s.edit("erp product E-H2", text=text)
        s.sync("glitch")
    s.edit("erp product E-H1", text=None)
    s.delete("erp product E-H5")
    s.sync("rejected")
    s.do("reject erp/product")
    s.sync("rejected")
    s.delete("erp product E-H2")
    s.edit("erp product E-H3", active=False)
    s.edit("erp product E-H4", text=None)
    s.edit("erp product E-SALT", weight=0)
    s.edit("erp product E-RUM", name="Rum")
    s.sync("held")


def writes_in_flight(s):
    for sku in ("NEW1", "NEW2"):
        s.product("erp", sku)
    s.edit("erp product E-JAM", name="Plum jam")
    s.edit("erp product E-OIL", name="Olive oil")
    s.edit("erp customer E-DELTA", city="Turin")
    s.delete("erp supplier E-DAIRY")
    s.order("shop", "109", 9, quantity=3)
    s.systems.faults |= {
        "shop product S-NEW1": "loses the reply",
        "shop product S-NEW2": "drops",
        "shop product S-JAM": "loses the reply",
        "shop product S-OIL": "drops",
        "shop customer S-DELTA": "dies before",
        "shop supplier S-DAIRY": "loses the reply",
        "erp order E-109": "dies after",
    }
    for entity in ("product", "customer", "supplier"):
        s.read("in-flight", "erp", entity)
        s.push("in-flight", "shop", entity)
    s.read("in-flight", "shop", "order")
    s.read("in-flight", "erp", "stock")
    s.push("in-flight", "shop", "stock")
    s.push("in-flight", "erp", "order")
    s.edit("erp stock E-E-TEA", quantity=57)  # the ERP reserves the order that it has stored
    s.do("reject shop/stock --key S-S-RICE")  # a decision that no merge has seen yet


CHAPTERS = (
    *(first_sync, edits_and_undos, deletions, links_by_hand, documents),
    *(move_and_back, problems, held_changes, writes_in_flight),
)
EXPLAINED = {
    "product": "TEA MATE FIG NUT RYE SOY HAM EGG COD GIN ALE PEA YAM TWIN KEY ONCE H1 H2 H5 NEW1 JAM",
    "stock": "TEA JAM OIL SALT",
    "agent": "Anna",
    "customer": "Beta Gamma Guest Branch",
    "supplier": "Mill",
    "balance": "Alfa",
    "order": "101 102 103 109",
    "payment": "P1 I1",
}
PREVIEWED = ("first", "late-match", "conflicts", "mistake", "deletions", "returns", "gone", "import")
# Each list of commands starts from the saved state.
SESSIONS = {
    "reports": ["migrate", "status --json", "problems --json", "holds --json"],
    "explain": [f"explain {entity} {key} --json" for entity, keys in EXPLAINED.items() for key in keys.split()],
    "previews": ["undo --json", "undo --since 2024-01-01T00:00Z --json"]
    + [f"undo --run {run} --json" for run in PREVIEWED],
    "sync": ["plan --json", "sync --json", "sync --full --json", "problems --json", "holds --json"],
    "undo": ["undo --run import --yes --json", "undo --run gone --yes --json", "sync --json"],
    "new_flow": ["edit agent: {from: erp, to: shop} -> agent: {between: [erp, shop]}", "sync --json"],
    "decisions": [
        "reject erp/product",
        "reject erp/order",
        "approve shop/stock",
        "link product erp:E-PEA shop:S-PEA",
        "retry",
        "sync --json",
        "problems --json",
        "holds --json",
    ],
}


def steady(answer):
    """Leaves out what depends on the time, or on how the work happened to be divided."""
    command, output = answer["command"].split()[0], answer["output"]
    if command in ("status", "sync"):
        for stream in output["entities"]:
            for key in ("lag", "read"):
                stream.pop(key, None)
    if command == "sync" or (command == "undo" and output.get("done")):
        del output["run"]
    return answer


def dump(database_url):
    """Plain statements, without the settings that tie a dump to one version of Postgres."""
    with psycopg.connect(database_url) as connection:
        [programs] = connection.execute("select setting from pg_config where name = 'BINDIR'").fetchone()
    command = [f"{programs}/pg_dump", "--no-owner", "--no-privileges", "--rows-per-insert=9999", database_url]
    text = subprocess.run(command, check=True, capture_output=True, text=True, env={"PGTZ": "UTC"}).stdout
    return re.sub(r"(?m)^(--.*|SET .*|\\.*|SELECT pg_catalog.set_config.*|)\n", "", text)


def save(name, lines, brackets):
    (SAVED / name).write_text(f"{brackets[0]}\n" + ",\n".join(lines) + f"\n{brackets[1]}\n")


def main(folder, server_url):
    numbers = count()

    def empty_database():
        name = f"story{next(numbers)}"
        with psycopg.connect(server_url, autocommit=True) as admin:
            admin.execute(f"create database {name}")
        return server_url.replace("/postgres?", f"/{name}?")

    story = Story(folder, empty_database(), FaultySystems())
    sys.path.append(str(folder))
    core.datetime, once.LONGEST_WAIT, patience = Clock, 1, once.LONGEST_WAIT
    for chapter in CHAPTERS:
        chapter(story)
    core.datetime, once.LONGEST_WAIT = datetime, patience

    SAVED.mkdir(exist_ok=True)
    (SAVED / "database.sql").write_text(dump(story.database_url))
    rows = sorted(story.systems.rows.items())
    save("systems.json", [f'"{place}": {wire.dumps(row)}' for place, row in rows], "{}")
    for name, commands in SESSIONS.items():
        installation = Installation.restored(folder, empty_database())
        answers = [steady(installation.run(command)) for command in commands]
        assert all(answer["status"] in (0, 3) for answer in answers), [(a["command"], a["status"]) for a in answers]
        save(f"{name}.json", [json.dumps(answer, separators=(",", ":")) for answer in answers], "[]")


if __name__ == "__main__":
    if Path(syncd.__file__).resolve().is_relative_to(HERE.resolve().parents[1]):
        sys.exit("This is today's syncd. Put a checkout of the release first on PYTHONPATH.")
    with tempfile.TemporaryDirectory() as scratch, servers.database_url(Path(scratch, "home"), None) as url:
        main(Path(scratch, "installation"), url)
