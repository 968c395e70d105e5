"""The unit of work, and the tables that it keeps in step with records and links."""
