"""The shop's database: its entity model, tables and column types."""
