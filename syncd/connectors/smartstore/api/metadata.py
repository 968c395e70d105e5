"""The columns of each entity set, from the shop's $metadata. No I/O."""

from decimal import Decimal
from xml.etree.ElementTree import Element, ParseError, fromstring

from syncd.connectors.description import Shape
from syncd.model.errors import BadReply
from syncd.model.rows import Native

_MOST_ANCESTORS = 20
_TYPES: dict[str, tuple[tuple[type, ...], str]] = {
    "Edm.Int32": ((int,), "a whole number"),
    "Edm.Decimal": ((int, Decimal), "a number"),
    "Edm.Boolean": ((bool,), "true or false"),
    "Edm.String": ((str,), "text"),
    "Edm.DateTimeOffset": ((str,), "a date"),
    "Edm.Guid": ((str,), "a GUID"),
}


class Model:
    def __init__(self, csdl: bytes) -> None:
        try:
            # Entities could be made to fill the memory, and CSDL has none.
            root = fromstring(csdl) if b"<!ENTITY" not in csdl.replace(b"\0", b"") else Element("")
        except (ParseError, ValueError, LookupError):
            root = Element("")
        self._types = {
            f"{prefix}.{entity.get('Name')}": entity
            for schema in root.iterfind(".//{*}Schema")
            for prefix in filter(None, (schema.get("Namespace"), schema.get("Alias")))
            for entity in schema.iterfind("{*}EntityType")
        }
        self._sets = {s.get("Name", "").lower(): s.get("EntityType", "") for s in root.iterfind(".//{*}EntitySet")}
        if not self._sets:
            raise BadReply("$metadata is no description of the shop's model. Check any proxy in between.")

    def shape(self, set_name: str) -> Shape:
        """`Product` is an open type and takes any name, but it stores only these columns, like the others."""
        columns, complete = self._columns(set_name)
        return Shape({name: _shape(column) for name, column in columns.items()}, complete)

    def bad_column(self, set_name: str, body: Native, or_unknown: bool) -> str | None:
        """Names a value that its column cannot take, or else, if asked to, a column that the set lacks."""
        columns, complete = self._columns(set_name)
        folded = {name.lower(): column for name, column in columns.items()}
        plain = {name: value for name, value in body.items() if not isinstance(value, dict | list)}
        for name, value in plain.items():
            if (column := folded.get(name.lower())) is not None and (fault := _fault(column, value)):
                return f"{name} {fault}"
        unknown = [name for name in plain if name.lower() not in folded] if or_unknown and complete else []
        return f"{set_name} has no column {unknown[0]}" if unknown else None

    def _columns(self, set_name: str) -> tuple[dict[str, Element], bool]:
        """A type has the columns of its ancestors too. Also says whether all of these are described."""
        name = self._sets.get(set_name.lower(), "")
        lineage: list[Element] = []
        while name in self._types and len(lineage) < _MOST_ANCESTORS:
            lineage.append(self._types[name])
            name = self._types[name].get("BaseType", "")
        columns = {c.get("Name", ""): c for entity in lineage for c in entity.iterfind("{*}Property")}
        return columns, bool(lineage) and not name


def _shape(column: Element) -> Shape:
    length = column.get("MaxLength", "")
    is_plain = column.get("Type", "").startswith("Edm.")
    return Shape(complete=is_plain, length=int(length) if length.isdecimal() and len(length) < 10 else None)


def _fault(column: Element, value: object) -> str | None:
    if value is None:
        return "cannot be blank" if column.get("Nullable") == "false" else None
    kinds, words = _TYPES.get(column.get("Type", ""), ((type(value),), ""))
    return None if type(value) in kinds else f'takes {words}, and "{value}" is not that'
