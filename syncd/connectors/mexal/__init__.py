"""Passepartout Mexal and Passcom, through the WebAPI."""

from syncd.connectors.mexal.connector import Mexal
from syncd.connectors.mexal.settings import MexalSettings

__all__ = ["Mexal", "MexalSettings"]
