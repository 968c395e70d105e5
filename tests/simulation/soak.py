"""Tells many stories: python -m tests.simulation.soak FIRST COUNT. With a count of 1 it prints the whole story."""

import os
import sys
import tempfile
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path

import psycopg

from syncd.daemon import servers
from syncd.store.database import Database
from tests.simulation.database import Lockless
from tests.simulation.seeds import tell

CHUNK = 100


def tell_chunk(url, seeds):
    """On a database of its own, so that none fills with dead rows."""
    name, counts, failures = f"soak{seeds[0]}", Counter(), []
    with psycopg.connect(url, autocommit=True) as admin, tempfile.TemporaryDirectory() as folder:
        admin.execute(f"create database {name} template migrated")
        with closing(Lockless(url.replace("/postgres?", f"/{name}?"))) as database:
            for seed in seeds:
                began = time.perf_counter()
                try:
                    story = tell(seed, database, Path(folder))
                except AssertionError as error:
                    story = error.story
                    failures.append(str(error))
                    if error.__cause__ and len(seeds) == 1:
                        traceback.print_exception(error.__cause__)
                counts += story.counts
                counts["seeds", type(story).__name__] += 1
                counts["seconds", type(story).__name__] += time.perf_counter() - began
        admin.execute(f"drop database {name} with (force)")
    if len(seeds) == 1:
        print("\n".join(story.trace))
    return counts, failures


def report(counts):
    for heading, sort in (("Faults", "fault"), ("Deeds", "deed"), ("Work", "work")):
        print(f"{heading}:", ", ".join(f"{n:,} {name}" for (of, name), n in sorted(counts.items()) if of == sort))
    for name in sorted(name for sort, name in counts if sort == "seeds"):
        print(f"{name}: {counts['seeds', name]:,} seeds, {counts['seconds', name] / counts['seeds', name]:.2f} s each")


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
    report(counts)
    print(f"{count:,} seeds from {first} in {time.monotonic() - started:.0f} s: {failed} broke a promise")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
