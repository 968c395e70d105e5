"""The schema of a mapping's `connector` section."""

from typing import Any

from pydantic import BaseModel

from syncd.connectors.contract import Connector
from syncd.connectors.infoapi import InfoApi
from syncd.connectors.infoapi import options as info
from syncd.setup.schemas import shapes
from syncd.setup.schemas.hints import hints
from syncd.setup.schemas.shapes import Schema


def options_schema(connector: type[Connector[Any]]) -> Schema:
    if issubclass(connector, InfoApi):
        return _infoapi()
    has_options = any("parse_options" in vars(base) for base in connector.__mro__ if base is not Connector)
    return {} if has_options else shapes.table({}, {})


def _infoapi() -> Schema:
    def sections(**models: type[BaseModel]) -> dict[str, Schema]:
        return {name: shapes.settings(model, {}) for name, model in models.items()}

    def archive(**models: type[BaseModel]) -> Schema:
        return shapes.table(sections(read=info.Reader, write=info.Writer, **models), hints("infoapi section"))

    parts = {
        **sections(query=info.Query, reply=info.ReplyPaths, encoding=info.Encoding),
        **sections(statuses=info.Statuses, load=info.Load),
        "items": archive(columns=info.ItemColumns),
        "partners": archive(columns=info.Columns),
        "orders": archive(columns=info.OrderColumns, lines=info.LineColumns),
    }
    return shapes.table(parts, hints("infoapi section"))
