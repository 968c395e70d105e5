"""`check`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from syncd.cli import output
from syncd.cli.options import ConfigOption, JsonOption, config_path
from syncd.model.errors import ConfigError

if TYPE_CHECKING:
    from syncd.operations.check import Offer, Report
    from syncd.operations.mapped_fields import Finding
    from syncd.setup.loading import Setup

_MOST_CHOICES = 30
_LIVE = "Also log in to each system, try what the flows need of it, and list the ids to choose from."
_REPORT = "With --live: save what was found, for a bug report. It holds no secret, name, address or amount."


def check(
    config: ConfigOption = None,
    live: Annotated[bool, typer.Option("--live", help=_LIVE)] = False,
    report_file: Annotated[Path | None, typer.Option("--report", metavar="FILE", help=_REPORT)] = None,
    as_json: JsonOption = False,
) -> None:
    """Validate syncd.yaml, .env and the mappings.

    It writes to no system. Status 2 means that a file is wrong or does not fit a system, and 1 that a system could not
    be asked. A notice leaves the status at 0.

    \b
    Examples:
      syncd check
      syncd check --live
      syncd check --live --report report.json
      syncd check --live --json | jq '.systems[].choices'
    """
    from syncd.daemon.alerts.channels import require_known
    from syncd.operations.check import Report, advice_on
    from syncd.setup.loading import load_setup

    if report_file and not live:
        raise typer.BadParameter("it saves what --live finds, so add --live.", param_hint="--report")
    setup = load_setup(config_path(config))
    require_known(setup.config.alerts.channels)
    if not as_json:
        output.say(f"The files are sound: {', '.join(setup.rules)} across {', '.join(setup.systems)}.")
    reports = {name: Report(name, notices=advice_on(setup, name)) for name in setup.systems}
    if live:
        reports |= _inspect(config, shown=not as_json, with_types=report_file is not None)
    elif not as_json:
        for report in reports.values():
            _show_notices(report)
    if report_file:
        _save(report_file, setup, list(reports.values()), shown=not as_json)
    status = max(2 if report.faults else 1 if report.failure else 0 for report in reports.values())
    if as_json:
        systems = [_as_json(report) for report in reports.values()]
        output.print_json({"ok": not status, "live": live, "systems": systems, "entities": list(setup.rules)})
    elif failing := [name for name, report in reports.items() if report.errors]:
        output.say(f"\nMend what is said above about {', '.join(failing)}, then check again.", "red")
    elif live:
        output.say("\nEvery system answered. `syncd plan` shows what a sync would do.")
    raise typer.Exit(status)


def _inspect(config: Path | None, shown: bool, with_types: bool) -> "dict[str, Report]":
    from syncd.cli.opening import open_engine
    from syncd.operations.check import inspect_all

    reports = {}
    with open_engine(config) as engine:
        for report in inspect_all(engine, with_types):
            reports[report.system] = report
            if shown:
                _show(report)
    return reports


def _save(file: Path, setup: "Setup", reports: list["Report"], shown: bool) -> None:
    from syncd.operations.check import bug_report

    try:
        file.write_text(json.dumps(bug_report(setup, reports), indent=1) + "\n", encoding="utf-8")
    except OSError as error:
        raise ConfigError(f"the report cannot be written to {file}: {error.strerror}. Name another file.") from None
    if shown:
        output.say(f"\nSaved the report in {file}.")


def _show(report: "Report") -> None:
    output.say()
    if not report.errors:
        output.say(f"{report.system}: logged in, and its settings hold.")
    if sound := [entity for entity, findings in report.findings.items() if not findings]:
        output.say(f"{report.system}: no mapped field is amiss in {', '.join(sound)}.")
    for entity, count in report.totals_checked.items():
        output.say(f"{report.system}: {count} recent {entity} documents come to their own total.")
    for error in report.errors:
        output.say(f"{report.system}: {error}", "red")
    _show_notices(report)
    for offer in report.offers:
        _show_offer(report.system, offer)


def _show_notices(report: "Report") -> None:
    for notice in report.notices:
        output.say(f"{report.system}: notice: {notice}", "yellow")


def _show_offer(system: str, offer: "Offer") -> None:
    output.say(f"\n{system}: {offer.what}, for `{offer.setting}`:{'' if offer.choices else ' none'}", "bold")
    shown = [choice for at, choice in enumerate(offer.choices) if at < _MOST_CHOICES or choice.chosen_by]
    if shown:
        output.print_table(("id", "name", "chosen by"), [(c.id, c.name, ", ".join(c.chosen_by)) for c in shown])
    if more := len(offer.choices) - len(shown):
        output.say(f"... and {more:,} more. --json lists them all.")


def _as_json(report: "Report") -> dict[str, object]:
    return {
        "name": report.system,
        "ok": not report.errors,
        "errors": report.errors,
        "notices": report.notices,
        "compared": list(report.findings),
        "fields": [_field(entity, finding) for entity, findings in report.findings.items() for finding in findings],
        "choices": [
            {"what": offer.what, "setting": offer.setting, "options": [vars(choice) for choice in offer.choices]}
            for offer in report.offers
        ],
    }


def _field(entity: str, finding: "Finding") -> dict[str, object]:
    where = {"file": str(finding.at.file), "line": finding.at.line, "column": finding.at.column}
    return {
        "entity": entity,
        "field": finding.field,
        "verdict": finding.verdict,
        "suggestion": finding.suggestion,
        **where,
    }
