"""Whether all is well, in one sentence, and how lag, backlog and orders went over the last day."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

from syncd.engine.scheduler import Engine
from syncd.model.entities import ORDER
from syncd.model.text import counted
from syncd.operations.status import Overview, overview
from syncd.setup.loading import Setup
from syncd.store.reporting import samples

DAY, HOUR, QUARTER = timedelta(days=1), timedelta(hours=1), timedelta(minutes=15)


@dataclass(frozen=True)
class Verdict:
    level: str  # "good", "attention" or "trouble"
    sentence: str


@dataclass(frozen=True)
class Series:
    start: datetime
    step: timedelta
    values: list[float | None]  # None where nothing was sampled

    @property
    def known(self) -> list[float]:
        return [value for value in self.values if value is not None]


@dataclass(frozen=True)
class Trends:
    lag: Series  # the worst in each quarter of an hour, in seconds
    backlog: Series  # the most records that were owed or waiting in each
    orders: Series  # that syncd has delivered, by the hour


def verdict_on(state: Overview, setup: Setup) -> Verdict:
    """All is well only where `syncd status` shows nothing but writes that are under way, and not overdue."""
    failing = [f"{system.name} is failing" for system in state.systems if system.errors]
    troubles = [*["syncd is not running"] * (not state.running), *["syncd has an error"] * bool(state.errors), *failing]
    orders, total = state.needing_a_person(ORDER), state.needing_a_person()
    who = [counted(orders, "order")] * bool(orders)
    who += [counted(total - orders, "other record" if orders else "record")] * (total > orders)
    needs = [f"{' and '.join(who)} need{'s' * (total == 1)} a person"] * bool(who)
    paused = [f"{system.name} is paused" for system in state.systems if system.paused]
    unread = sorted(
        {s.system for s in state.entities if not s.last_read} | {s.name for s in state.systems if s.joining}
    )
    reading = [f"{' and '.join(unread)} {'are' if unread[1:] else 'is'} yet to be read in full"] * bool(unread)
    behind = [f"{system} is behind" for system in _overdue(state, setup)]
    if parts := [*troubles, *needs, *paused] or reading or behind:
        sentence = ", and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
        return Verdict("trouble" if troubles else "attention", f"{sentence}.")
    if owed := state.backlog:
        return Verdict("good", f"All is well: {counted(owed, 'change')} {'is' if owed == 1 else 'are'} on the way.")
    return Verdict("good", "All is well: every system is in agreement.")


def _overdue(state: Overview, setup: Setup) -> list[str]:
    """The systems that have been owed something for as long as makes a document count as stuck."""
    patience = {name: setup.config.alerts.settings.after + of.settings.poll for name, of in setup.systems.items()}
    return sorted({s.system for s in state.entities if s.owed and (s.lag or 0) > patience[s.system].total_seconds()})


def take_sample(engine: Engine) -> None:
    state = overview(engine.setup, engine.database)
    with engine.database.autocommit() as sql:
        samples.add(sql, engine.clock(), state.lag, state.backlog, keep=DAY)


def last_day(engine: Engine) -> Trends:
    """It ends with the hour that is running."""
    start = engine.clock().astimezone().replace(minute=0, second=0, microsecond=0) + HOUR - DAY
    with engine.database.autocommit() as sql:
        sampled, orders = samples.since(sql, start), samples.orders_since(sql, start)
    return Trends(
        _series(start, QUARTER, [(at, lag) for at, lag, _ in sampled], _highest),
        _series(start, QUARTER, [(at, backlog) for at, _, backlog in sampled], _highest),
        _series(start, HOUR, orders, sum),
    )


def _series(
    start: datetime,
    step: timedelta,
    points: Iterable[tuple[datetime, float]],
    sum_up: Callable[[list[float]], float | None],
) -> Series:
    steps: list[list[float]] = [[] for _ in range(DAY // step)]
    for at, value in points:
        steps[min((at - start) // step, len(steps) - 1)].append(value)  # another host's clock may be ahead
    return Series(start, step, list(map(sum_up, steps)))


def _highest(values: list[float]) -> float | None:
    return max(values, default=None)
