"""A flow's `only`: which records a target is given, such as "the shop gets only customers with an e-mail"."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from syncd.model.entities import Values

FILLED, BLANK = "filled", "blank"


@dataclass(frozen=True)
class Condition:
    """What one shared field may be. Any one of the three will do."""

    filled: bool = False
    blank: bool = False
    values: tuple[Any, ...] = ()

    def is_met(self, value: Any) -> bool:
        if value is None:
            return self.blank
        return self.filled or _folded(value) in map(_folded, self.values)

    def __str__(self) -> str:
        words = [str(value).lower() if isinstance(value, bool) else f'"{value}"' for value in self.values]
        return " or ".join([*words, *[FILLED] * self.filled, *[BLANK] * self.blank])


@dataclass(frozen=True)
class Scope:
    """It decides only what is created. A row that the system has already is kept in step, in scope or not."""

    conditions: Mapping[str, Condition] = field(default_factory=dict)  # by shared field; all must be met

    def admits(self, values: Values) -> bool:
        return not self.conditions or all(test.is_met(values.get(name)) for name, test in self.conditions.items())

    def __str__(self) -> str:
        return " and ".join(f"{name} is {condition}" for name, condition in self.conditions.items())


def _folded(value: Any) -> Any:
    """Some systems store only capitals."""
    return value.casefold() if isinstance(value, str) else value
