"""Asks each system whether the files fit it, and whether syncd reads it rightly. Writes nothing there.

It tries the login, the settings, what the flows will rely on, the mapped fields, and the totals of recent documents.
"""

import platform
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import version
from itertools import islice
from multiprocessing.pool import ThreadPool
from typing import Any, TypeVar

from syncd.config.nodes import read_yaml
from syncd.connectors.description import SAMPLE_SIZE, Choice, types_in
from syncd.connectors.http import take_reply_statuses
from syncd.connectors.probes import Probe
from syncd.engine.scheduler import Engine
from syncd.merge.rules import Rules
from syncd.model.entities import CHOICES, METHODS, ORDER, PRICE_LIST
from syncd.model.errors import CallFailed, ConfigError, DatabaseDown, LockedOut, NotSent, TimedOut
from syncd.model.packaged import packaged
from syncd.model.rows import TOTAL, Row
from syncd.operations.mapped_fields import Finding, compare
from syncd.setup.loading import Setup
from syncd.setup.systems import System

T = TypeVar("T")
RECENT_DOCUMENTS = 50
_MOST_TURNED_AWAY = 2
_MOST_NAMED = 5
_TERMS_AND_INVOICING = {ORDER: METHODS, "customer": ("fiscal_code", "province", "sdi_code", "pec", PRICE_LIST)}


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
    probes: list[Probe] = field(default_factory=list)  # what is amiss in them is among the faults and notices too
    totals_checked: dict[str, int] = field(default_factory=dict)  # how many documents add up, by entity
    failure_kind: str | None = None  # the name of the failure's class
    http_statuses: dict[str, int] = field(default_factory=dict)
    field_types: dict[str, dict[str, list[str]]] = field(default_factory=dict)  # by entity and field, if asked for

    @property
    def errors(self) -> list[str]:
        return [*filter(None, [self.failure]), *self.faults]


def advice_on(setup: Setup, system: str) -> list[str]:
    """What can be said of a system's settings without asking it."""
    own = setup.systems[system].connector.advise(setup.systems[system].settings, setup.uses(system))
    return [
        *own,
        *_on_choices(setup, system),
        *_without_a_place(setup, system),
        *_idle_settings(setup, setup.systems[system]),
    ]


def _on_choices(setup: Setup, system: str) -> list[str]:
    rules = setup.rules.get(ORDER)
    if rules is None or system not in rules.targets:
        return []
    lines = {name: role.lines.get(CHOICES) for name, role in rules.roles.items()}
    is_sent = any((line := lines[name]) and line.readable and not line.target for name in {*rules.sources} - {system})
    if not is_sent or ((own := lines[system]) and own.target):
        return []
    return ["its mapping has no place for an order's `choices`, so an order with an engraving or the like is listed."]


def _without_a_place(setup: Setup, system: str) -> Iterator[str]:
    """The terms and invoicing data that other systems give, and that this one cannot be sent.

    A shop always gives its methods. That is worth a word once a setting asks for them, or if they can go nowhere else.
    """
    shipped = _shipped_mapping(setup.systems[system])
    for entity, names in _TERMS_AND_INVOICING.items():
        rules = setup.rules.get(entity)
        if rules is None or system not in rules.targets or entity not in shipped:
            continue
        possible = {*rules.roles[system].lines, *shipped[entity].get("fields", ())}
        read = {name for source in {*rules.sources} - {system} for name in rules.roles[source].lines}
        switched_on = {n for role in rules.roles.values() for n, line in role.lines.items() if "when" in line.options}
        wanted = read if {*rules.targets} == {system} else read & switched_on
        if lost := [name for name in names if name in wanted - possible]:
            yield f"its API cannot be sent the {', '.join(lost)} of any {entity}, so that is left out there."


def _shipped_mapping(system: System) -> dict[str, Any]:
    file = packaged("mappings") / f"{system.settings.type}.yaml"
    return read_yaml(file).plain() if file.exists() else {}


def _idle_settings(setup: Setup, system: System) -> Iterator[str]:
    """A setting that switches lines of the shipped mapping on does nothing for a copy that is older than they are."""
    sections = _shipped_mapping(system)
    for entity in (entity for name, entity in setup.streams if name == system.name and entity in sections):
        switched = defaultdict(set)
        for name, line in sections[entity].get("fields", {}).items():
            setting = line.get("when", "").removeprefix("$") if isinstance(line, dict) else ""
            if getattr(system.settings, setting, None):
                switched[setting].add(name)
            elif setting and "field" in line and _is_key_left_out(name, system.name, setup.rules[entity]):
                yield f"`{setting}` is not set, so the {name} that another system gives a {entity} is lost. Set it."
        for setting, names in switched.items():
            if names.isdisjoint(system.mappings[entity].translation.lines):
                yield (
                    f"`{setting}` is set, but the mappings have no line for {entity}'s {', '.join(sorted(names))}. "
                    "Run `syncd init --upgrade`."
                )


def _is_key_left_out(name: str, system: str, rules: Rules) -> bool:
    holders = {other for other, role in rules.roles.items() if name in role.lines}
    return name in rules.entity.keys and bool(holders) and system not in holders


def inspect_all(engine: Engine, with_types: bool = False) -> Iterator[Report]:
    """Side by side, and each as soon as it is ready. Unlike an executor's, these threads do not outlive Ctrl-C."""
    with ThreadPool(len(engine.setup.systems)) as pool:
        yield from pool.imap_unordered(lambda name: _Inspection(engine, name, with_types).run(), engine.setup.systems)


