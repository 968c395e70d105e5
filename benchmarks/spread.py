"""Three workers on hosts of their own sync 20 systems, and one host vanishes.

Needs root, iproute2 and a RabbitMQ. `--scale` multiplies the number of systems.
"""

import os
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import mean

from benchmarks import hosts, hub_postgres
from benchmarks.fleet import POLL_SECONDS, Part, Site, broker_trouble, clear_broker
from benchmarks.hub_postgres import HubPostgres, Spent, cpu_seconds
from benchmarks.installation import eventually
from benchmarks.offices import Clerks, Office, open_offices
from benchmarks.results import Figure, NotDone, Result, expect, scaled
from benchmarks.simulated import Simulated
from syncd.daemon.supervisor import installation_name
from syncd.setup.loading import load_setup
from syncd.store.database import WRITER

WORKERS, CONCURRENCY = 3, 3
SECONDS_METERED = 2 * POLL_SECONDS  # longer than a lane's claim, so at rest a lost task would have been sent again
SECONDS_TO_NOTICE = 75
SECONDS_TO_AGREE = 300
PERCENT_LOCKED = 15
USUAL_CONNECTIONS = Figure("Postgres's default max_connections", 100)
CALLS_AT_ONCE = {"mexal": 5, "smartstore": 4, "infoapi": 1}  # SalesDoc limits the rate instead


@dataclass(frozen=True)
class Spread:
    clerks: Clerks
    postgres: HubPostgres
    sites: list[Site]
    workers: list[Part]
    lanes: dict[Office, str]  # the lock under which each ERP's orders are written

    @property
    def servers(self) -> list[Simulated]:
        return list(dict.fromkeys(office.server for office in self.clerks.offices))

    @property
    def writes(self) -> int:
        return sum(server.count("writes") for server in self.servers)

    @property
    def written(self) -> int:
        return sum(worker.written for worker in self.workers)

    @property
    def workers_cpu(self) -> float:
        return sum(cpu_seconds(worker.process) for worker in self.workers if worker.process.is_running())


def measure(scale: float) -> Iterator[Result]:
    if trouble := _host_trouble() or broker_trouble():
        print(f"  skipped: {trouble}.")
        return
    with _spread(of_each_kind=scaled(5, scale)) as spread:
        _await_agreement(spread)
        yield from _cost(spread, "while clerks work", working=True)
        with spread.clerks.at_work():
            loss = _lose_a_host(spread)
        yield loss
        yield from _outcome(spread)
        yield from _rest(spread)
        yield from _limits(spread)


def _host_trouble() -> str | None:
    if sys.platform != "linux" or os.geteuid() != 0:
        return "network namespaces need root on Linux"
    if not shutil.which("ip"):
        return "`ip` is not installed. It comes with iproute2"
    try:
        with ExitStack() as stack:
            hosts.Host(stack, stack.enter_context(hosts.hub()), 0)
    except NotDone as error:
        return str(error).rstrip(".")
    return None


@contextmanager
def _spread(of_each_kind: int) -> Iterator[Spread]:
    with ExitStack() as stack:
        # Namespaces and queues outlive a process, so SIGTERM must clear up too.
        stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="syncd-bench-")))
        clerks = Clerks(open_offices(stack, of_each_kind))
        hub = stack.enter_context(hosts.hub())
        postgres = stack.enter_context(hub_postgres.serving(hub, folder))
        stack.callback(clear_broker, installation_name(postgres.url))
        lanes = {erp: postgres.lock_id(f"lane {erp.name} documents") for erp in clerks.erps}
        sites = [Site(stack, hosts.Host(stack, hub, n), folder / f"host{n}", clerks) for n in range(WORKERS)]
        workers = [site.start("worker", "--concurrency", str(CONCURRENCY)) for site in sites]
        for part in workers:
            part.await_start()
        sites[0].start("beat").await_start()
        yield Spread(clerks, postgres, sites, workers, lanes)


def _await_agreement(spread: Spread) -> None:
    try:
        eventually("agreement", lambda: not spread.clerks.faults(), SECONDS_TO_AGREE, pause=0.5)
    except NotDone as error:
        faults, problems = spread.clerks.faults(), spread.sites[0].run("problems").stdout
        raise NotDone("\n".join([f"{error}; {len(faults)} differences", *faults[:10], problems])) from None


def _cost(spread: Spread, when: str, working: bool) -> Iterator[Result]:
    written, cpu = spread.written, spread.workers_cpu
    with spread.postgres.metered() as spent, ExitStack() as stack:
        if working:
            stack.enter_context(spread.clerks.at_work())
        time.sleep(SECONDS_METERED)
    work = f"{len(spread.clerks.offices)} systems polled every {POLL_SECONDS} s, and {spread.written - written} records"
    yield Result(
        Figure(f"Postgres {when}", spent.cpu / spent.seconds, "cores"),
        Figure("the workers", (spread.workers_cpu - cpu) / spent.seconds, "cores"),
        note=f"{work} written in {spent.seconds:.0f} s; {spent.cpu:.1f} CPU seconds, "
        f"{spent.transactions / spent.seconds:.0f} transactions/s",
    )
    yield Result(
        Figure(f"the writer's lock held {when}", 100 * mean(spent.writer_locked), "%"),
        at_most=PERCENT_LOCKED,
        note=f"of {len(spent.writer_locked):,} samples",
    )
    if working:
        yield _connections(spread, spent)


