"""A hold is a fixed set of harmful changes that wait for a person. Each link keeps its own part of it."""

from enum import StrEnum
from typing import NotRequired, TypedDict

from syncd.model.entities import Values


class Harm(StrEnum):
    """Why a change waits until it is known how many like it there are. Of two on one row, the first counts."""

    DELETED = "deleted"
    WITHDRAWN = "withdrawn"  # a price is gone, or blank
    DEACTIVATED = "deactivated"
    BLANKED = "blanked"
    ZEROED = "zeroed"
    JUMPED = "jumped"  # a price is a multiple or a fraction of what it was
    REVERTED = "reverted"  # the row is back at an earlier state, and something else speaks for a restored backup
    REPEATED = "repeated"  # it is back at an earlier state, which is no harm in itself
    EMPTIED = "emptied"  # a first sync would zero a channel's stock
    RETYPED = "retyped"  # the target seems to have this document already; one is enough for a hold


class HeldChange(TypedDict):
    """One row's part of a hold. The row's other fields go on syncing."""

    hold: int  # which of its system's and entity's holds
    since: str
    harm: str
    values: Values  # what the row shows in the held fields. Empty for a deletion, and for a write that is held
    approved: NotRequired[bool]  # a person has decided, and the merge is yet to act on that
