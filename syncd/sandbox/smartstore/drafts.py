"""An entity in a request body, checked against the model."""

from dataclasses import dataclass, field
from typing import Any

from syncd.sandbox.smartstore.call import Call
from syncd.sandbox.smartstore.errors import invalid
from syncd.sandbox.smartstore.model import Navigation
from syncd.sandbox.smartstore.table import Row
from syncd.sandbox.smartstore.values import from_json

_CODES = {
    "smapifulfillcountry": ("CountryId", "Countries", ["TwoLetterIsoCode", "ThreeLetterIsoCode"]),
    "smapifulfillstateprovince": ("StateProvinceId", "StateProvinces", ["Abbreviation"]),
    "smapifulfilllanguage": ("LanguageId", "Languages", ["LanguageCulture"]),
    "smapifulfillcurrency": ("CurrencyId", "Currencies", ["CurrencyCode"]),
}


@dataclass
class Draft:
    set_name: str
    fields: Row = field(default_factory=dict)
    nested: list[tuple[Navigation, "Draft"]] = field(default_factory=list)


def read_draft(call: Call, set_name: str, body: Any) -> Draft:
    if not isinstance(body, dict):
        raise invalid(f"An entity of {set_name} must be a JSON object.")
    draft = Draft(set_name)
    for name, value in body.items():
        if name.startswith("@odata."):
            continue
        member = call.db.model[set_name].member(name)
        if isinstance(member, Navigation):
            draft.nested += [(member, read_draft(call, member.target, child)) for child in _children(member, value)]
        else:
            draft.fields[member.name] = from_json(member, value, call.quoted_decimals)
    return draft


def validate(call: Call, draft: Draft) -> None:
    """The checks that only a POST gets. In a PATCH or PUT the same faults reach the database."""
    if draft.set_name == "Categories" and not call.db.quirks.tree_path_required:
        draft.fields.setdefault("TreePath", "/")
    for name, column in call.db.model[draft.set_name].columns.items():
        if column.required and not (draft.fields.get(name) or "").strip():
            raise invalid(f"The {name} field is required.", name)
        if column.is_too_long(draft.fields.get(name)):
            raise invalid(f"The field {name} must be a string with a maximum length of {column.length}.", name)
    for _, child in draft.nested:
        validate(call, child)


def fulfilled(call: Call, row: Row) -> Row:
    """The empty references of `row` that the SmApiFulfill options can fill."""
    filled: Row = {}
    for option, code in call.request.query.items():
        column, target, keys = _CODES.get(option.lower(), ("", "", []))
        matches = [match for key in keys for match in call.db.where(target, False, **{key: code})]
        if matches and column in row and not row[column]:
            filled[column] = matches[0]["Id"]
    return filled


def _children(navigation: Navigation, value: Any) -> list[Any]:
    if not navigation.many:
        return [] if value is None else [value]
    if not isinstance(value, list):
        raise invalid(f"The property '{navigation.name}' must be an array.", navigation.name)
    return value
