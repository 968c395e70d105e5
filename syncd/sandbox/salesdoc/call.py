"""One authenticated call, as the methods see it."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from syncd.sandbox.salesdoc.company import Branch
from syncd.sandbox.salesdoc.quirks import Quirks
from syncd.sandbox.salesdoc.values import Json, section
from syncd.sandbox.wire import Response


@dataclass(frozen=True)
class Call:
    method: str
    params: Json
    data: Any
    branch: Branch
    selections: dict[str, tuple[object, list[Any]]]  # each method's last one, with what it depended on

    @property
    def quirks(self) -> Quirks:
        return self.branch.site.quirks

    @property
    def filter(self) -> Json:
        return section(self.params, "filter")

    def now(self) -> datetime:
        return self.branch.site.now()


Method = Callable[[Call], Json | Response]
