"""The prefork worker, with one engine in each pool process."""

import gc
import importlib
import os
import select
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import billiard.pool
from celery import Celery, signals

from syncd.daemon import tasks
from syncd.daemon.app import make_app
from syncd.daemon.auditing import Auditor
from syncd.daemon.installation import Installation
from syncd.daemon.pool import FEWEST, BackgroundWork, PoolSize
from syncd.daemon.reloading import HEARTBEAT_SECONDS, LiveSetup
from syncd.engine.scheduler import Engine
from syncd.store.database import Database

_IMPORTED_AT_FIRST_USE = ("httpcore", "encodings.idna")


class PoolEngine:
    """Opens an engine in each pool process, on first use. It is made before the fork, so one pipe can stop them all."""

    def __init__(self, files: LiveSetup, database_url: str) -> None:
        self._files = files
        self._database_url = database_url
        self._opened: tuple[Engine, Database] | None = None
        self._stop_reader, self._stop_writer = os.pipe()

    def get(self) -> Engine:
        if self._opened is None:
            database = Database(self._database_url)
            engine = Engine(self._files.current(), database, latest=self._files.current)
            self._opened = engine, database
            threading.Thread(target=self._pass_on_stop, args=(engine,), daemon=True).start()
        self._opened[0].take_up(self._files.current())
        return self._opened[0]

    def stop_all(self, **_: object) -> None:
        os.write(self._stop_writer, b".")

    def close(self, **_: object) -> None:
        for resource in self._opened or ():
            resource.close()

    def _pass_on_stop(self, engine: Engine) -> None:
        select.select([self._stop_reader], [], [])  # nobody reads the byte, so every process sees it
        engine.stop()


def run_worker(installation: Installation, ready: Callable[[], None], *, node: str, concurrency: int | None) -> None:
    app, files, background = make_app(installation), LiveSetup(installation), BackgroundWork()
    engine = PoolEngine(files, installation.database_url)
    # A pool process that ends a task during a stop waits for its result to be collected, by default for 30 s. Nobody
    # needs that result.
    billiard.pool.GUARANTEE_MESSAGE_CONSUMPTION_RETRY_LIMIT = 10
    tasks.use(tasks.Runner(engine.get, files.mask, installation.broker_url, Auditor(background)))
    signals.worker_ready.connect(lambda **_: ready(), weak=False)
    signals.worker_shutting_down.connect(engine.stop_all, weak=False)
    signals.worker_process_shutdown.connect(engine.close, weak=False)
    worker = app.Worker(
        hostname=node,
        pool="prefork",
        quiet=True,
        without_mingle=True,
        without_gossip=True,
        heartbeat_interval=HEARTBEAT_SECONDS,
        **({"concurrency": concurrency} if concurrency else elastic_pool(files, background)),
    )
    _share_memory_with_pool(app)
    worker.start()


def elastic_pool(files: LiveSetup, background: BackgroundWork) -> dict[str, Any]:
    """Up to one process for each lane and one for beat's tasks, so a hanging system blocks no other."""

    def most() -> int:
        return len(files.current().lanes) + 1

    sizer = partial(PoolSize, wanted_at_most=most, background=background)
    return {"autoscale": (most(), min(FEWEST, most())), "autoscaler_cls": sizer}


def _share_memory_with_pool(app: Celery) -> None:
    """What is loaded before the fork exists once for all processes, as long as no garbage collector writes to it."""
    for module in _IMPORTED_AT_FIRST_USE:
        importlib.import_module(module)
    app.connection_for_read().get_transport_cls()
    gc.collect()
    gc.freeze()
