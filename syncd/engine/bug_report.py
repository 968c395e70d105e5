"""What `check --live --report` saves. It is sent to strangers, so it holds no secret, name, address or amount.

Everything in it is put there by name: field names, types, statuses, counts and versions. A system's sentences and the
operator's names for the systems stay out, because either may hold anything.
"""

import platform
from collections.abc import Iterable
from importlib.metadata import version
from typing import Any

from syncd.engine.inspection import Report
from syncd.engine.setup import Setup


def bug_report(setup: Setup, reports: Iterable[Report]) -> dict[str, Any]:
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
