"""What the endpoints ask of the rest of syncd. Nothing here blocks the IO loop."""

from collections.abc import Callable

from prometheus_client.core import Metric

from syncd.daemon.health import take_pulses
from syncd.daemon.outage import Outage
from syncd.engine.scheduler import Engine
from syncd.model.errors import DatabaseDown
from syncd.setup.loading import Job, Setup
from syncd.store.meters import Pulse
from syncd.web.errand import Errand
from syncd.web.hooks import Hooks
from syncd.web.metrics import figures


class Desk:
    def __init__(
        self, engine: Engine, setup: Callable[[], Setup], send: Callable[[Job], None], token: str | None
    ) -> None:
        def current_engine() -> Engine:
            engine.take_up(setup())
            return engine

        self.token = token
        self.outage = Outage("database")
        self.hooks = Hooks(current_engine, send, self.outage)
        self._setup = Errand(setup)
        self._pulses = Errand(lambda: take_pulses(engine.database))
        self._figures = Errand(lambda: figures(setup(), engine.database))

    async def setup(self) -> Setup:
        return await self._setup.result()

    async def pulses(self) -> dict[str, Pulse] | None:
        """None while the database is away."""
        try:
            pulses = await self._pulses.prompt_result()
        except DatabaseDown as error:
            self.outage.note(error)
            return None
        self.outage.end()
        return pulses

    async def figures(self) -> list[Metric] | None:
        try:
            return await self._figures.result()
        except DatabaseDown as error:
            self.outage.note(error)
            return None

    async def close(self) -> None:
        await self.hooks.close()
        for errand in (self._setup, self._pulses, self._figures):
            errand.close()
