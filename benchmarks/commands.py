"""How long `syncd --help` takes, and `syncd status` on the large database of `growth`."""

from collections.abc import Iterator

from benchmarks.installation import Installation
from benchmarks.large import command_seconds, sizes, survey
from benchmarks.results import Figure, Result


def measure(scale: float) -> Iterator[Result]:
    with Installation({}, {}) as installation:
        yield Result(Figure("syncd --help", command_seconds(installation, "--help", status=0), "s"), at_most=0.3)
    _, count = sizes(scale)
    yield Result(Figure(f"syncd status at {count:,} records", survey(count).status_seconds, "s"), at_most=2)
