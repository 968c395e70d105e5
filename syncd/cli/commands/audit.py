"""`audit`."""

from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any

import typer

from syncd.cli import output
from syncd.cli.options import WORK_LEFT, ConfigOption, JsonOption
from syncd.model.text import counted

if TYPE_CHECKING:
    from syncd.operations.audit import Audit, Finding
    from syncd.operations.audit.results import DayTotal, EntityResult, Total

MOST_SHOWN = 20  # findings of one entity under one heading
LATEST_DAYS = 7
_HEADINGS = {"on_its_way": "On its way", "listed": "Already listed", "unexplained": "Unexplained"}
_STYLES = {"on_its_way": "dim", "listed": "yellow", "unexplained": "red"}
_FINDING_KEYS = ("entity", "key", "system", "id", "what", "field", "values", "text", "why")


def audit(
    entity: Annotated[str | None, typer.Argument(metavar="[ENTITY]", help="Only this entity.")] = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Read every system afresh, and show where they differ.

    It writes to no system. A difference that is neither listed nor on its way is unexplained, and gives status 3.

    \b
    Examples:
      syncd audit
      syncd audit stock
      syncd audit --json > audit.json
    """
    from syncd.cli.opening import open_engine
    from syncd.cli.progress import audit_progress
    from syncd.operations import audit

    with open_engine(config) as engine:
        with audit_progress(engine) as progress:
            result = audit.audit(engine, entity, progress)
        audit.list_findings(engine, result, except_what_awaits_a_sweep=True)
    if as_json:
        output.print_json(_as_json(result))
    else:
        _print(result)
    if not result.ok:
        asked = {system for audited in result.entities for system in audited.rows}
        is_unanswered = asked <= result.unread.keys() and not any(sum(e.rows.values()) for e in result.entities)
        raise typer.Exit(1 if is_unanswered else WORK_LEFT)


def _as_json(result: "Audit") -> dict[str, Any]:
    return {
        "ok": result.ok,
        "unread": [{"system": system, "cause": cause} for system, cause in result.unread.items()],
        "entities": [
            {"entity": of.entity, "complete": of.is_complete, "rows": dict(of.rows), **_counts(of)}
            for of in result.entities
        ],
        **{
            state: [{key: getattr(f, key) for key in _FINDING_KEYS} for f in result.findings if f.state == state]
            for state in reversed(_HEADINGS)
        },
        "totals": [
            vars(day) | {"systems": {system: vars(total) for system, total in day.systems.items()}}
            for day in result.totals
        ],
    }


def _counts(of: "EntityResult") -> dict[str, int]:
    found = {state.value: count for state, count in of.found.items()}
    return {state: found.get(state, 0) for state in reversed(_HEADINGS)}


def _print(result: "Audit") -> None:
    systems = list(dict.fromkeys(system for of in result.entities for system in of.rows))
    rows = [
        (of.entity, *(_rows_read(result, of, system) for system in systems), *_counts(of).values())
        for of in result.entities
    ]
    output.print_table(("entity", *systems, *(heading.lower() for heading in reversed(_HEADINGS.values()))), rows)
    for of in result.entities:
        _print_totals([day for day in result.totals if day.entity == of.entity], list(of.rows))
    for state, heading in _HEADINGS.items():
        if count := sum(_counts(of)[state] for of in result.entities):
            output.say(f"\n{heading}: {count:,}", "bold")
        for of in result.entities:
            findings = [f for f in result.findings if (f.entity, f.state) == (of.entity, state)]
            _print_findings(findings, _counts(of)[state], _STYLES[state])
    output.say()
    for system, cause in result.unread.items():
        output.say(f"{system} could not be read: {cause}", "red")
    output.say(_verdict(result))


def _rows_read(result: "Audit", of: "EntityResult", system: str) -> str:
    if system not in of.rows:
        return ""
    return "not read" if system in result.unread and not of.is_complete else f"{of.rows[system]:,}"


def _print_totals(days: list["DayTotal"], systems: list[str]) -> None:
    """The latest days, and of the earlier ones those on which the systems do not show the same."""
    if not days:
        return
    latest = sorted({day.day for day in days})[-LATEST_DAYS:]
    uneven = [day for day in days if day.day not in latest and not day.is_even][-MOST_SHOWN:]
    shown = [*uneven, *(day for day in days if day.day in latest)]
    has_covers = any(day.covered for day in shown)
    output.say(f"\n{days[0].entity.capitalize()}s by day: their number and {days[0].of}", "bold")
    output.print_table(
        ("day", "entered in", *systems, *["also in other payments"] * has_covers),
        (
            (day.day, day.origin, *(_total(day.systems.get(s)) for s in systems), *[_money(day.covered)] * has_covers)
            for day in shown
        ),
    )
    if len(shown) < len(days):
        output.say("--json has the earlier days.", "dim")


def _total(total: "Total | None") -> str:
    return f"{total.count:,} for {_money(total.amount)}" if total else "-"


def _money(amount: Decimal) -> str:
    return f"{amount:,.2f}"


def _print_findings(findings: list["Finding"], count: int, style: str) -> None:
    for finding in findings[:MOST_SHOWN]:
        output.say(f"{finding.entity} {finding.key}: {finding.text} {finding.why}".rstrip(), style)
    if count > MOST_SHOWN:
        output.say(f"... and {count - MOST_SHOWN:,} more of {findings[0].entity}. --json shows more of them.")


def _verdict(result: "Audit") -> str:
    if unexplained := sum(_counts(of)["unexplained"] for of in result.entities):
        return f"{counted(unexplained, 'difference')} cannot be explained."
    if result.unread:
        return "The audit is not complete."
    if not result.entities:
        return "Nothing was compared: that entity is only matched, and is not listed under `sync`."
    return "Every difference is listed or on its way." if result.findings else "The systems agree."
