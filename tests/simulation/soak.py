"""Tells many stories: python -m tests.simulation.soak FIRST COUNT. With a count of 1 it prints the whole story."""

import os
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path

import psycopg

from syncd.daemon import servers
from syncd.store.database import Database
from tests.simulation.story import Lockless, tell

CHUNK = 100


def tell_chunk(url, seeds):
    """On a database of its own, so that none fills with dead rows."""
    name, counts, failures = f"soak{seeds[0]}", Counter(), []
    with psycopg.connect(url, autocommit=True) as admin, tempfile.TemporaryDirectory() as folder:
        admin.execute(f"create database {name} template migrated")
        with closing(Lockless(url.replace("/postgres?", f"/{name}?"))) as database:
            for seed in seeds:
                try:
                    trace = tell(seed, database, Path(folder)).trace
                except AssertionError as error:
                    trace = error.trace
                    failures.append(str(error))
                counts.update(line.strip(" ()") for line in trace if line.startswith("  ("))
        admin.execute(f"drop database {name} with (force)")
    if len(seeds) == 1:
        print("\n".join(trace))
    return counts, failures


def main(first, count):
    started, counts, told, failed = time.monotonic(), Counter(), 0, 0
    seeds = range(first, first + count)
    with tempfile.TemporaryDirectory() as home, servers.database_url(Path(home), None) as url:
        with psycopg.connect(url, autocommit=True) as admin:
            for statement in ("alter system set fsync = off", "select pg_reload_conf()", "create database migrated"):
                admin.execute(statement)
        with closing(Database(url.replace("/postgres?", "/migrated?"))) as template:
            template.migrate()
        chunks = [seeds[start : start + CHUNK] for start in range(0, count, CHUNK)]
        with ProcessPoolExecutor(os.cpu_count()) as pool:
            results = pool.map(tell_chunk, [url] * len(chunks), chunks)
            for chunk, (chunk_counts, failures) in zip(chunks, results, strict=True):
                counts += chunk_counts
                failed += len(failures)
                for failure in failures:
                    print(failure, flush=True)
                told += len(chunk)
                print(f"{told:,} told", end="\r" if sys.stderr.isatty() else "\n", file=sys.stderr)
    print(", ".join(f"{number:,} {fault}" for fault, number in sorted(counts.items())))
    print(f"{count:,} seeds from {first} in {time.monotonic() - started:.0f} s: {failed} broke a promise")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
