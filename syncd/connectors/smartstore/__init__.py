"""Smartstore 5 and 6, Web API (OData)."""

from syncd.connectors.smartstore.connector import Smartstore

__all__ = ["Smartstore"]
