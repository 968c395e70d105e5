"""An entity in a request body, checked against the model."""

from dataclasses import dataclass, field
from typing import Any

from syncd.sandbox.smartstore.call import Call
from syncd.sandbox.smartstore.errors import Refusal, invalid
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
    nested: dict[Navigation, list["Draft"]] = field(default_factory=dict)
    unknown: Row = field(default_factory=dict)  # what an open type takes and does not store


def read_draft(call: Call, set_name: str) -> Draft:
    """The refusal of an unreadable body names neither column nor cause, and its status depends on the set."""
    try:
        if not call.is_json:
            raise ValueError("the content type is not JSON")
        return _read(call, set_name, call.request.json())
    except ValueError as error:
        posted = call.request.method == "POST"
        if set_name == "Products" or (posted and set_name in ("Customers", "OrderNotes")):
            raise invalid("The input was not valid.") from error
        raise Refusal(422, "Value cannot be null. (Parameter 'model')", kind="System.ArgumentNullException") from error


def _read(call: Call, set_name: str, body: Any) -> Draft:
    if not isinstance(body, dict):
        raise ValueError(f"an entity of {set_name} must be an object")
    draft, entity_set = Draft(set_name), call.db.model[set_name]
    for name, value in body.items():
        member = entity_set.find(name)
        if isinstance(member, Navigation):
            draft.nested[member] = [_read(call, member.target, child) for child in _children(member, value)]
        elif member:
            draft.fields[member.name] = from_json(member, value, call.quoted_decimals)
        elif entity_set.is_open and "@" not in name:
            draft.unknown[name] = value
        elif not name.startswith("@odata."):
            raise ValueError(f"{set_name} has no column {name}")
    return draft


def validate(call: Call, draft: Draft) -> None:
    """The checks that only a POST gets. In a PATCH or PUT the same faults reach the database."""
    for name, column in call.db.model[draft.set_name].columns.items():
        if column.required and not (draft.fields.get(name) or "").strip():
            raise invalid(f"The {name} field is required.", name)
        if column.is_too_long(draft.fields.get(name)):
            raise invalid(f"The field {name} must be a string with a maximum length of {column.length}.", name)
    for children in draft.nested.values():
        for child in children:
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
        raise ValueError(f"{navigation.name} must be an array")
    return value
