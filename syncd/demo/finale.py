"""The closing checks: syncd is at rest, and Flower saw the work."""

from collections import Counter
from datetime import UTC, datetime

import httpx

from syncd.demo.stage import Stage

QUIET_POLLS = 3
TASKS = ("poll", "read", "merge", "push")


def finale(stage: Stage) -> None:
    stage.narrator.scene("With no more edits, syncd rests")
    _await_poll(stage)
    stage.expect("Nothing is owed, waiting or parked", lambda: stage.state.in_agreement)
    writes = stage.cast.writes
    for _ in range(QUIET_POLLS):
        _await_poll(stage)
    if extra := stage.cast.writes - writes:
        raise stage.failure(f"syncd sent {extra} writes although nothing was edited")
    stage.narrator.verified(f"{QUIET_POLLS} more polls of each system wrote nothing")
    stage.wait_until("Flower saw each kind of task succeed", lambda: all(_tasks(stage)[name] for name in TASKS))
    seen = _tasks(stage)
    stage.narrator.verified(f"Flower saw the tasks succeed: {', '.join(f'{seen[name]} {name}' for name in TASKS)}")


def summary(stage: Stage) -> None:
    stage.narrator.heading("Verified by reading the systems")
    rows = [
        (m.title, len(m.clerk.products), len(m.clerk.customers), len(m.clerk.orders), len(m.simulator.writes))
        for m in stage.cast
    ]
    stage.narrator.table(("", "Products", "Customers", "Orders", "API writes"), ([*map(str, row)] for row in rows))


def _await_poll(stage: Stage) -> None:
    now = datetime.now(UTC)
    stage.wait_until(
        "Each system was polled again", lambda: all(s.last_read and s.last_read > now for s in stage.state.entities)
    )


def _tasks(stage: Stage) -> Counter[str]:
    """Asks as Flower's own page does, since its API is closed where there is no login."""
    query: dict[str, str | int] = {
        "draw": 1,
        "start": 0,
        "length": 10_000,
        "search[value]": "",
        "order[0][column]": 0,
        "order[0][dir]": "asc",
        "columns[0][data]": "name",
    }
    try:
        response = httpx.get(f"{stage.flower_url}/tasks/datatable", params=query, trust_env=False).raise_for_status()
    except httpx.HTTPError:
        return Counter()
    tasks = response.json()["data"]
    return Counter(str(task["name"]).removeprefix("syncd.") for task in tasks if task["state"] == "SUCCESS")
