"""Compares the ids in the settings with what the server has."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from syncd.connectors.description import Choice, choices_among
from syncd.connectors.salesdoc.api import Api
from syncd.connectors.salesdoc.charges import Charges
from syncd.connectors.salesdoc.kinds import AGENT, DEFECT_WAREHOUSE, PAYMENT_TYPE, PRICE_TYPE, UNIT, WAREHOUSE, Kind
from syncd.connectors.salesdoc.paging import all_rows, read_sheet
from syncd.connectors.salesdoc.values import normalise, table, tables
from syncd.model.rows import Row
from syncd.model.text import printable

_MAX_CHOICES = 30
_IDS = (
    ("warehouse_id", WAREHOUSE, "warehouse"),
    ("price_type_id", PRICE_TYPE, "price type"),
    ("payment_type_id", PAYMENT_TYPE, "payment type"),
    ("agent_id", AGENT, "agent"),
)
OFFERS = {f"{what}s": setting for setting, _, what in _IDS}


def check(api: Api) -> list[str]:
    read_sheet(api, UNIT, {}, page=1, limit=1)  # proves the login without a new one, which would end the daemon's
    if complaint := _check_branch(api):
        return [complaint]  # the other lists belong to the branch
    complaints = [complaint for setting, kind, what in _IDS for complaint in _check_ids(api, setting, kind, what)]
    return complaints + Charges(api).complaints()


def choices(api: Api, offer: str) -> list[Choice]:
    setting, kind, what = next(entry for entry in _IDS if entry[0] == OFFERS[offer])
    usable = {row.id: row.data.get("name") for row in all_rows(api, kind) if not _fault(row, what)}
    if kind is WAREHOUSE:
        defect = [row for row in all_rows(api, DEFECT_WAREHOUSE) if not _fault(row, what)]
        usable |= {row.id: f"{row.data.get('name') or ''} (defect)" for row in defect}
    return choices_among(usable, _named(api, setting, kind))


def complaint_about(setting: str, wanted: str, rows: Sequence[Row], what: str) -> str | None:
    row = next((row for row in rows if row.id == wanted), None)
    fault = _fault(row, what) if row else f'there is no {what} with the SD_id "{wanted}"'
    usable = [(row.id, row.data.get("name")) for row in rows if not _fault(row, what)]
    return fault and f"{setting}: {fault}. {_choices(usable)}"


def _check_branch(api: Api) -> str | None:
    if not (wanted := api.settings.branch):
        return None
    rows = tables(normalise(table(api.get("getFilials", {}).result).get("filials")))
    branches = {row["filial_id"]: row.get("name") for row in rows if row.get("filial_id")}
    if wanted in branches:
        return None
    cure = _choices(branches.items()) if branches else "The server lists no branches: remove the setting."
    return f'filial: there is no branch "{wanted}". {cure}'


def _named(api: Api, setting: str, kind: Kind) -> list[tuple[str, str]]:
    settings = api.settings
    named: list[tuple[str, str]] = [(setting, own)] if (own := getattr(settings, setting)) else []
    if kind is PRICE_TYPE:
        named += [(f"price_lists.{name}", id) for name, id in settings.price_lists.items()]
    if kind is WAREHOUSE:
        named += [(f"warehouses.{name}", id) for name, ids in settings.warehouses.items() for id in ids]
    return named


def _check_ids(api: Api, setting: str, kind: Kind, what: str) -> list[str]:
    named = _named(api, setting, kind)
    rows = all_rows(api, replace(kind, optional=False)) if named else []  # a disabled list is not an empty one
    # A defect warehouse takes returns, so it may have a name, but nothing is sold from it.
    defect = all_rows(api, DEFECT_WAREHOUSE) if kind is WAREHOUSE and api.settings.warehouses else []
    complaints = (complaint_about(name, id, rows if name == setting else rows + defect, what) for name, id in named)
    return [complaint for complaint in complaints if complaint]


def _fault(row: Row, what: str) -> str | None:
    if row.data.get("type") == "purchase":
        return f'"{row.id}" is a purchase {what}, and holds cost prices'
    return f'the {what} "{row.id}" is inactive' if row.data.get("active") is False else None


def _choices(choices: Iterable[tuple[str, str | None]]) -> str:
    listed = [printable(f"{id} ({name})" if name else id, 80) for id, name in choices]
    if not listed:
        return "There is none to choose: ask the administrator to add one."
    more = f" and {len(listed) - _MAX_CHOICES} more" if len(listed) > _MAX_CHOICES else ""
    return f"Use one of: {', '.join(listed[:_MAX_CHOICES])}{more}."
