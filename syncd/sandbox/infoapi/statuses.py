"""Statuses: the level that reports each, what it allows a client to do, and how it is spelled."""

from itertools import cycle
from typing import Any

OK = "OK"
ADJUSTED = "VALUE_ADJUSTED"
UNKNOWN_CODES = {"UNKNOWN_ITEM", "UNKNOWN_PARTNER"}
WRONG_INPUT = {"MISSING_TABLE", "MISSING_PARAMETER", "INVALID_PARAMETER", "INVALID_VALUE", *UNKNOWN_CODES}
WRONG_CALL = {"API_PAGING_NOT_EXECUTED", "INVALID_QUERY"}
LATER = {"UNDEFINED", "APPLICATION_ERROR", "ERROR_DUPLICATE_PROCESS", "RATE_LIMIT_EXCEEDED"}
WRONG_SETUP = {
    "INVALID_YEAR",
    "NO_USER_RIGHTS",
    "UNKNOWN_FUNCTION",
    "INVALID_SERVER_LICENCE",
    "INVALID_CLIENT_LICENCE",
    "INVALID_FUNCTION_LICENCE",
    "INVALID_MODULE_LICENCE",
    "MODULE_LICENCE_EXPIRED",
    "CLIENT_LICENCE_EXPIRED",
    "CLIENT_NOT_LICENCED",
    "CHECKSUM_REQUIRED",
    "NO_FUNCTION_CALL",
    "INVALID_CHECKSUM",
    "INVALID_API_VERSION",
}
ENVELOPE = {"CARDINAL", "ERROR_NO_PROCESS_DESC", *WRONG_CALL, *LATER, *WRONG_SETUP}


class Refusal(Exception):
    def __init__(self, status: str, message: str, *, in_envelope: bool | None = None) -> None:
        super().__init__(f"{status}: {message}")
        self.status = status.upper()
        self.message = message
        self.in_envelope = self.status in ENVELOPE if in_envelope is None else in_envelope


def malformed(message: str) -> Refusal:
    return Refusal("INVALID_PARAMETER", message)


def blames_data(status: str) -> bool:
    return status in WRONG_INPUT or status in WRONG_CALL


def forbids_repeat(status: str) -> bool:
    return status not in LATER and status not in WRONG_SETUP


def verdict(status: str = OK, message: str = "", data: object = "") -> dict[str, Any]:
    return {"error_status": status, "error_message": message, "error_data": data}


def summary(entries: list[dict[str, Any]], complex_status: str) -> dict[str, Any]:
    if len(entries) == 1:
        return entries[0] | {"error_list": entries}
    clean = all(entry["error_status"] == OK for entry in entries)
    return verdict(OK if clean else complex_status) | {"error_list": entries}


class Speller:
    def __init__(self) -> None:
        self._turns = cycle(("title", "lower", "upper", "title", "lower"))

    def spell(self, status: str, case: str) -> str:
        spellings = {"upper": status.upper(), "lower": status.lower(), "title": status.title()}
        return spellings[next(self._turns) if case == "mixed" else case]