class _Inspection:
    def __init__(self, engine: Engine, system: str, with_types: bool) -> None:
        self._with_types = with_types
        self._engine = engine
        self._system = system
        self._report = Report(system, notices=advice_on(engine.setup, system))
        self._turned_away = 0
        self._unanswered: dict[tuple[str, str], list[str]] = {}  # by outcome and cause
        self._given_up: str | None = None

    def run(self) -> Report:
        settings = self._engine.setup.systems[self._system].settings
        take_reply_statuses(settings)
        try:
            self._inspect()
        except (DatabaseDown, ConfigError):
            raise
        except Exception as error:
            self._report.failure, self._report.failure_kind = self._cause(error), type(error).__name__
        self._report.http_statuses = {str(status): n for status, n in sorted(take_reply_statuses(settings).items())}
        for (outcome, cause), subjects in self._unanswered.items():
            self._report.notices.append(f"{', '.join(subjects)} could not be {outcome}: {cause}")
        return self._report

    def _inspect(self) -> None:
        connector, setup = self._engine.connector(self._system), self._engine.setup
        self._report.faults += map(self._engine.masked, connector.check())
        self._ask("what the flows need", "tried", self._probe)
        for what, setting in connector.offers.items():
            if (choices := self._ask(what, "listed", partial(connector.choices, what))) is not None:
                self._report.offers.append(Offer(what, setting, [self._safe(choice) for choice in choices]))
        for entity in (entity for system, entity in setup.streams if system == self._system):
            role, resource = setup.rules[entity].roles[self._system], setup.resource(self._system, entity)
            if shape := self._ask(entity, "confirmed", partial(connector.describe, resource)):
                self._enter(entity, compare(role.mapping, shape, role.target))
            if setup.rules[entity].kind.belongs_to_origin:
                latest = partial(connector.latest, resource, RECENT_DOCUMENTS)
                self._check_totals(entity, self._ask(f"the totals of {entity}", "checked", latest) or [])
            if self._with_types and (rows := self._ask(entity, "sampled", partial(self._sample, entity))):
                self._report.field_types[entity] = types_in(rows)

    def _probe(self) -> None:
        """Each counts as it comes, so that a failure halfway loses none."""
        for probe in self._engine.connector(self._system).probes(self._engine.setup.uses(self._system)):
            self._record(probe)

    def _record(self, probe: Probe) -> None:
        masked, report = self._engine.masked, self._report
        facts = {name: masked(fact) if isinstance(fact, str) else fact for name, fact in probe.facts.items()}
        report.probes.append(replace(probe, text=masked(probe.text), facts=facts))
        said = report.faults if probe.verdict == "failed" else report.notices
        if probe.verdict != "passed" and (text := masked(probe.text or probe.name)) not in said:
            said.append(text)

    def _check_totals(self, entity: str, documents: list[Row]) -> None:
        """A total that differs means that syncd misreads this system. What it knows it cannot carry is a notice."""
        remarks = [(row.id, remark) for row in documents for remark in row.remarks if remark.cause]
        wrong = [f"{id_}: {remark.cause}" for id_, remark in remarks if remark.field == TOTAL]
        parked = Counter(remark.field for _, remark in remarks if remark.effect == "parks" and remark.field != TOTAL)
        last = f"of the last {len(documents)} {entity} documents"
        if documents:
            self._report.totals_checked[entity] = len(documents) - len(wrong)
            text = f"{len(wrong)} {last} do not come to their own total. {' '.join(wrong[:_MOST_NAMED])}"
            facts = {"documents": len(documents), "different": len(wrong)}
            self._record(Probe(f"totals of {entity}", "failed" if wrong else "passed", text if wrong else "", facts))
        if parked and self._engine.setup.rules[entity].roles[self._system].source:
            causes = ", ".join(f"{count} for {name}" for name, count in parked.most_common())
            self._record(Probe(f"parked {entity}", "notice", f"some {last} would be parked: {causes}.", dict(parked)))

    def _sample(self, entity: str) -> list[Row]:
        pages = self._engine.connector(self._system).read(self._engine.setup.resource(self._system, entity))
        return next((list(page.rows[:SAMPLE_SIZE]) for page in islice(pages, 3) if page.rows), [])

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


def bug_report(setup: Setup, reports: Iterable[Report]) -> dict[str, Any]:
    """What `--report` saves. It is sent to strangers, so it holds no secret, name, address or amount.

    Everything in it is put there by name: field names, types, statuses, counts and versions. A system's sentences and
    the operator's names for the systems stay out, because either may hold anything.
    """
    return {
        "syncd": version("syncd"),
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "systems": [_system(setup, report) for report in reports],
    }


def _system(setup: Setup, report: Report) -> dict[str, Any]:
    return {
        "type": setup.systems[report.system].settings.type,
        "ok": not report.errors,
        "failure": report.failure_kind,
        "http_statuses": report.http_statuses,
        "probes": [{"name": p.name, "verdict": p.verdict, "facts": dict(p.facts)} for p in report.probes],
        "mapped_fields": [
            {"entity": entity, "field": finding.field, "verdict": finding.verdict}
            for entity, findings in report.findings.items()
            for finding in findings
        ],
        "field_types": report.field_types,
    }
