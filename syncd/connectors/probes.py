"""What `syncd check --live` tries out in a system, and what comes of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from syncd.model.rows import Resource


@dataclass(frozen=True)
class Use:
    """What the configured flows ask of one resource. With neither role it is only read, to be matched."""

    resource: Resource
    source: bool
    target: bool


@dataclass(frozen=True)
class Probe:
    """One thing that was tried.

    `name` and `facts` go into the file of `--report`, which is sent to strangers. They may hold field names, types,
    HTTP statuses, versions, lengths and switches, and never a secret, name, address or amount. `text` stays on the
    operator's screen.
    """

    name: str  # fixed words, such as "permission to read Orders"
    verdict: Literal["passed", "notice", "failed"] = "passed"
    text: str = ""  # what is amiss, and what to change
    facts: Mapping[str, str | int | bool | None] = field(default_factory=dict)
