"""The five verbs, on any set."""

from functools import partial

from syncd.sandbox.smartstore.api.calls import Call, Draft, fulfilled, read_draft, validate
from syncd.sandbox.smartstore.api.paging import candidates
from syncd.sandbox.smartstore.errors import Refusal, SaveFailed, Unserved
from syncd.sandbox.smartstore.rules import catalogue
from syncd.sandbox.smartstore.rules.base import (
    AddressRules,
    AttributeRules,
    OrderRules,
    Rules,
    SoftDeleteRules,
    SyncMappingRules,
)
from syncd.sandbox.smartstore.rules.customers import CustomerRules, account_failure
from syncd.sandbox.smartstore.rules.variants import VariantRules
from syncd.sandbox.smartstore.storage.database import Database
from syncd.sandbox.smartstore.storage.model import VARIANTS, Navigation
from syncd.sandbox.smartstore.storage.tables import Row, Unsaved
from syncd.sandbox.wire import Response

_RULES: dict[str, type[Rules]] = {
    "Products": catalogue.ProductRules,
    "Categories": catalogue.CategoryRules,
    "QuantityUnits": catalogue.UnitRules,
    "TierPrices": catalogue.TierPriceRules,
    VARIANTS: VariantRules,
    "ProductMediaFiles": catalogue.PictureRules,
    "Customers": CustomerRules,
    "GenericAttributes": AttributeRules,
    "Addresses": AddressRules,
    "Orders": OrderRules,
    "Manufacturers": SoftDeleteRules,
    "RecurringPayments": SoftDeleteRules,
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
    db, draft = call.db, read_draft(call, call.set_name)
    validate(call, draft)
    draft.fields |= fulfilled(call, db.blank(call.set_name) | draft.fields)
    if _is_anonymous(draft):
        draft.nested.clear()
    try:
        call.session.save()
        row = _insert_whole(db, draft)
    except SaveFailed as failure:
        call.session.unsaved[object()] = Unsaved(
            partial(_insert_whole, db, draft, keep=False), partial(_insert_whole, db, draft)
        )
        raise _as_reported(call, failure) from None
    return _answer(call, draft, row, 201)


def patch(call: Call) -> Response:
    return _change(call, {})


def put(call: Call) -> Response:
    blank = call.db.blank(call.set_name)
    return _change(call, {name: blank[name] for name in call.db.model[call.set_name].columns})


def delete(call: Call) -> Response:
    if row := call.db.get(call.set_name, call.id):
        rules_of(call.db, call.set_name).delete(row)
    else:
        rules_of(call.db, call.set_name).delete_unknown()
    return Response(204)


def _is_anonymous(draft: Draft) -> bool:
    return draft.set_name == "Customers" and not draft.fields.get("Email") and not draft.fields.get("Username")


def _insert_whole(db: Database, draft: Draft, keep: bool = True) -> Row:
    with db.inserting_together(keep):
        return _insert(db, draft)


def _insert(db: Database, draft: Draft) -> Row:
    row = rules_of(db, draft.set_name).create(draft.fields | _insert_references(db, draft))
    _insert_children(db, draft, row)
    return row


def _insert_references(db: Database, draft: Draft) -> Row:
    references = [(navigation, drafts[0]) for navigation, drafts in draft.nested.items() if drafts]
    return {
        navigation.column: _insert(db, target)["Id"] for navigation, target in references if not navigation.backward
    }


def _insert_children(db: Database, draft: Draft, parent: Row) -> None:
    for navigation, children in draft.nested.items():
        for child in children if navigation.backward else []:
            if navigation.join:
                table, column = navigation.join
                db.insert(table, {navigation.column: parent["Id"], column: _insert(db, child)["Id"]})
            else:
                child.fields[navigation.column] = parent["Id"]
                _insert(db, child)


def _change(call: Call, omitted: Row) -> Response:
    """The change is made in memory before it is checked, so a refused one waits for the batch's next save."""
    db, session, name = call.db, call.session, call.set_name
    draft, row, shop_rules = read_draft(call, name), call.row(), rules_of(db, name)
    waiting = session.unsaved.get((name, call.id))
    fields = (waiting.fields if waiting else {}) | omitted | draft.fields
    fields = shop_rules.prepare(row, fields | fulfilled(call, row | fields))
    session.unsaved[name, call.id] = Unsaved(
        partial(_check_change, db, draft, row, fields), partial(_store_change, db, draft, row, fields), fields
    )
    shop_rules.check(row | fields)
    try:
        session.save()
    except SaveFailed as failure:
        raise _as_reported(call, failure) from None
    wants_row = "return=representation" in call.request.headers.get("prefer", "")
    return _answer(call, draft, row, 200 if wants_row else 204)


def _check_change(db: Database, draft: Draft, row: Row, fields: Row) -> None:
    db.check_update(draft.set_name, row, fields)
    if draft.nested:
        with db.inserting_together(keep=False):
            _insert_references(db, draft)
            _insert_children(db, draft, row)


def _store_change(db: Database, draft: Draft, row: Row, fields: Row) -> None:
    """A nested collection replaces the one that the row had."""
    for navigation in (navigation for navigation in draft.nested if navigation.many):
        table = navigation.join[0] if navigation.join else navigation.target
        for child in db.tables[table].among(navigation.column, [row["Id"]]):
            rules_of(db, table).delete(child)
    _insert_children(db, draft, row)
    rules_of(db, draft.set_name).store(row, fields | _insert_references(db, draft))


def _as_reported(call: Call, failure: SaveFailed) -> Refusal:
    return account_failure(call.db, failure, call.request.method == "POST") if call.set_name == "Customers" else failure


def _answer(call: Call, draft: Draft, row: Row, status: int) -> Response:
    try:
        rules_of(call.db, call.set_name).saved(row)
    except SaveFailed as failure:
        call.session.spoil(failure)
        raise
    if status == 204:
        return Response(204)
    call.session.echoed.setdefault((call.set_name, row["Id"]), {}).update(draft.unknown)
    return call.one(row, status=status)
