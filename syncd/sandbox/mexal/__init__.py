"""A simulated Passepartout Mexal, reached through its WebAPI or through a clerk."""

from syncd.sandbox.mexal.erp import Mexal
from syncd.sandbox.mexal.errors import Missing, Refusal
from syncd.sandbox.mexal.quirks import Quirks

__all__ = ["Mexal", "Missing", "Quirks", "Refusal"]
