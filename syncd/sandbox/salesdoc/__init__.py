"""A simulated SalesDoc (Sales Doctor) server, API V2.

Where the real behaviour is unknown it takes the reading that is safest to build on; `Quirks` offers the others.

Stock documents (receipts, transfers, corrections, write-offs, supplier returns), van loads, visits, cash books and
the other peripheral entities are not simulated: reading them gives an empty list, and writing them is error 402.
"""

from syncd.sandbox.salesdoc.api import SalesDoc
from syncd.sandbox.salesdoc.order_clerk import Payment
from syncd.sandbox.salesdoc.quirks import Quirks

__all__ = ["Payment", "Quirks", "SalesDoc"]
