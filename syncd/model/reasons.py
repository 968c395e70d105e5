"""Why a value changed, or why a link is listed: a code with parameters, which is what the database holds.

`Why` is the one table that words them. Logic goes by the code and never by the sentence, so a sentence may be reworded
freely. A code is stored, so renaming one, or one of its parameters, takes a migration.
"""

from enum import Enum
from typing import Any

from syncd.model.text import printable

Reason = dict[str, Any]  # "code", and the parameters. A parameter may be a reason itself

_CURE_FOR_GONE = (
    "Restore it in {system}, or name another {entity} there. "
    "Or enter the document by hand where it was to go, and after a sync pair the two with `syncd link`."
)
_CURE_FOR_ACCOUNT = "Correct the account. Or run `syncd retry`, and see to the delivery by hand."


class Why(Enum):
    """Calling one makes the reason: `Why.EDITED(system="erp")`."""

    VERBATIM = "{text}"  # what a connector or a system said

    # A shared value changed, or stayed. These are in the journal.
    FIRST_READ = "first read in {system}"
    NAMED_BY_DOCUMENT = "named by a document in {system}"
    HAS_IT_IN_FULL = "{system} has it in full"
    MATCHED_BY = "it is the {field} that they were matched by"
    FIRST_MATCH = "first match: {winner} comes before {loser}"
    EDITED = "edited in {system}"
    CONFLICT = "{winner} comes before {loser}"
    NOT_AN_EDITOR = "only {editors} may edit {field}"
    HOLD_REJECTED = "a person rejected the hold"
    ENTERED = "entered in {system}"
    STATUS_REACHED = "{status} in {system}"
    COPY_EDITED = "edited in {system}, and left as it is there"
    OWNER_SHOWS = "{quantity} in {system}"
    OWNER_SHOWS_LESS = "{quantity} in {system}, less {deducted} in {document}s that it does not count yet"
    INSTALMENT_PAID = "{number} is paid"
    INSTALMENT_UNPAID = "{number} is no longer paid"
    BOOKED_BY_HAND = "a person said that it is booked"
    REOPENED = "no system shows it as {status} any more"
    WITHDRAWN = "withdrawn in {system}"
    DELETED = "deleted in {system}"
    NOT_A_DELETER = "only {editors} may delete it"
    OWED_EDIT_BEATS_DELETE = "an edit to {field} beats a delete"
    EDIT_BEATS_DELETE = "an edit in {system} beats a delete"
    BACK = "it is back in {system}"
    UNLINKED = "its row in {system} was unlinked"
    UNDONE = "undo of {what}"

    # A row cannot be read or matched as it is.
    UNREADABLE = "{field} cannot be read: {error}."
    LOSS = (
        '{field} was sent as "{sent}" and came back as "{read}". '
        "If that is all the system keeps, say so in its mapping."
    )
    KEY_CHANGED = (
        '{field} was changed from "{old}" to "{new}", which the other systems cannot follow. '
        "Change it back, or accept it with `syncd link`."
    )
    OLD_KEY_KEPT = '{field} is now "{new}" in {system}, and still "{old}" here. They stay linked. Change it here too.'
    KEY_ALSO_ON = '{key} "{value}" is also on {rows}, so it is not matched. {cure}'
    KEY_ALREADY_ON = '{key} "{value}" is already on {rows}. {cure}'
    KEY_ON_FILTERED_ROW = '{key} "{value}" is on a row that the mapping filters out.'
    KEY_BEING_CREATED = 'another record with {key} "{value}" is being created.'
    STOOD_IN_FOR = 'it shares {key} "{value}" with {row}, which stands in for it.'
    NOT_CREATED = 'it is not created, since {key} "{value}" is already on {rows}.'
    LOOKS_LIKE = (
        "it looks like {rows} ({evidence}), so it is not created. Say with `syncd matches` whether they are one."
    )
    ORDERS_ON = "it orders on {row}, as a person has said."
    AWAITS_ITS_FIRM = "it is to order on the account of {rows}, which is not there."
    REMOVE_A_TWIN = "Remove one of them."
    CLEAR_THE_REFERENCE = "Clear it from the row that should not bear it, or say which are one with `syncd link`."
    GIVE_OWN_KEYS = "Give each its own {key}, or say which are one with `syncd link`."

    # A row names a record that is not there.
    NAMES_SET_ASIDE = 'it names the {entity} "{id}", which is set aside. Name another, or place it with `syncd link`.'
    NAMES_UNREAD = 'it names the {entity} "{id}", which has not been read and matched yet.'
    NAMES_FILTERED = 'it names the {entity} "{id}", which is filtered out.'
    NAMES_MISSING = 'it names the {entity} "{id}", which {system} does not have.'
    NEEDS_GONE_ROW = "{why} " + _CURE_FOR_GONE
    NOT_THERE_YET = "{entity} {name} is not in {system} yet. This follows by itself once it is."
    NOT_THERE = "{entity} {name} is not in {system}: {why} This follows by itself once it is."
    LEFT_OUT = "{field} is left out. The {entity} {name} is not in {system}: {why}"
    DELETED_IN_ORIGIN = "it was deleted in {system}. " + _CURE_FOR_GONE
    ABSENT_THERE = "it was {absent} there."
    UNLINKED_THERE = "its row there was unlinked, and `syncd link` has not given it another."
    NEVER_CREATED_THERE = "syncd does not create it there."
    OUT_OF_SCOPE = "{system} gets a {entity} only if its {scope}. Change the {entity}, or the flow's `only`."
    OWN_PROBLEM = "it has a problem of its own."
    AWAITS_SHIPMENT = "its status waits for a shipment that is not in {system} yet. This follows by itself once it is."
    GOODS_UNKNOWN = (
        "its document does not tell which goods are this order's. Enter the shipment in {system} by hand, "
        "then run `syncd retry`."
    )
    RATE_NOT_MERGED = "the VAT rate of {what} has not been merged yet."
    NO_VAT_RATE = (
        "prices in {system} include VAT, and {what} has no VAT rate. "
        "Set `vat_rate` for {system}, or give the product one."
    )

    # A write cannot be made, or did not have its effect.
    UNFIT = "{field} cannot be written: {error}."
    CHOICES_LOST = "{system} has no place for what the buyer chose ({choices}). Map `choices`, or enter it by hand."
    KEEPS_ITS_TERMS = 'it was there before its {field} "{method}" was synced, and keeps what it had.'
    CHANGED_TO = '{field} is now "{value}", and the API cannot follow. Do it by hand, then `syncd retry`.'
    CHANGED = "{field} has changed, and the API cannot follow. Do it by hand, then `syncd retry`."
    AMOUNT_CHANGED = "{why} It is now for {now}, and {system} has {there}."
    UNHEEDED = (
        "{fields} was written {times} times and did not change. "
        "Is the field read-only there? Mend it, then run `syncd retry`."
    )
    WORKER_DIED = "the worker died while it was being written."
    KEEPS_CHANGING = "the row keeps changing between our read and our write."
    UNANSWERED = "no write of it has gone through, and it is tried ever more rarely: {why}"
    MAYBE_STORED = "{why} Check the system, then run `syncd retry`."
    NOT_DELETABLE = "it cannot be deleted, and stays inactive: {why}"
    CREATED_AS_ANOTHER = "it came out as {id}, which belongs to another record. Give each its own key."
    GAP = (
        "its {field} is {there} there, and {charged} was charged. Correct it by hand, or accept it with `syncd retry`."
    )
    VAT_ROUNDING = "its {field} is {there} there, and {charged} was charged. That is VAT, rounded."
    ACCOUNT_ELSEWHERE = (
        'its goods go to "{address}" (ship_street), but {system} cannot store that on the order, and would deliver to '
        'the account\'s "{account}". ' + _CURE_FOR_ACCOUNT
    )
    ACCOUNT_NOWHERE = (
        'its goods go to "{address}" (ship_street), but {system} cannot store that on the order, and the account there '
        "has no address. " + _CURE_FOR_ACCOUNT
    )
    NOTE_MISDIRECTS = 'its goods now go to "{address}", but its note in {system} says "{note}". Correct the note.'

    # Something was taken back, and not everywhere.
    OVERRULED = '{field} is "{there}" in {system}, and syncd cannot write it there. The other systems keep {kept}.'
    DELETION_OVERRULED = (
        "it was deleted in {system}, and syncd cannot create it there. The other systems keep it. "
        "Enter it again, or accept the difference with `syncd retry`."
    )
    STILL_OFFERED = (
        "{source} no longer has its {field}, and {system} still shows {there}. "
        "Give it one again in {source}, or take it off sale in {system}."
    )
    STILL_STANDS = (
        "it was deleted in {system}, and still stands in {others}, for {amount}. "
        "Take it back there too, or enter it again in {system}."
    )
    SHIPMENT_STANDS = (
        "it was deleted in {system}, and still stands in {others}. "
        "Delete it there too and correct the order's status, or accept the difference with `syncd retry`."
    )
    STATUS_DIFFERS = (
        "it is {status} in {others}, and {there} in {system}, for {amount}. Make them agree: take it back or reopen "
        "it where it is wrong, or enter it there anew."
    )
    NO_LONGER_DUE = (
        'its {field} is now "{value}" in {origin}, and its copy still stands in {system}, for {amount}. '
        "Take that back by hand."
    )
    WITH_AMOUNT = "{why} It is for {amount}."
    WRONG_AMOUNT = "it is {there} in {system}, and should be {due}. Correct it there."
    BOOKED_FOR_MORE = "it is now for {amount}, and {books} has booked {booked} for it. Correct one of them."

    # Money that only a person can place.
    BOOK_BY_HAND = (
        "{why} Once the {amount} is booked, say so with `syncd booked {payment}`, "
        "followed by --with and the paid instalment that includes it, or else by --without-instalment."
    )
    NOT_RECORDED = "{why} The payment is for {amount}."
    MAY_BE_SAME_MONEY = (
        "{amount} was paid in {books}, which may include {payments}. "
        "If it does, run `syncd booked {command}`. If not, book that first."
    )
    SHOWN_TWICE = (
        "{system} shows {amount} too much for its order: besides this payment it was sent {instalment}, which settles "
        "the order. If that includes this payment, run `syncd booked {command}`."
    )
    PREPAID_IN_VAIN = (
        "{amount} was prepaid on an order that is {state} in {books}. "
        "Pay it back, or book it by hand and say so with `syncd booked {payment} --without-instalment`."
    )

    # Refunds, and the credit notes for them.
    REFUND_NOT_BOOKED = (
        "{refunded} has been refunded, and {gap} of that is not booked in {system}. If goods came back, mark their "
        "return case as received. Otherwise credit {gap} by hand, pay nothing out, and run `syncd retry`."
    )
    REFUND_AWAITS_CREDIT = "{refunded} has been refunded, and {gap} is not booked in {system} yet. See its return."
    REFUND_LOWERED = "{lowered} was refunded before the invoice, and the prepayment is that much lower."
    CREDITED_FOR_MORE = (
        "{system} has credited {credited} for its returns, of which {gap} has not been refunded. Refund that where it "
        "was paid, or correct the credit note and run `syncd retry`."
    )
    CREDITED_INSTEAD = "it was cut or cancelled after its invoice, and {credited} has been credited for that."
    REFUSAL_DIFFERS = (
        "goods worth {amount} were refused, but the order in {system} is {surplus} above what was kept, both without "
        "VAT. Credit the right amount by hand, and run `syncd retry`."
    )
    PREPAYMENT_LOWERED = (
        "{lowered} was refunded before the invoice and taken off the prepayment, so this return of {amount} gets no "
        "credit note. See that its goods are not invoiced, or credit them by hand, and run `syncd retry`."
    )
    REFUNDS_UNREAD = 'its order has yet to be read with its refunds, which takes the line "refunded" in the mapping.'
    CREDIT_WAITS = "its order or that order's prepayment is being changed."
    CREDIT_WITHOUT_ORDER = (
        "its order is not in {system}. Unless that is still to come, credit {amount} by hand, pay nothing out, and run "
        "`syncd retry`."
    )

    AUDIT_FOUND = "the audit found a difference that syncd cannot explain: {finding}"

    # Notices of what a person, or a deletion, has left as it is.
    NO_LONGER_SYNCED = "it was deleted in {system}, and is no longer synced there."
    SPARED = "its {field} is left alone until {owner} shows some."
    SET_ASIDE = "it is set aside, and not synced until `syncd link` or `syncd unlink --separate`."
    PLACE_VACANT = "its row there was unlinked. `syncd link` gives it another, or with --create lets one be created."

    def __call__(self, **parameters: object) -> Reason:
        kept = {name: part if isinstance(part, dict) else printable(str(part)) for name, part in parameters.items()}
        return {"code": self.code, **kept}

    @property
    def code(self) -> str:
        return self.name.lower()


def verbatim(text: str) -> Reason:
    return Why.VERBATIM(text=text)


def with_full_stop(reason: Reason) -> Reason:
    """So that another sentence can follow what a system said."""
    return reason if sentence(reason).endswith((".", "!", "?")) else verbatim(f"{sentence(reason)}.")


def why(reason: Reason) -> Why:
    return Why[reason["code"].upper()]


def sentence(reason: Reason) -> str:
    parameters = {name: sentence(part) if isinstance(part, dict) else part for name, part in reason.items()}
    return printable(why(reason).value.format_map(parameters))
