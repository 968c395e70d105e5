"""How long each page of the console takes at half a million records.

A few records are synced for real, and then copied in the database with other names and ids.
"""

import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from statistics import median

import httpx

from benchmarks.daemon import running
from benchmarks.installation import Installation, Sections
from benchmarks.results import Figure, Result, expect, scaled
from syncd.sandbox.mexal import Mexal
from syncd.sandbox.salesdoc import SalesDoc
from syncd.sandbox.server import Server
from syncd.store.database import Sql

RUNS = 5
FLOWS: Sections = {
    "product": {"between": ["erp", "field"], "hold": {"least": 1}},
    "customer": {"between": ["erp", "field"]},
    "order": {"from": "field", "to": "erp", "since": "2020-01-01"},
}
# How many copies are made of each record, by its entity and a word in its values. Every order has a notice.
COPIES = {
    ("customer", "ZZZ Bar"): 20_000,
    ("product", "ZZZ tea"): 215_000,
    ("order", '"quantity": 3'): 250_000,  # each of the 20,000 customers gets some
    ("order", '"quantity": 7'): 5_000,  # these wait for a refused customer
    ("product", "ZZZ jam"): 10_000,  # these are held
}
PAGES = ("/", "/inbox", "/inbox?part=3", "/holds?hold=erp/product&page=150", "/matches", "/audit")
SEARCHES = ("nowhere", "tea", "a", "bar 1234", "TEA-98765", "1")
_FIRST_ID = 10**9


def measure(scale: float) -> Iterator[Result]:
    with _some_trade() as installation:
        with installation.engine().database.autocommit() as sql:
            _multiply(sql, scale)
            count = sql.value("select count(*) from shared_record")
        with running(installation, "web") as daemon:
            daemon.web.get(installation.run("console").stdout.strip())
            times = {path: _seconds(daemon.web, path) for path in _paths(daemon.web)}
    slowest = max(times, key=times.__getitem__)
    note = "; ".join(f"{path} {seconds:.2f}" for path, seconds in times.items())
    yield Result(Figure(f"the slowest page at {count:,} records", times[slowest], "s"), at_most=0.5, note=note)


@contextmanager
def _some_trade() -> Iterator[Installation]:
    erp, field = Mexal(), SalesDoc()
    with ExitStack() as stack:
        servers = {"erp": stack.enter_context(Server(erp)), "field": stack.enter_context(Server(field))}
        systems = {
            name: simulator.settings(servers[name].url) | {"ca_file": str(servers[name].ca_file)}
            for name, simulator in (("erp", erp), ("field", field))
        }
        installation = stack.enter_context(Installation(systems, FLOWS))
        erp.add_product("TEA-ZZZ", "ZZZ tea")
        erp.add_product("JAM-ZZZ", "ZZZ jam")
        erp.add_customer("ZZZ Bar")
        installation.sync()
        erp.quirks.verify_check_digits = True
        field.add_customer("Kiosk", vat="IT12345678901")
        for buyer, quantity in (("ZZZ Bar", 3), ("Kiosk", 7)):
            field.place_order(buyer, {"TEA-ZZZ": quantity}, {"TEA-ZZZ": 5})
        for number in range(30):
            erp.add_customer(f"Enoteca {number * 37} Srl", street=f"Via Saffi {number}")
            field.add_customer(f"Enoteca {number * 37}", street=f"Via Saffi {number}")
        installation.run("sync")
        erp.edit_product("JAM-ZZZ", active=False)
        erp.edit_product("TEA-ZZZ", name="Green ZZZ tea")
        expect("the status of a sync that leaves work for a person", installation.run("sync").returncode, 3)
        installation.run("audit")
        yield installation


def _multiply(sql: Sql, scale: float) -> None:
    """The record of copy n has the id `first + 4n`, and its links have the next ones."""
    customers = scaled(COPIES["customer", "ZZZ Bar"], scale)
    for turn, ((entity, word), count) in enumerate(COPIES.items(), 1):
        model = 'select id from shared_record where entity = %(entity)s and strpos("values"::text, %(word)s) > 0'
        given = {"model": sql.value(f"{model} order by id", entity=entity, word=word), "first": turn * _FIRST_ID}
        copies = f"generate_series(1, {scaled(count, scale)}) n"
        links = "(select *, row_number() over () as place from link where record_id = %(model)s)"
        buyer = f"jsonb_build_object('customer', {_FIRST_ID} + 4 * (1 + n %% {customers}))"
        record = "%(first)s + 4 * n"
        _copy(
            sql,
            "shared_record",
            f"shared_record own, {copies} where id = %(model)s",
            given,
            id=record,
            values=_renamed('"values"') + (f" || {buyer}" if entity == "order" else ""),
        )
        _copy(
            sql,
            "link",
            f"{links} own, {copies}",
            given,
            id=f"{record} + place",
            record_id=record,
            remote_id="remote_id || '-' || n",
            seen=_renamed("seen"),
            agreed=_renamed("agreed"),
        )
        _copy(
            sql,
            "link_words",
            f"{links} k join link_words own on link_id = k.id, {copies}",
            given,
            link_id=f"{record} + place",
            words="replace(words, 'zzz', n::text) || ' ' || n || ' |'",
        )
        _copy(
            sql,
            "journal",
            f"journal own, {copies} where record_id = %(model)s",
            given,
            id="nextval('journal_id_seq')",
            record_id=record,
            at="at - n * interval '30 seconds'",
        )
    sql.run("vacuum analyze")


def _copy(sql: Sql, table: str, source: str, given: dict[str, int], **changed: str) -> None:
    """Inserts the rows of `source` that are called `own`, with these columns changed."""
    columns = "select array_agg(attname::text order by attnum) from pg_attribute where attrelid = %(table)s::regclass"
    names = sql.value(f"{columns} and attnum > 0 and not attisdropped", table=table)
    cells = ", ".join(changed.get(name, f'own."{name}"') for name in names)
    sql.run(f"insert into {table} select {cells} from {source}", **given)


def _renamed(column: str) -> str:
    return f"replace({column}::text, 'ZZZ', n::text)::jsonb"


def _paths(web: httpx.Client) -> list[str]:
    """The fixed pages, and those that they lead to: a cause, an order, a customer, a product and its undo."""

    def linked(path: str, pattern: str) -> str:
        found = re.search(pattern, web.get(path).text)
        expect(f"a link like {pattern} on {path}", bool(found), True)
        return found[1] if found else ""

    product = linked("/search?q=TEA-77", r'href="(/links/\d+)"')
    return [
        *PAGES,
        *(f"/search?q={text}" for text in SEARCHES),
        linked("/inbox", r'href="(/inbox/\w+)"'),
        linked("/search?q=77 bar", r'href="(/links/\d+)">Order'),
        linked("/search?q=77 bar", r'href="(/links/\d+)"'),
        product,
        linked(product, r'href="(/records/\d+/undo[^"]+)"'),
    ]


def _seconds(web: httpx.Client, path: str) -> float:
    times = []
    for _ in range(RUNS):
        began = time.perf_counter()
        expect(f"the status of {path}", web.get(path).status_code, 200)
        times.append(time.perf_counter() - began)
    return median(times)
