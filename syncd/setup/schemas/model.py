"""The schema of model.yaml."""

from syncd.mapping.schema import COMPARISONS, COUNTED, ENTITY_KEYS, FIELD_KEYS, PER_SETTINGS, TYPES
from syncd.setup.schemas import shapes
from syncd.setup.schemas.hints import hints
from syncd.setup.schemas.shapes import FLAG, TEXT, Schema

_FIELDS = shapes.table_of(shapes.defined("field"))
_ENTITY = {
    **dict.fromkeys(("on_demand", "document", "seeds"), FLAG),
    **dict.fromkeys(("label", "of"), TEXT),
    "fields": _FIELDS,
    "keys": shapes.one_or_more(TEXT),
    "per": shapes.table_of({"enum": list(PER_SETTINGS)}),
    "less": {"enum": list(COUNTED)},
}
_FIELD = {
    **dict.fromkeys(("required", "fixed", "check"), FLAG),
    **dict.fromkeys(("ref", "void"), TEXT),
    "type": {"enum": list(TYPES)},
    "lines": _FIELDS,
    "stages": shapes.one_or_more(TEXT),
    "compare": {"enum": list(COMPARISONS)},
}


def model_schema() -> Schema:
    entity = shapes.table(shapes.picked(ENTITY_KEYS, _ENTITY), hints("model entity"), required=("fields",))
    field = shapes.table(shapes.picked(FIELD_KEYS, _FIELD), hints("model field"))
    return shapes.document("model.yaml", shapes.table_of(entity), None, {"field": {"anyOf": [_FIELD["type"], field]}})
