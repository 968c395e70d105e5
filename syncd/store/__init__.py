"""The Postgres tables and the queries on them."""
