"""A simulated Infosys ERP, reached through InfoAPI (protocol 1) or through a clerk."""

from syncd.sandbox.infoapi.erp import InfoApi
from syncd.sandbox.infoapi.quirks import Quirks
from syncd.sandbox.infoapi.statuses import Refusal
from syncd.sandbox.infoapi.watch import Repeat

__all__ = ["InfoApi", "Quirks", "Refusal", "Repeat"]
