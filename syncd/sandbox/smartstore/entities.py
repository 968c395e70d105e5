"""The five verbs, on any set."""

from syncd.sandbox.smartstore import catalogue
from syncd.sandbox.smartstore.accounts import CustomerRules
from syncd.sandbox.smartstore.call import Call
from syncd.sandbox.smartstore.database import Database
from syncd.sandbox.smartstore.drafts import Draft, fulfilled, read_draft, validate
from syncd.sandbox.smartstore.errors import SaveFailed, Unserved, invalid
from syncd.sandbox.smartstore.model import VARIANTS, Navigation
from syncd.sandbox.smartstore.paging import candidates
from syncd.sandbox.smartstore.rules import AttributeRules, OrderRules, Rules, SyncMappingRules
from syncd.sandbox.smartstore.table import Row
from syncd.sandbox.wire import Response

_RULES: dict[str, type[Rules]] = {
    "Products": catalogue.ProductRules,
    "Categories": catalogue.CategoryRules,
    "QuantityUnits": catalogue.UnitRules,
    "TierPrices": catalogue.TierPriceRules,
    VARIANTS: catalogue.VariantRules,
    "ProductMediaFiles": catalogue.PictureRules,
    "Customers": CustomerRules,
    "GenericAttributes": AttributeRules,
    "Orders": OrderRules,
    "SyncMappings": SyncMappingRules,
}


def rules_of(db: Database, name: str) -> Rules:
    return _RULES.get(name, Rules)(db, name)


def read_all(call: Call) -> Response:
    options = call.options()
    return call.many(options, candidates(call.db, options), call.set_name == "Orders" and call.db.quirks.since(6))


def read_one(call: Call) -> Response:
    return call.one(visible(call))


def read_related(navigation: Navigation, call: Call) -> Response:
    options = call.options(navigation.target)
    rows = call.db.related(visible(call), navigation)
    if navigation.many:
        return call.many(options, rows)
    if not rows:
        raise Unserved
    return call.one(rows[0], navigation.target)


def visible(call: Call) -> Row:
    if row := call.db.get(call.set_name, call.id):
        return row
    raise Unserved


def post(call: Call) -> Response:
    draft = read_draft(call, call.set_name, call.body())
    validate(call, draft)
    draft.fields |= fulfilled(call, call.db.blank(call.set_name) | draft.fields)
    if call.db.quirks.nested_inserts_ignored or _is_anonymous(draft):
        draft.nested.clear()
    with call.db.inserting_together():
        row = _insert(call.db, draft)
    rules_of(call.db, call.set_name).saved(row)
    return call.one(row, status=201)


def patch(call: Call) -> Response:
    return _change(call, {})


def put(call: Call) -> Response:
    blank = call.db.blank(call.set_name)
    return _change(call, {name: blank[name] for name in call.db.model[call.set_name].columns})


def delete(call: Call) -> Response:
    rules = rules_of(call.db, call.set_name)
    if row := call.db.get(call.set_name, call.id):
        rules.delete(row)
    else:
        rules.delete_unknown(call.id)
    return Response(204)


def _is_anonymous(draft: Draft) -> bool:
    return draft.set_name == "Customers" and not draft.fields.get("Email") and not draft.fields.get("Username")


def _insert(db: Database, draft: Draft) -> Row:
    references = {nav.column: _insert(db, child)["Id"] for nav, child in draft.nested if not nav.backward}
    row = rules_of(db, draft.set_name).create(draft.fields | references)
    for navigation, child in draft.nested:
        if navigation.join:
            table, column = navigation.join
            db.insert(table, {navigation.column: row["Id"], column: _insert(db, child)["Id"]})
        elif navigation.backward:
            child.fields[navigation.column] = row["Id"]
            _insert(db, child)
    return row


def _change(call: Call, omitted: Row) -> Response:
    draft = read_draft(call, call.set_name, call.body())
    if draft.nested:
        raise invalid("Nested entities cannot be updated.")
    row, fields, rules = call.row(), omitted | draft.fields, rules_of(call.db, call.set_name)
    if fields.get("Id", row["Id"]) != row["Id"]:
        raise SaveFailed("the key cannot be changed")
    rules.change(row, fields | fulfilled(call, row | fields))
    if call.db.quirks.idle_patch_stamps:
        call.db.touch(call.set_name, row)
    rules.saved(row)
    return call.one(row) if "return=representation" in call.request.headers.get("prefer", "") else Response(204)
