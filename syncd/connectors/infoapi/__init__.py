"""Infosys Info, through InfoAPI protocol 1."""

from syncd.connectors.infoapi.connector import InfoApi
from syncd.connectors.infoapi.settings import InfoApiSettings

__all__ = ["InfoApi", "InfoApiSettings"]
