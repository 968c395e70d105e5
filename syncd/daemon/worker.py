"""The prefork worker, with one engine in each pool process."""

import os
import select
import threading
from collections.abc import Callable

import billiard.pool
from celery import signals

from syncd.daemon import tasks
from syncd.daemon.app import make_app
from syncd.daemon.installation import Installation
from syncd.engine.core import Engine
from syncd.engine.setup import Setup, load_setup
from syncd.model.masking import Mask
from syncd.store.database import Database


class PoolEngine:
    """Made before the fork. Each pool process then opens its own engine, which a stop of the worker reaches."""

    def __init__(self, setup: Setup, database_url: str) -> None:
        self._setup = setup
        self._database_url = database_url
        self._opened: tuple[Engine, Database] | None = None
        self._stop_heard, self._stop_said = os.pipe()

    def get(self) -> Engine:
        if self._opened is None:
            database = Database(self._database_url)
            engine = Engine(self._setup, database)
            self._opened = engine, database
            threading.Thread(target=self._pass_on_stop, args=(engine,), daemon=True).start()
        return self._opened[0]

    def stop_all(self, **_: object) -> None:
        os.write(self._stop_said, b".")

    def close(self, **_: object) -> None:
        for resource in self._opened or ():
            resource.close()

    def _pass_on_stop(self, engine: Engine) -> None:
        select.select([self._stop_heard], [], [])  # nobody reads the byte, so every process sees it
        engine.stop()


def run_worker(installation: Installation, ready: Callable[[], None], *, node: str, concurrency: int) -> None:
    engine = PoolEngine(load_setup(installation.config), installation.database_url)
    # A pool process that ends a task during a stop waits for its result to be collected, by default for 30 s. Nobody
    # needs that result.
    billiard.pool.GUARANTEE_MESSAGE_CONSUMPTION_RETRY_LIMIT = 10
    tasks.use(tasks.Runner(engine.get, Mask(installation.secrets)))
    signals.worker_ready.connect(lambda **_: ready(), weak=False)
    signals.worker_shutting_down.connect(engine.stop_all, weak=False)
    signals.worker_process_shutdown.connect(engine.close, weak=False)
    worker = make_app(installation).Worker(
        hostname=node, pool="prefork", concurrency=concurrency, quiet=True, without_mingle=True, without_gossip=True
    )
    worker.start()
