"""The columns of each entity set, from the shop's $metadata. No I/O."""

from xml.etree.ElementTree import Element, ParseError, fromstring

from syncd.connectors.description import Shape
from syncd.model.errors import BadReply

_MOST_ANCESTORS = 20


def sets_in(csdl: bytes) -> dict[str, Shape]:
    """By the set's name in lower case."""
    try:
        # Entities could be made to fill the memory, and CSDL has none.
        root = fromstring(csdl) if b"<!ENTITY" not in csdl.replace(b"\0", b"") else Element("")
    except (ParseError, ValueError, LookupError):
        root = Element("")
    types = {
        f"{prefix}.{entity.get('Name')}": entity
        for schema in root.iterfind(".//{*}Schema")
        for prefix in filter(None, (schema.get("Namespace"), schema.get("Alias")))
        for entity in schema.iterfind("{*}EntityType")
    }
    sets = root.findall(".//{*}EntitySet")
    if not sets:
        raise BadReply("$metadata is no description of the shop's model. Check any proxy in between.")
    return {entry.get("Name", "").lower(): _shape(entry.get("EntityType", ""), types) for entry in sets}


def _shape(name: str, types: dict[str, Element]) -> Shape:
    """A type has the columns of its ancestors too. An open one may have any other."""
    lineage: list[Element] = []
    while name in types and len(lineage) < _MOST_ANCESTORS:
        lineage.append(types[name])
        name = types[name].get("BaseType", "")
    columns = {c.get("Name", ""): _column(c) for entity in lineage for c in entity.iterfind("{*}Property")}
    return Shape(columns, complete=not name and all(entity.get("OpenType") != "true" for entity in lineage))


def _column(column: Element) -> Shape:
    length = column.get("MaxLength", "")
    is_plain = column.get("Type", "").startswith("Edm.")
    return Shape(complete=is_plain, length=int(length) if length.isdecimal() and len(length) < 10 else None)
