"""Ten times the products: the time and peak memory of the first read, and the size of a worker."""

from collections.abc import Iterator

from benchmarks.daemon import running
from benchmarks.installation import eventually
from benchmarks.intake import MERGED
from benchmarks.large import sizes, survey, unread_catalogue
from benchmarks.results import Figure, NotDone, Result

PATIENCE = 1800  # seconds
_CREATED = "select exists (select from link where system = 'other' and entity = 'product' and remote_id is not null)"


def measure(scale: float) -> Iterator[Result]:
    few, many = sizes(scale)
    small, large = survey(few).first_read, survey(many).first_read
    yield Result(
        Figure(f"first read of {many:,}", large.seconds, "s"), Figure(f"of {few:,}", small.seconds, "s"), at_most=11
    )
    yield Result(
        Figure(f"peak memory for {many:,}", large.megabytes, "MB"),
        Figure(f"for {few:,}", small.megabytes, "MB"),
        at_most=1.2,
    )
    yield Result(Figure(f"peak of the largest pool process for {many:,}", _worker_peak(many), "MB"), at_most=200)


def _worker_peak(count: int) -> float:
    """In a first sync through the daemon, until all is read and merged and the pushes have begun."""
    peaks: list[float] = []
    with unread_catalogue(count) as installation, running(installation) as daemon:

        def is_done() -> bool:
            done = installation.value(MERGED) == count and installation.value(_CREATED)
            peaks.extend(daemon.pool_peaks())
            return bool(done)

        eventually("the daemon's first read", is_done, PATIENCE, pause=3)
    if not peaks:
        raise NotDone("found no pool process")
    return max(peaks)
