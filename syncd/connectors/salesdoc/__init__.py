"""SalesDoc (Sales Doctor), API V2."""

from syncd.connectors.salesdoc.connector import SalesDoc

__all__ = ["SalesDoc"]
