"""Any function, called by a person."""

from typing import Any

from syncd.connectors.infoapi.envelope import at
from syncd.connectors.infoapi.formats import pack
from syncd.connectors.infoapi.listing import attachment_of
from syncd.connectors.infoapi.options import Function, Options
from syncd.connectors.infoapi.register import Calls
from syncd.connectors.infoapi.results import Result
from syncd.connectors.infoapi.statuses import NO_YEAR
from syncd.model.errors import ConfigError
from syncd.model.rows import Answer, Native

_FRAME = ("params", "year", "page", "page_size")


def call(calls: Calls, name: str, data: Any, verb: str | None) -> Answer:
    """`data` is the parameters, or holds them as "params" beside "year", "page" and "page_size"."""
    if not name.strip() or (verb or "POST").upper() != "POST":
        raise ConfigError("an InfoAPI call takes the name of a function, and is always a POST.")
    session, frame = calls.session, _frame({} if data is None else data)
    function, params = _function(session.options, name), _packed(frame["params"], session.options)
    size = frame.get("page_size") or getattr(function, "page_size", None) or 100
    page = (frame.get("page", 1), size) if frame.keys() & {"page", "page_size"} else None
    chosen = frame.get("year") or session.settings.year
    result = session.read(function, chosen or session.this_year, params, page)
    if result.status.name == NO_YEAR and not chosen:  # nothing ran, and in January last year may be the only one
        result = session.read(function, session.this_year - 1, params, page)
    return Answer(result.failure is None, _shown(result, session.options))


def _frame(data: Any) -> Native:
    frame = data if isinstance(data, dict) and data and data.keys() <= set(_FRAME) else {"params": data}
    frame = {"params": {}, **frame}
    if not isinstance(frame["params"], dict):
        raise ConfigError('the parameters of a function are a JSON object, such as {"name": "value"}.')
    for name in _FRAME[1:]:
        if name in frame and (type(frame[name]) is not int or frame[name] < 1):
            raise ConfigError(f'"{name}" must be a whole number above zero.')
    return frame


def _function(options: Options, name: str) -> Function:
    """One that the mapping knows keeps its constant parameters and its limit."""
    known = (function for archive in options.archives.values() for function in (archive.read, archive.write))
    return next((function for function in known if function.function == name), Function(function=name))


def _packed(params: Native, options: Options) -> Native:
    tables = params.get("databaseattachment")
    if not isinstance(tables, dict) or "database_format" in params:
        return params
    if not all(rows and isinstance(rows, list) and all(_is_row(row) for row in rows) for rows in tables.values()):
        raise ConfigError('"databaseattachment" must hold a list of rows for each table, as in {"table": [{"a": 1}]}.')
    return params | pack(tables, options.encoding.request_format)


def _is_row(row: Any) -> bool:
    return bool(row) and isinstance(row, dict) and not any(isinstance(cell, dict | list) for cell in row.values())


def _shown(result: Result, options: Options) -> Native:
    shown = {**result.body, "error_status": result.status.name, "error_message": result.status.message}
    if at(result.body, options.reply.attachment):
        *outer, name = options.reply.attachment.split(".")
        (at(shown, ".".join(outer)) if outer else shown)[name] = dict(attachment_of(result, options).tables)
    return shown
