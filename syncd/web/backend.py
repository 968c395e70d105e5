"""What the endpoints ask of the rest of syncd. Blocking work runs in threads, so nothing here stalls the IO loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

import structlog
from prometheus_client.core import Metric
from structlog.contextvars import bind_contextvars

from syncd.daemon.logs import Outage
from syncd.engine.scheduler import Engine
from syncd.model.errors import DatabaseDown
from syncd.operations.health import read_heartbeats
from syncd.operations.office.overview import take_sample
from syncd.setup.loading import Job, Setup
from syncd.store import checkpoints
from syncd.store.shared import Heartbeat
from syncd.web.console.access import Access
from syncd.web.metrics import sync_metrics

GATHER_SECONDS = 0.5
SAMPLE_SECONDS = 60
VISITORS_AT_ONCE = 4

log = structlog.get_logger(__name__)
DATABASE_TIMEOUT_SECONDS = 4.0  # probes commonly give up after 5

Result = TypeVar("Result")


class BackgroundCall(Generic[Result]):
    """A blocking function with a thread of its own. Callers that wait together share its next run."""

    def __init__(self, work: Callable[[], Result]) -> None:
        self._work = work
        self._thread = ThreadPoolExecutor(1, initializer=partial(bind_contextvars, part="web"))
        self._next: Future[Result] | None = None

    def start(self) -> Future[Result]:
        if self._next is None or self._next.running() or self._next.done():
            self._next = self._thread.submit(self._work)
        return self._next

    async def result(self) -> Result:
        return await asyncio.shield(asyncio.wrap_future(self.start()))

    async def result_in_time(self) -> Result:
        """For a short query. A database that hangs is as good as away."""
        try:
            return await asyncio.wait_for(self.result(), DATABASE_TIMEOUT_SECONDS)
        except TimeoutError:
            raise DatabaseDown(f"Postgres did not answer within {DATABASE_TIMEOUT_SECONDS:g} s.") from None

    def close(self) -> None:
        self._thread.shutdown()


@dataclass(frozen=True)
class Hook:
    system: str
    entity: str | None


class HookGatherer:
    """Turns hooks into reads. The first of a burst asks for a read at once, and the rest for one together."""

    def __init__(self, engine: Callable[[], Engine], send: Callable[[Job], None], database: Outage) -> None:
        self._engine = engine
        self._send = send
        self._database = database
        self._marking: dict[Hook, BackgroundCall[None]] = {}
        self._waking = BackgroundCall(self._enqueue_due)
        self._gathered: dict[Hook, int] = {}
        self._bursts: set[asyncio.Task[None]] = set()  # the loop keeps no hold on a task

    async def take(self, hook: Hook) -> None:
        """Marks the read as due in Postgres. It never waits for the broker, since beat's next wake-up finds it too."""
        if hook in self._gathered:
            self._gathered[hook] += 1
            return
        await self._request(hook)
        if hook not in self._gathered:
            log.info("hook.taken", **vars(hook), hooks=1)
            self._gathered[hook] = 0
            burst = asyncio.create_task(self._gather(hook))
            self._bursts.add(burst)
            burst.add_done_callback(self._bursts.discard)

    async def close(self) -> None:
        await asyncio.gather(*self._bursts)
        for call in (*self._marking.values(), self._waking):
            call.close()

    async def _gather(self, hook: Hook) -> None:
        try:
            while True:
                await asyncio.sleep(GATHER_SECONDS)
                if not (count := self._gathered[hook]):
                    return
                self._gathered[hook] = 0
                await self._request(hook)
                log.info("hook.taken", **vars(hook), hooks=count)
        except DatabaseDown as error:
            self._database.note(error)  # the next poll finds the change
        finally:
            del self._gathered[hook]

    async def _request(self, hook: Hook) -> None:
        if hook not in self._marking:
            self._marking[hook] = BackgroundCall(partial(self._mark_due, hook))
        await self._marking[hook].result_in_time()
        self._database.end()
        self._waking.start()

    def _mark_due(self, hook: Hook) -> None:
        engine = self._engine()
        if hook.entity is None:
            engine.request_reads(hook.system, urgent=True)
            return
        engine.adopt()
        with engine.database.autocommit() as sql:
            checkpoints.request(sql, hook.system, hook.entity, sweep=False)

    def _enqueue_due(self) -> None:
        try:
            for job in self._engine().claim_jobs():
                self._send(job)
        except DatabaseDown as error:
            self._database.note(error)
        except Exception as error:  # nobody awaits this call
            log.error("web.failed", endpoint="hooks", cause=str(error), exc_info=True)


class Backend:
    def __init__(
        self,
        engine: Engine,
        setup: Callable[[], Setup],
        send: Callable[[Job], None],
        token: str | None,
        login: str | None = None,
    ) -> None:
        def current_engine() -> Engine:
            engine.take_up(setup())
            return engine

        self.token = token
        self.engine = current_engine
        self.access = Access(engine.database, login)
        self.outage = Outage("database")
        self.hooks = HookGatherer(current_engine, send, self.outage)
        self._setup = BackgroundCall(setup)
        self._heartbeats = BackgroundCall(lambda: read_heartbeats(engine.database))
        self._sync_metrics = BackgroundCall(lambda: sync_metrics(setup(), engine.database))
        self._sampling = BackgroundCall(lambda: take_sample(current_engine()))
        self._visitors = ThreadPoolExecutor(VISITORS_AT_ONCE, initializer=partial(bind_contextvars, part="web"))

    async def for_visitor(self, work: Callable[..., Result], *arguments: object) -> Result:
        """In threads of their own, so that a busy console delays no hook and no probe."""
        return await asyncio.wrap_future(self._visitors.submit(work, *arguments))

    async def keep_sampling(self) -> None:
        """For the console's charts. It is done here, so that they also show the time when no worker ran."""
        while True:
            await asyncio.sleep(SAMPLE_SECONDS)
            try:
                await self._sampling.result()
            except DatabaseDown as error:
                self.outage.note(error)
            except Exception as error:
                log.error("web.failed", endpoint="console", cause=str(error), exc_info=True)

    async def setup(self) -> Setup:
        return await self._setup.result()

    async def heartbeats(self) -> dict[str, Heartbeat] | None:
        """None while the database is away."""
        try:
            heartbeats = await self._heartbeats.result_in_time()
        except DatabaseDown as error:
            self.outage.note(error)
            return None
        self.outage.end()
        return heartbeats

    async def sync_metrics(self) -> list[Metric] | None:
        try:
            return await self._sync_metrics.result()
        except DatabaseDown as error:
            self.outage.note(error)
            return None

    async def close(self) -> None:
        await self.hooks.close()
        for call in (self._setup, self._heartbeats, self._sync_metrics, self._sampling):
            call.close()
        self._visitors.shutdown()