def _connections(spread: Spread, spent: Spent) -> Result:
    peak, default = max(spent.connections), len(load_setup(spread.sites[0].config).lanes) + 1
    each = peak / (WORKERS * CONCURRENCY)
    return Result(
        Figure(f"peak connections of {WORKERS * CONCURRENCY} processes", peak),
        USUAL_CONNECTIONS,
        note=f"at {each:.1f} a process, one worker's default of {default} processes could take {each * default:.0f}",
    )


def _lose_a_host(spread: Spread) -> Result:
    address = spread.sites[-1].host.address
    eventually("the last worker to write an order", lambda: _cut_off_in_a_write(spread), SECONDS_TO_AGREE, pause=0.02)
    began, locks = time.monotonic(), len(spread.postgres.locks_of(address))
    note = f"it had stored an order without noting that, was waiting to write, and held {locks} locks"
    try:
        eventually("its locks", lambda: not spread.postgres.locks_of(address), SECONDS_TO_NOTICE, pause=0.5)
    except NotDone:
        spread.postgres.disconnect(address)
        note += ". Postgres still kept them, so its sessions were ended for it"
    freed = Figure("a host vanished, and its locks were free after", time.monotonic() - began, "s")
    return Result(freed, at_most=SECONDS_TO_NOTICE, note=note)


def _cut_off_in_a_write(spread: Spread) -> bool:
    """The worst moment: an order is in the ERP but not in our tables, and its worker waits for the writer's lock."""
    postgres, host = spread.postgres, spread.sites[-1].host
    if not _erps_being_written(spread):
        return False
    with postgres.database.transaction(WRITER):
        deadline = time.monotonic() + 3
        while (erps := _erps_being_written(spread)) and time.monotonic() < deadline:
            unnoted = any(len(erp.clerk("orders")) > noted for erp, noted in erps.items())
            if unnoted and postgres.writer_lock in postgres.locks_of(host.address, granted=False):
                host.vanish()
                spread.workers[-1].kill()
                return True
            time.sleep(0.05)
    return False


def _erps_being_written(spread: Spread) -> dict[Office, int]:
    """Those that the last worker is sending a new order, and how many orders each is known to have."""
    held = spread.postgres.locks_of(spread.sites[-1].host.address)
    with spread.postgres.database.autocommit() as sql:
        noted = dict(
            sql.rows(
                """select system, count(remote_id) from link where entity = 'order'
                   group by system having bool_or(intent is not null and remote_id is null)"""
            )
        )
    return {erp: noted[erp.name] for erp, lane in spread.lanes.items() if lane in held and erp.name in noted}


def _outcome(spread: Spread) -> Iterator[Result]:
    clerks, began = spread.clerks, time.monotonic()
    _await_agreement(spread)
    counts = {entity: len(values) for entity, values in clerks.values.items()}
    yield Result(
        Figure("the other two had caught up after another", time.monotonic() - began, "s"),
        note=f"{counts['product']} products, {counts['customer']} customers and the last of {clerks.edits} edits "
        f"in {len(clerks.offices)} systems, and {len(clerks.orders)} orders in {len(clerks.erps)} ERPs, each once",
    )
    shares = [worker.written for worker in spread.workers]
    yield Result(Figure("records written by the idlest worker", min(shares)), at_least=1, note=f"by each: {shares}")


def _rest(spread: Spread) -> Iterator[Result]:
    site = spread.sites[0]
    try:
        eventually("`syncd status` to agree", lambda: not site.run("status").returncode, SECONDS_TO_AGREE, pause=1)
    except NotDone as error:
        raise NotDone("\n".join([str(error), site.run("status").stdout, site.run("problems").stdout])) from None
    before = spread.writes
    yield from _cost(spread, "at rest", working=False)
    with spread.postgres.metered() as spent:
        swept = site.run("sync", "--full")
    if swept.returncode:
        raise NotDone(f"`syncd sync --full` ended with status {swept.returncode}: {swept.stderr[-1500:]}{swept.stdout}")
    yield Result(Figure("peak connections with `syncd sync --full` as well", max(spent.connections)), USUAL_CONNECTIONS)
    expect("differences after the rest", spread.clerks.faults(), [])
    yield Result(Figure("writes at rest and in a full sweep", spread.writes - before), at_most=0)


def _limits(spread: Spread) -> Iterator[Result]:
    for kind, limit in CALLS_AT_ONCE.items():
        peak = max(server.get("peak_in_flight") for server in spread.servers if server.kind == kind)
        yield Result(Figure(f"most calls at once in one {kind}", peak), at_most=limit)
    logins = max(server.get("logins") for server in spread.servers if server.kind == "salesdoc")
    yield Result(Figure("most logins to one salesdoc", logins), at_most=1)
    requests = sum(server.count("requests") for server in spread.servers)
    refused = sum(map(_turned_away, spread.servers))
    yield Result(Figure(f"of {requests:,} requests, turned away for rate, load or login", refused), at_most=0)
    events = [event for worker in spread.workers for event in worker.events()]
    errors = Counter(f"{event['event']}: {event.get('cause')}" for event in events if event["level"] == "error")
    yield Result(Figure("errors in the workers' logs", errors.total()), at_most=0, note="; ".join(list(errors)[:3]))


def _turned_away(server: Simulated) -> int:
    """SalesDoc and InfoAPI may say so inside a 200, and count it themselves."""
    by_status = sum(exchange.status in (429, 503) for exchange in server.exchanges())
    throttled = server.get("throttled") if server.kind in ("salesdoc", "infoapi") else by_status
    return int(throttled + server.get("failed_logins"))
