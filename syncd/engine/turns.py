"""Which job goes first."""

from collections.abc import Collection, Iterable, Mapping

from syncd.engine.jobs import Job
from syncd.engine.setup import Setup
from syncd.store.agenda import JobState

UNIT = "unit"


def in_turn(
    jobs: Iterable[Job], states: Mapping[Job, JobState], setup: Setup, unswept: Collection[tuple[str, str]]
) -> list[Job]:
    """The one that has waited longest, with two exceptions.

    A first read keeps its turn over those that name its rows, which would otherwise be merged twice. And units follow
    products, since in some systems they are only text on the products, and come free with a read of those.
    """
    needed = {(system, name) for system, entity in unswept for name in setup.rules[entity].entity.needs}

    def turn(job: Job) -> tuple[int, float]:
        if job not in states:
            return 0, job.entity == UNIT
        stream = job.system, job.entity
        return 1 if job.verb == "read" and stream in needed and stream in unswept else 2, states[job].ran_at.timestamp()

    return sorted(jobs, key=turn)


def lets_units_in(system: str, entity: str, setup: Setup, unswept: Collection[tuple[str, str]]) -> bool:
    """Whether a read should pause after one page, so that the units which its rows name are known for the rest."""
    return UNIT in setup.rules[entity].entity.needs and (system, UNIT) in unswept
