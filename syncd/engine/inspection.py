"""Asks each system whether the files fit it: its login, its settings and its mapped fields. Writes nothing there."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from multiprocessing.pool import ThreadPool
from typing import TypeVar

from syncd.connectors.description import Choice
from syncd.engine.comparison import Finding, compare
from syncd.engine.core import Engine
from syncd.model.errors import CallFailed, ConfigError, DatabaseDown, LockedOut, NotSent, TimedOut

T = TypeVar("T")
_MOST_TURNED_AWAY = 2


@dataclass(frozen=True)
class Offer:
    what: str  # "warehouses"
    setting: str
    choices: list[Choice]


@dataclass
class Report:
    """All its text is safe to print."""

    system: str
    failure: str | None = None  # why the system could not be checked
    faults: list[str] = field(default_factory=list)  # in the files
    notices: list[str] = field(default_factory=list)
    findings: dict[str, list[Finding]] = field(default_factory=dict)  # by each entity that was compared
    offers: list[Offer] = field(default_factory=list)

    @property
    def errors(self) -> list[str]:
        return [*filter(None, [self.failure]), *self.faults]


def inspect_all(engine: Engine) -> Iterator[Report]:
    """Side by side, and each as soon as it is ready. Unlike an executor's, these threads do not outlive Ctrl-C."""
    with ThreadPool(len(engine.setup.systems)) as pool:
        yield from pool.imap_unordered(lambda name: _Inspection(engine, name).run(), engine.setup.systems)


class _Inspection:
    def __init__(self, engine: Engine, system: str) -> None:
        self._engine = engine
        self._system = system
        self._report = Report(system)
        self._turned_away = 0
        self._unanswered: dict[tuple[str, str], list[str]] = {}  # by outcome and cause
        self._given_up: str | None = None

    def run(self) -> Report:
        try:
            self._inspect()
        except (DatabaseDown, ConfigError):
            raise
        except Exception as error:
            self._report.failure = self._cause(error)
        for (outcome, cause), subjects in self._unanswered.items():
            self._report.notices.append(f"{', '.join(subjects)} could not be {outcome}: {cause}")
        return self._report

    def _inspect(self) -> None:
        connector, setup = self._engine.connector(self._system), self._engine.setup
        self._report.faults += map(self._engine.masked, connector.check())
        for what, setting in connector.offers.items():
            if (choices := self._ask(what, "listed", partial(connector.choices, what))) is not None:
                self._report.offers.append(Offer(what, setting, [self._safe(choice) for choice in choices]))
        for entity in (entity for system, entity in setup.streams if system == self._system):
            party, resource = setup.rules[entity].parties[self._system], setup.resource(self._system, entity)
            if shape := self._ask(entity, "confirmed", partial(connector.describe, resource)):
                self._enter(entity, compare(party.mapping, shape, party.target))

    def _ask(self, subject: str, outcome: str, question: Callable[[], T]) -> T | None:
        """The login has worked, so silence is only a notice. A system that is slow or busy is left in peace."""
        cause = self._given_up
        if cause is None:
            try:
                answer = question()
            except (DatabaseDown, LockedOut):
                raise
            except Exception as error:
                cause = self._cause(error)
                self._turned_away += isinstance(error, NotSent)
                if isinstance(error, TimedOut) or self._turned_away == _MOST_TURNED_AWAY:
                    self._given_up = cause
            else:
                self._turned_away = 0
                return answer
        self._unanswered.setdefault((outcome, cause), []).append(subject)
        return None

    def _enter(self, entity: str, findings: list[Finding]) -> None:
        """Fields that share one reason for being unknown share one notice."""
        masked, report = self._engine.masked, self._report
        report.findings[entity] = [replace(f, suggestion=f.suggestion and masked(f.suggestion)) for f in findings]
        unknown: dict[str, list[Finding]] = {}
        for finding in findings:
            if finding.unknown and not finding.suggestion:
                unknown.setdefault(finding.unknown, []).append(finding)
            else:
                (report.faults if finding.verdict == "missing" else report.notices).append(masked(str(finding)))
        for why, group in unknown.items():
            names = ", ".join(dict.fromkeys(finding.field for finding in group))
            text = f"{entity} could not be confirmed: {why}. Its unconfirmed fields are {names}."
            report.notices.append(masked(str(group[0].at.error(text))))

    def _safe(self, choice: Choice) -> Choice:
        return replace(choice, id=self._engine.masked(choice.id), name=self._engine.masked(choice.name))

    def _cause(self, error: Exception) -> str:
        expected = isinstance(error, CallFailed)
        return self._engine.masked(str(error) if expected else f"unexpected {type(error).__name__}: {error}")
