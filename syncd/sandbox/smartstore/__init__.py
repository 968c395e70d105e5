"""A simulated Smartstore 5 or 6, reached through its OData Web API or through a clerk."""

from syncd.sandbox.smartstore.errors import Refusal
from syncd.sandbox.smartstore.quirks import Quirks
from syncd.sandbox.smartstore.shop import Smartstore
from syncd.sandbox.smartstore.storage.database import Mail

__all__ = ["Mail", "Quirks", "Refusal", "Smartstore"]
