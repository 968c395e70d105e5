"""Kills a real daemon's processes while clerks work: python -m tests.daemon.soak KILLS [SEED].

The seed fixes the victims and the clerks' dice, but not the timing, so it does not replay a run exactly.
"""

import json
import random
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tests.daemon.clerks import Clerks
from tests.daemon.killer import FAIL_OVER, FROZEN, OTHERS, POOL, Killer
from tests.daemon.site import Site, eventually, processes_in
from tests.daemon.window import Window

LATENCY = 0.01
SECONDS_PER_ACT = 0.3
SECONDS_FOR_A_WRITE = 0.8
SECONDS_TO_SETTLE = 300
SECONDS_AT_REST = 12  # longer than a lane's claim, so a lost task would have been sent again


def victims_of(kills, dice):
    parts = OTHERS * max(kills // 50, 1)  # few, as a part that keeps dying is restarted ever more slowly
    others = [*parts, *[FAIL_OVER] * (kills // 10), *[FROZEN] * (kills // 25)][:kills]
    return dice.sample([*others, *[POOL] * (kills - len(others))], kills)


@contextmanager
def at_work(clerks):
    closing_time = threading.Event()

    def work():
        while not closing_time.wait(SECONDS_PER_ACT):
            clerks.act()

    with ThreadPoolExecutor(1) as pool:
        working = pool.submit(work)
        try:
            yield
        finally:
            closing_time.set()
        working.result()


def settle(site, clerks):
    """Returns how many records were parked because their worker kept dying."""
    deadline, retried = time.monotonic() + SECONDS_TO_SETTLE, 0
    while time.monotonic() < deadline:
        with suppress(AssertionError):
            eventually(clerks.are_content, seconds=20)
            if site.run("status").returncode == 0:
                break
        problems = json.loads(site.run("problems", "--json").stdout)["problems"]
        if parked := [problem for problem in problems if "the worker died" in problem["cause"]]:
            retried += len(parked)
            site.run("retry")
    return retried


def faults_at_rest(site):
    before = site.writes
    time.sleep(SECONDS_AT_REST)
    result = site.run("sync", "--full")
    faults = [
        f"{name}: {count - before[name]} writes at rest" for name, count in site.writes.items() if count > before[name]
    ]
    return faults + ([f"`syncd sync --full` says:\n{result.stdout}"] if result.returncode else [])


def soak(site, kills, seed):
    dice, clerks, killed = random.Random(seed), Clerks(site, seed), Counter()
    for system in site.systems.values():
        system.latency = LATENCY
    site.configure(poll="2s")
    clerks.work_everywhere()
    daemon = site.start("run")
    eventually(lambda: daemon.started() and clerks.are_content())
    killer, window = Killer(site, daemon, seed), Window(site.field, clerks)
    with at_work(clerks):
        for victim in victims_of(kills, dice):
            time.sleep(dice.uniform(0, 0.2))
            killer.kill(victim, patience=SECONDS_FOR_A_WRITE if victim == POOL else 30)
            killed[victim] += 1
        killer.await_thaws()
    print(f"Struck: {', '.join(f'{count} {victim}' for victim, count in killed.most_common())}")
    print(f"{killer.in_writes} kills came during a write, and {kills - killer.in_writes} during a read", flush=True)
    print(f"{settle(site, clerks)} records were parked after five deaths, and retried")
    faults = clerks.faults() + faults_at_rest(site)
    faults += [fault for fault in clerks.faults() if fault not in faults]
    print(
        f"Compared in Mexal, SalesDoc and Smartstore: {len(clerks.orders)} orders, {len(clerks.customers)} customers, "
        f"the last values of {clerks.edits} edits, and the writes in {SECONDS_AT_REST} s at rest and a full sweep"
    )
    print(f"{window.overwritten} edits fell between a read and a write in SalesDoc, and were overwritten")
    daemon.process.terminate()
    if daemon.process.wait() or processes_in(site.folder):
        faults.append("the daemon did not stop cleanly")
    return faults


def main(kills, seed=0):
    started, folder = time.monotonic(), Path(tempfile.mkdtemp(prefix="syncd-soak-"))
    with ExitStack() as stack:
        try:
            faults = soak(Site(folder, stack), kills, seed)
        except AssertionError as error:
            faults = [str(error)]
    if faults:
        print(*faults, f"The log and the database are in {folder}", sep="\n")
    else:
        shutil.rmtree(folder)
    print(f"{kills} kills with seed {seed} in {time.monotonic() - started:.0f} s: {len(faults)} failures")
    return 1 if faults else 0


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the daemon is stopped too
    sys.exit(main(*map(int, sys.argv[1:])))
