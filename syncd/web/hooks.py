"""Turns hooks into reads: the first of a burst at once, and the rest together."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import structlog

from syncd.daemon.outage import Outage
from syncd.engine.scheduler import Engine
from syncd.model.errors import DatabaseDown
from syncd.setup.loading import Job
from syncd.store import checkpoints
from syncd.web.errand import Errand

GATHER_SECONDS = 0.5

log = structlog.get_logger(__name__)


@dataclass(frozen=True)
class Hook:
    system: str
    entity: str | None


class Hooks:
    def __init__(self, engine: Callable[[], Engine], send: Callable[[Job], None], database: Outage) -> None:
        self._engine = engine
        self._send = send
        self._database = database
        self._marking: dict[Hook, Errand[None]] = {}
        self._waking = Errand(self._enqueue_due)
        self._gathered: dict[Hook, int] = {}
        self._bursts: set[asyncio.Task[None]] = set()  # the loop keeps no hold on a task

    async def take(self, hook: Hook) -> None:
        """Never waits for the broker: what is due in Postgres is found by beat's next wake-up."""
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
        for errand in (*self._marking.values(), self._waking):
            errand.close()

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
            self._marking[hook] = Errand(partial(self._mark_due, hook))
        await self._marking[hook].prompt_result()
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
        except Exception as error:  # nobody awaits this errand
            log.error("web.failed", endpoint="hooks", cause=str(error), exc_info=True)
