"""What a published figure allows for: orders that the stock's owner does not count yet, and unbooked payments."""

from dataclasses import dataclass
from decimal import Decimal


@dataclass(slots=True)
class PendingDeduction:
    entity: str  # of the document
    subject: str  # the key of the figure: one product's stock in one warehouse, or one customer's balance
    document_id: int
    open: Decimal  # what the owner does not count
    deducted: Decimal  # what the owner's last reading does not count: more, until it has been read again
    in_flight: bool  # the document is being written to the owner, so a reading may count it or not
