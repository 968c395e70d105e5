"""The web part, served in this process. The tests play the workers."""

import asyncio
import socket
import threading
from contextlib import ExitStack, closing

import httpx
from prometheus_client.parser import text_string_to_metric_families

from syncd.daemon.listener import url_of
from syncd.engine.scheduler import Engine
from syncd.setup.loading import load_setup
from syncd.store import shared
from syncd.web.backend import Backend
from syncd.web.server import listen

TOKEN = "open+sesame"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


class Web(ExitStack):
    def __init__(self, world, token=TOKEN, database=None, login=None):
        super().__init__()
        self.world, self.queue = world, []
        self.setup = load_setup(world.write_config())
        engine = Engine(self.setup, database or world.database)
        self.backend = Backend(engine, lambda: self.setup, lambda job: self.queue.append(job), token, login)
        listening = socket.create_server(("127.0.0.1", 0))
        self.address = listening.getsockname()
        self._stopping = threading.Event()
        self._server = threading.Thread(target=asyncio.run, args=(self._serve(listening),))
        self._server.start()
        self.callback(self.stop)
        self.client = self.enter_context(httpx.Client(base_url=url_of(listening), trust_env=False, timeout=60))

    async def _serve(self, listening):
        server = listen(self.backend, listening)
        await asyncio.to_thread(self._stopping.wait)
        server.stop()
        await server.close_all_connections()
        await self.backend.close()

    def stop(self):
        """Returns once every hook has had its effect."""
        self._stopping.set()
        self._server.join()

    def hook(self, path="field", **options):
        return self.client.post(f"/hooks/{path}", **{"headers": BEARER, **options})

    def work(self):
        """Runs what is queued and what follows from it, and returns the reads."""
        reads = []
        with closing(self.world.engine()) as engine:
            while self.queue:
                job = self.queue.pop(0)
                engine.run_claimed(job)
                reads += [(job.system, job.entity)] * (job.verb == "read")
                self.queue += engine.claim_jobs()
        return reads

    def metrics(self):
        families = text_string_to_metric_families(self.client.get("/metrics").raise_for_status().text)
        return {(s.name, *(s.labels[k] for k in sorted(s.labels))): s.value for f in families for s in f.samples}


def heartbeat(world, *parts, trouble=None, age=0):
    with world.database.autocommit() as sql:
        for part in parts:
            shared.record_heartbeat(sql, part, trouble)
        sql.run(
            """update shared set value = jsonb_set(value, '{0}', to_jsonb((value ->> 0)::float - %(age)s))
               where owner = 'pulse' and name = any(%(parts)s)""",
            age=age,
            parts=list(parts),
        )
